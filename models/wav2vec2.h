/* wav2vec 2.0 as a recogniser: the encoder, and a linear head whose outputs are trained by CTC. With
 * `model.ctc.head: false` it is the encoder alone, as pre-training leaves it, for `train --init`. */
#ifndef CT_MODELS_WAV2VEC2_H
#define CT_MODELS_WAV2VEC2_H

#include "layers/wav2vec.h"
#include "models/model.h"

typedef struct {
    ct_wav2vec encoder;
    int ctc_layer; /* the layer that the head reads; 0 if there is no head */
    float ctc_dropout;
    ct_linear_layer ctc;
} ct_wav2vec2;

extern const ct_model_kind ct_wav2vec2_kind;

/* For a model that is this one and more. Its network must begin with a ct_wav2vec2. */
void ct_declare_wav2vec2(ct_model *model, ct_config *config);

/* (B, T, tokens), running on from `state`. Fails if there is no head. */
ct_tensor ct_wav2vec2_head(ct_context *context, const ct_wav2vec2 *network, ct_wav2vec_state state);
/* (1, T, tokens) with T >= 1, for a waveform on the host. Frames are encoder.extractor.stride samples apart.
 */
ct_tensor ct_wav2vec2_logits(ct_context *context, const ct_wav2vec2 *network, const float *samples,
                             int64_t count);

#endif
