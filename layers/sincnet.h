/* SincNet (Ravanelli and Bengio, 2018) as pyannote builds it: normalised samples, then three stages of
 * convolution, max pooling, a norm over time and a leaky ReLU. The first convolution is a bank of band-pass
 * filters, of which the magnitudes are pooled. */
#ifndef CT_LAYERS_SINCNET_H
#define CT_LAYERS_SINCNET_H

#include "layers/basic.h"

enum {
    CT_SINCNET_RATE = 16000,
    CT_SINCNET_BANDS = 40, /* each has an even filter and an odd one */
    CT_SINCNET_TAPS = 251,
    CT_SINCNET_STAGES = 3,
    CT_SINCNET_WIDTH = 60,
};

typedef struct {
    ct_norm_layer input_norm;
    ct_convolution_layer convolutions[CT_SINCNET_STAGES];
    ct_norm_layer norms[CT_SINCNET_STAGES];
    int frame_samples; /* from one frame to the next */
    int seen_samples;  /* frame t sees so many, from t * frame_samples on */
} ct_sincnet;

/* Under the name "sincnet". `stride` is that of the filters, which start evenly spaced on the mel scale. */
void ct_declare_sincnet(ct_sincnet *sincnet, ct_parameters *parameters, int stride);

/* Fills `taps` (2 * CT_SINCNET_BANDS, CT_SINCNET_TAPS), on the host, from each band's two learned numbers. */
void ct_sincnet_filters(const float *low_hertz, const float *band_hertz, float *taps);

/* 0 for fewer than `seen_samples`. */
int32_t ct_sincnet_frames(const ct_sincnet *sincnet, int64_t sample_count);

/* The frame whose middle is nearest to this sample, out of `frames`. */
int32_t ct_sincnet_frame_at(const ct_sincnet *sincnet, int64_t sample, int32_t frames);

/* From (B, N, 1) to (B, T, CT_SINCNET_WIDTH). `lengths` (B) count samples, on the host; NULL means N. */
ct_tensor ct_sincnet_forward(ct_context *context, const ct_sincnet *sincnet, ct_tensor samples,
                             const int32_t *lengths);

#endif
