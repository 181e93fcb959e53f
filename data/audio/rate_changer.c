#include "data/audio/rate_changer.h"

#include "data/audio/decoder.h"

enum { ROOM = 8192 };

/* Until the input is used and no more comes. NULL samples ask for what was held back. */
static bool feed(ct_rate_changer *changer, const float *samples, size_t count, ct_error *error) {
    for (size_t used = 0, given = 1; used < count || given > 0; changer->output.count += given) {
        size_t taken = 0;
        if (!CT_RESERVE(&changer->output, changer->output.count + ROOM, error))
            return false;
        soxr_error_t failure =
            soxr_process(changer->resampler, samples ? samples + used : NULL, count - used, &taken,
                         changer->output.items + changer->output.count, ROOM, &given);
        if (failure)
            return ct_fail(error, CT_ERROR_MEMORY, "cannot resample: %s", failure);
        used += taken;
    }
    return true;
}

bool ct_change_rate(ct_rate_changer *changer, const float **samples, int64_t *count, bool is_last,
                    ct_error *error) {
    if (changer->from_rate == changer->to_rate)
        return true;
    if (!changer->resampler)
        changer->resampler = ct_resampler_new(changer->from_rate, changer->to_rate, 1, error);
    changer->output.count = 0;
    if (!changer->resampler || !feed(changer, *samples, (size_t)*count, error) ||
        (is_last && !feed(changer, NULL, 0, error)))
        return false;
    *samples = changer->output.items;
    *count = (int64_t)changer->output.count;
    return true;
}

void ct_rate_changer_free(ct_rate_changer *changer) {
    if (changer->resampler)
        soxr_delete(changer->resampler);
    free(changer->output.items);
}
