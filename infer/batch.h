/* The one loop over the recordings of a job. */
#ifndef CT_INFER_BATCH_H
#define CT_INFER_BATCH_H

#include "base/progress.h"

#include <stddef.h>

typedef struct {
    const char *label; /* of the progress */
    size_t count;
    /* Moves the progress from `index` to `index + 1`. */
    bool (*process)(void *user, size_t index);
    /* Is told of a failure that is the own of one recording among several. Returns true to go on without it.
     */
    bool (*skip)(void *user, size_t index, const char *message);
    void *user;
} ct_batch;

/* `error` is where `process` fails. Returns how many were left out, and does nothing after a failure. */
size_t ct_batch_run(const ct_batch *batch, ct_progress *progress, ct_error *error);

#endif
