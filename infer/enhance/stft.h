/* The short-time Fourier transform under a Blackman window, and its inverse. Frame t is centred on the sample
 * t * hop, and what lies outside the signal is silence. */
#ifndef CT_INFER_ENHANCE_STFT_H
#define CT_INFER_ENHANCE_STFT_H

#include "tensor/tensor.h"

typedef struct {
    int size, hop, bins;
    float *window;           /* (size) */
    ct_tensor device_window; /* the same */
} ct_stft;

typedef struct {
    int first, count;
} ct_frame_range;

/* For a size that is a power of two, and a hop of at most half of it. Takes memory in the innermost scope. */
bool ct_stft_open(ct_stft *stft, ct_context *context, int size, int hop);
void ct_stft_close(ct_stft *stft);

/* The last frame is centred on the last sample, or less than a hop after it. */
int ct_stft_frame_count(const ct_stft *stft, int64_t sample_count);
/* Those of so many frames that hold a sample from `start` up to `end`. */
ct_frame_range ct_stft_frames_of(const ct_stft *stft, int frame_count, int64_t start, int64_t end);

/* Fills `spectrum` (T, F, 2) from samples that are `stride` apart on the host. */
void ct_stft_analyze(ct_context *context, const ct_stft *stft, const float *samples, int64_t count,
                     int64_t stride, ct_tensor spectrum);
/* The samples from `start` on, out of the frames of `spectrum` (frames, F, 2), which begin with
 * `first_frame`. */
bool ct_stft_synthesize(ct_context *context, const ct_stft *stft, ct_tensor spectrum, int first_frame,
                        int64_t start, int64_t count, float *samples, int64_t stride);

#endif
