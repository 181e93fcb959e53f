/* Models on the Hugging Face hub, and the cache that its own client keeps:
 *
 *     CACHE/models--OWNER--NAME/blobs/ETAG               a file's content, named by its hash
 *                              /snapshots/COMMIT/FILE    a link to a blob
 *                              /refs/REVISION            the commit that a branch or tag stood for
 */
#ifndef CT_CHECKPOINTS_IMPORT_HUB_H
#define CT_CHECKPOINTS_IMPORT_HUB_H

#include "checkpoints/import/http.h"
#include "checkpoints/import/location.h"

/* One repository, and what the environment says about reaching it. */
typedef struct {
    const char *name;        /* OWNER/NAME */
    const char *revision;    /* "main" unless another was asked for */
    const char *chosen_file; /* or NULL */
    const char *endpoint, *token;
    const char *folder, *locks; /* its own, in the cache */
    const char *imported;       /* where its imported model is kept */
    bool offline;
    ct_progress *progress;
    ct_arena arena;
    ct_error *error;
} ct_hub;

/* Whether the text reads OWNER/NAME[@REVISION][:FILE], and is not likelier to be a path. */
bool ct_is_hub_name(const char *text);
/* Uses no network. Close it after a failure too. */
bool ct_hub_open(ct_hub *hub, const char *hub_name, ct_progress *progress, ct_error *error);
void ct_hub_close(ct_hub *hub);

/* Brings the weights and their side files into the cache. Without the hub, it uses what is there. */
bool ct_hub_fetch(ct_hub *hub, ct_location *location);

/* ---- Between the files that do this ---- */

/* A string that lasts as long as `hub`. Never NULL. */
#define ct_hub_format(hub, ...) ct_or_empty(ct_arena_format(&(hub)->arena, (hub)->error, __VA_ARGS__))
static inline const char *ct_or_empty(const char *text) {
    return text ? text : "";
}

/* Whether the text is a relative path that stays within its folder and needs no escaping in an address. */
bool ct_hub_is_plain_path(const char *text);
bool ct_hub_is_hash(const char *text, size_t digits);
/* Fails with what an unsuccessful answer means, and the mend. */
bool ct_hub_refuse(ct_hub *hub, const char *file, const ct_http_answer *answer);
/* Makes snapshots/COMMIT/FILE, unless it is there. */
bool ct_hub_download(ct_hub *hub, const char *commit, const char *file);

#endif
