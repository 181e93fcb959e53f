/* Where a source's weights and side files are on the disk. */
#ifndef CT_CHECKPOINTS_IMPORT_LOCATION_H
#define CT_CHECKPOINTS_IMPORT_LOCATION_H

#include "base/file.h"

/* Zero is its empty state. */
typedef struct ct_location {
    char *weights;
    ct_paths files; /* where side files are sought if they are not beside the weights */
} ct_location;

/* Of a file of weights, or of a folder and the file within it that `chosen` names; NULL chooses as below. */
bool ct_locate(ct_location *location, const char *path, const char *chosen, ct_error *error);
void ct_location_free(ct_location *location);

bool ct_is_weights_name(const char *name);
/* The file of weights among `files`, whose names start after `skipped` characters: the one with a customary
 * name, or else the only one. A failure names `owner`, and has `how_to_choose` before an example. */
const char *ct_choose_weights(const ct_paths *files, size_t skipped, const char *owner,
                              const char *how_to_choose, ct_error *error);

#endif
