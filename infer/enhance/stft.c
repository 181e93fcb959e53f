#include "infer/enhance/stft.h"

#include "base/memory.h"

#include <math.h>

/* Frames are transformed a block at a time, which stays in the cache. */
enum { BLOCK_SAMPLES = 1 << 17, LEAST_BLOCK_FRAMES = 16 };

bool ct_stft_open(ct_stft *stft, ct_context *context, int size, int hop) {
    *stft = (ct_stft){.size = size, .hop = hop, .bins = size / 2 + 1};
    stft->window = ct_allocate((size_t)size, sizeof(float), context->error);
    if (!stft->window)
        return false;
    for (int i = 0; i < size; i++)
        stft->window[i] = (float)(0.42 - 0.5 * cos(2 * M_PI * i / size) + 0.08 * cos(4 * M_PI * i / size));
    stft->device_window = ct_upload(context, CT_SHAPE(size), stft->window);
    return !ct_failed(context->error);
}

void ct_stft_close(ct_stft *stft) {
    free(stft->window);
}

int ct_stft_frame_count(const ct_stft *stft, int64_t sample_count) {
    return (int)((sample_count + stft->hop - 2) / stft->hop + 1);
}

ct_frame_range ct_stft_frames_of(const ct_stft *stft, int frame_count, int64_t start, int64_t end) {
    int64_t half = stft->size / 2, first = start < half ? 0 : (start - half) / stft->hop + 1;
    int64_t after = CT_MIN((end + half + stft->hop - 1) / stft->hop, frame_count);
    return (ct_frame_range){(int)CT_MIN(first, frame_count), (int)CT_MAX(after - first, 0)};
}

static int64_t block_frames(const ct_stft *stft) {
    return CT_MAX(BLOCK_SAMPLES / stft->size, LEAST_BLOCK_FRAMES);
}

void ct_stft_analyze(ct_context *context, const ct_stft *stft, const float *samples, int64_t count,
                     int64_t stride, ct_tensor spectrum) {
    for (int64_t first = 0; first < ct_size(spectrum, 0); first += block_frames(stft)) {
        int64_t rows = CT_MIN(block_frames(stft), ct_size(spectrum, 0) - first);
        int64_t from = first * stft->hop - stft->size / 2, length = (rows - 1) * stft->hop + stft->size;
        float *staged = ct_staging(context, (size_t)length, sizeof *staged);
        if (!staged)
            return;
        for (int64_t i = CT_MAX(from, 0); i < CT_MIN(from + length, count); i++)
            staged[i - from] = samples[i * stride];

        ct_scope scope = ct_scope_open(context);
        ct_tensor frames = ct_empty(context, CT_SHAPE(rows, stft->size));
        ct_tensor overlapping = ct_borrow(ct_upload(context, CT_SHAPE(length), staged).data, frames.shape);
        overlapping.strides[0] = stft->hop;
        ct_store(context, frames, overlapping, stft->device_window, 1, false);
        CT_LAUNCH(
            context, fft,
            &(ct_fft_args){frames.data, spectrum.data + first * stft->bins * 2, rows, stft->size, false});
        ct_scope_close(context, scope);
    }
}

/* The least-squares inverse: the sum of window * frame, over the sum of window^2. */
bool ct_stft_synthesize(ct_context *context, const ct_stft *stft, ct_tensor spectrum, int first_frame,
                        int64_t start, int64_t count, float *samples, int64_t stride) {
    float *sums =
        ct_allocate((size_t)(2 * count + block_frames(stft) * stft->size), sizeof *sums, context->error);
    if (!sums)
        return false;
    float *weights = sums + count, *block = weights + count;
    for (int64_t first = 0; first < ct_size(spectrum, 0) && !ct_failed(context->error);
         first += block_frames(stft)) {
        int64_t rows = CT_MIN(block_frames(stft), ct_size(spectrum, 0) - first);
        ct_scope scope = ct_scope_open(context);
        ct_tensor frames = ct_empty(context, CT_SHAPE(rows, stft->size));
        CT_LAUNCH(
            context, fft,
            &(ct_fft_args){frames.data, spectrum.data + first * stft->bins * 2, rows, stft->size, true});
        ct_download(context, frames, block);
        ct_scope_close(context, scope);
        for (int64_t row = 0; row < rows; row++) {
            int64_t offset = (first_frame + first + row) * stft->hop - stft->size / 2 - start;
            int64_t from = CT_MAX(-offset, 0), to = CT_MIN(stft->size, count - offset);
#pragma omp simd
            for (int64_t i = from; i < to; i++) {
                sums[offset + i] += stft->window[i] * block[row * stft->size + i];
                weights[offset + i] += stft->window[i] * stft->window[i];
            }
        }
    }
    for (int64_t i = 0; i < count; i++)
        samples[i * stride] = sums[i] / weights[i];
    free(sums);
    return !ct_failed(context->error);
}
