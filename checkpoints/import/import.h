/* Published weights as crosstalk models. */
#ifndef CT_CHECKPOINTS_IMPORT_IMPORT_H
#define CT_CHECKPOINTS_IMPORT_IMPORT_H

#include "base/progress.h"
#include "checkpoints/model_file.h"

#define CT_IMPORT_MAX_PARAMETERS ((int64_t)4000000000)

typedef struct {
    ct_stored_type type;
    const char *const *overrides; /* key=value, ended by NULL; or NULL */
    ct_progress *progress;
    const struct ct_importer *const *importers; /* to use in place of the built-in ones, ended by NULL */
} ct_import_options;

/* `source` is a PyTorch or safetensors file, a folder that holds one, or a hub name. */
bool ct_import_model(const char *source, const ct_import_options *options, const char *output,
                     ct_error *error);

/* As ct_model_find, which comes here for a hub name. That stands for its imported model, which is fetched and
 * imported the first time, with a note, and comes from the cache ever after. */
char *ct_model_fetch(const char *name, ct_progress *progress, ct_error *error);
/* Who sees the progress of a fetch that is given none: one watcher for the process, or NULL. */
void ct_model_watch_fetching(ct_progress *progress);

#endif
