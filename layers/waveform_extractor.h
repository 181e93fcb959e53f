/* wav2vec 2.0's feature extractor: strided convolutions from samples to frames, with a GELU after each. */
#ifndef CT_LAYERS_WAVEFORM_EXTRACTOR_H
#define CT_LAYERS_WAVEFORM_EXTRACTOR_H

#include "base/config.h"
#include "layers/basic.h"

enum { CT_MAX_EXTRACTOR_LAYERS = 12 };

typedef struct {
    int layer_count, width;
    int stride, span; /* frame t hears `span` samples from t * stride on */
    bool standardize; /* each waveform is first brought to mean 0 and variance 1 */
    bool layer_norms; /* after every convolution; or else one norm over time, after the first */
    ct_convolution_layer convolutions[CT_MAX_EXTRACTOR_LAYERS];
    ct_norm_layer norms[CT_MAX_EXTRACTOR_LAYERS];
} ct_waveform_extractor;

/* Reads the keys under `model.wav2vec.extractor.`, whose defaults are those of the base or large layout. */
void ct_declare_waveform_extractor(ct_waveform_extractor *extractor, ct_parameters *parameters,
                                   ct_config *config, bool large);

/* At least 1: a waveform shorter than the span is padded with silence. */
int32_t ct_waveform_frames(const ct_waveform_extractor *extractor, int64_t sample_count);

/* (1, T, width), from one waveform on the host. */
ct_tensor ct_extract_waveform(ct_context *context, const ct_waveform_extractor *extractor,
                              const float *samples, int64_t sample_count);

#endif
