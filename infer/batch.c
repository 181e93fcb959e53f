#include "infer/batch.h"

static bool is_the_recordings_own(const ct_error *error) {
    return error->status == CT_ERROR_INPUT || error->status == CT_ERROR_IO || error->status == CT_ERROR_LIMIT;
}

size_t ct_batch_run(const ct_batch *batch, ct_progress *progress, ct_error *error) {
    size_t skipped = 0;
    ct_progress_begin(progress, batch->label, 0, (double)batch->count);
    for (size_t i = 0;
         !ct_failed(error) && ct_progress_update(progress, (double)i, error) && i < batch->count; i++)
        if (!batch->process(batch->user, i) && is_the_recordings_own(error) && batch->count > 1 &&
            batch->skip(batch->user, i, error->message)) {
            *error = (ct_error){0};
            skipped++;
        }
    ct_progress_end(progress);
    return skipped;
}
