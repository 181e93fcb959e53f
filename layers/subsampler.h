/* The zipformer's front: three 3 x 3 convolutions over time and frequency, and a linear layer. It halves the
 * frame rate. Output t is made of the input frames from 2 t to 2 t + 8. */
#ifndef CT_LAYERS_SUBSAMPLER_H
#define CT_LAYERS_SUBSAMPLER_H

#include "base/config.h"
#include "layers/scaled.h"

enum { CT_SUBSAMPLER_CONVOLUTIONS = 3, CT_SUBSAMPLER_MARGIN = 7 };

typedef struct {
    ct_linear_layer convolutions[CT_SUBSAMPLER_CONVOLUTIONS], output;
    float dropout;
} ct_subsampler;

/* Reads `model.subsampler_channels`. */
void ct_declare_subsampler(ct_subsampler *subsampler, ct_parameters *parameters, ct_config *config, int bins,
                           int width, float dropout);

static inline int64_t ct_subsampled_count(int64_t frames) {
    return CT_MAX(frames - CT_SUBSAMPLER_MARGIN, 0) / 2;
}

/* From (B, T, bins), with T at least 9, to (B, ct_subsampled_count(T), width). */
ct_tensor ct_subsample(ct_context *context, const ct_subsampler *subsampler, ct_tensor x);

#endif
