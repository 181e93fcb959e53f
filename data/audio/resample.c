#include "data/audio/decoder.h"

#include <pthread.h>
#include <string.h>

/* soxr sets up tables that all resamplers share, the first time without a lock of its own. */
static pthread_mutex_t creation_lock = PTHREAD_MUTEX_INITIALIZER;

soxr_t ct_resampler_new(double from_rate, double to_rate, int channel_count, ct_error *error) {
    soxr_quality_spec_t quality = soxr_quality_spec(SOXR_HQ, 0);
    soxr_runtime_spec_t one_thread = soxr_runtime_spec(1);
    soxr_error_t failure = NULL;
    pthread_mutex_lock(&creation_lock);
    soxr_t resampler =
        soxr_create(from_rate, to_rate, (unsigned)channel_count, &failure, NULL, &quality, &one_thread);
    pthread_mutex_unlock(&creation_lock);
    if (!resampler)
        ct_error_set(error, CT_ERROR_MEMORY, "cannot resample from %g to %g Hz: %s", from_rate, to_rate,
                     soxr_strerror(failure));
    return resampler;
}

/* Feeds the input and then flushes, until the output is full or nothing more comes. */
static soxr_error_t run_resampler(soxr_t resampler, const float *samples, size_t count, float *out,
                                  size_t out_count, size_t *done) {
    const size_t block = 8192; /* keeps soxr's queues within the processor's cache */
    for (size_t used = 0; *done < out_count;) {
        size_t taken = 0, given = 0;
        bool flushing = used == count;
        soxr_error_t failure =
            soxr_process(resampler, flushing ? NULL : samples + used, CT_MIN(count - used, block), &taken,
                         out + *done, out_count - *done, &given);
        if (failure || (flushing && given == 0))
            return failure;
        used += taken;
        *done += given;
    }
    return NULL;
}

bool ct_resample(const float *samples, int64_t count, double from_rate, double to_rate, float *out,
                 int64_t out_count, ct_error *error) {
    if (!(from_rate > 0 && to_rate > 0 && from_rate <= 1000 * to_rate && to_rate <= 1000 * from_rate))
        return ct_fail(error, CT_ERROR_USAGE, "cannot resample from %g to %g Hz", from_rate, to_rate);
    size_t done = 0;
    if (from_rate == to_rate) {
        done = (size_t)CT_MIN(count, out_count);
        memmove(out, samples, sizeof(float) * done);
    } else {
        soxr_t resampler = ct_resampler_new(from_rate, to_rate, 1, error);
        if (!resampler)
            return false;
        soxr_error_t failure =
            run_resampler(resampler, samples, (size_t)count, out, (size_t)out_count, &done);
        soxr_delete(resampler);
        if (failure)
            return ct_fail(error, CT_ERROR_MEMORY, "cannot resample: %s", failure);
    }
    memset(out + done, 0, sizeof(float) * ((size_t)out_count - done));
    return true;
}

struct ct_rate_converter {
    soxr_t resampler;
    CT_ARRAY(float) out;
};

ct_rate_converter *ct_rate_converter_new(int from_rate, int to_rate, ct_error *error) {
    ct_rate_converter *converter = ct_allocate(1, sizeof *converter, error);
    if (converter && (converter->resampler = ct_resampler_new(from_rate, to_rate, 1, error)))
        return converter;
    free(converter);
    return NULL;
}

/* Appends all that soxr can give for these samples. NULL flushes it. */
static bool convert_all(ct_rate_converter *converter, const float *samples, size_t count, ct_error *error) {
    const size_t room = 4096;
    for (size_t used = 0, taken, given = room; used < count || given == room; used += taken) {
        if (!CT_RESERVE(&converter->out, converter->out.count + room, error))
            return false;
        soxr_error_t failure =
            soxr_process(converter->resampler, samples ? samples + used : NULL, count - used, &taken,
                         converter->out.items + converter->out.count, room, &given);
        if (failure)
            return ct_fail(error, CT_ERROR_MEMORY, "cannot resample: %s", failure);
        converter->out.count += given;
    }
    return true;
}

const float *ct_convert_rate(ct_rate_converter *converter, const float *samples, int64_t *count, bool last,
                             ct_error *error) {
    converter->out.count = 0;
    bool ok = CT_RESERVE(&converter->out, 1, error) &&
              (*count == 0 || convert_all(converter, samples, (size_t)*count, error)) &&
              (!last || convert_all(converter, NULL, 0, error));
    *count = (int64_t)converter->out.count;
    return ok ? converter->out.items : NULL;
}

void ct_rate_converter_free(ct_rate_converter *converter) {
    if (!converter)
        return;
    soxr_delete(converter->resampler);
    free(converter->out.items);
    free(converter);
}
