/* wav2vec 2.0 (Baevski et al., 2020), as an encoder for any model to embed. Its settings are under
 * `model.wav2vec.` and its parameters under `wav2vec.`, so every such model can start from the same file.
 *
 *     waveform -> extractor -> projection, masks, positions -> block 1 -> ... -> block N
 *                 features     layer 0                         layer 1           layer N
 *
 * An example's result does not depend on what else is in its batch. Padding is finite, but not zero. */
#ifndef CT_LAYERS_WAV2VEC_H
#define CT_LAYERS_WAV2VEC_H

#include "layers/waveform_extractor.h"

enum {
    CT_MAX_WAV2VEC_LAYERS = 64,
    CT_WAV2VEC_FEATURES = -1, /* the "layer" that is the extractor's output */
};

typedef struct ct_wav2vec ct_wav2vec;

typedef struct {
    const ct_wav2vec *encoder;
    ct_linear_layer qkv, output, expand, contract;
    ct_norm_layer attention_norm, feed_forward_norm;
} ct_wav2vec_block;

/* Spans of `length` are drawn until they would cover `share` of an axis if none overlapped. */
typedef struct {
    double share;
    int length;
} ct_span_masks;

struct ct_wav2vec {
    ct_waveform_extractor extractor;
    int width, heads, layer_count, position_groups;
    bool pre_norm;

    /* For training. */
    float dropout, feed_forward_dropout, layer_drop;
    ct_span_masks time_masks, channel_masks;
    bool checkpointing;

    ct_norm_layer feature_norm, norm;
    ct_linear_layer projection;
    const ct_tensor *mask_embedding;
    ct_convolution_layer positions;
    ct_wav2vec_block blocks[CT_MAX_WAV2VEC_LAYERS];
};

/* The encoder must stay where it is. A failure sticks to the config. */
void ct_declare_wav2vec(ct_wav2vec *encoder, ct_parameters *parameters, ct_config *config);

/* A batch on its way through the encoder. */
typedef struct {
    ct_tensor x;            /* (B, T, width), or the extractor's width at CT_WAV2VEC_FEATURES */
    const int32_t *lengths; /* (B), on the host, from ct_waveform_frames; NULL means T */
    int layer;              /* the one that made x */
} ct_wav2vec_state;

/* Runs on from state.layer up to `layer`. Those above it cost nothing. */
ct_wav2vec_state ct_wav2vec_advance(ct_context *context, const ct_wav2vec *encoder, ct_wav2vec_state state,
                                    int layer);
/* What a head reads: x, after the closing norm if this is the last layer of the pre-norm layout. */
ct_tensor ct_wav2vec_output(ct_context *context, const ct_wav2vec *encoder, ct_wav2vec_state state);

/* The output of `layer` for `count` waveforms of one length, each on the host.
 * For a training batch, see train/tasks/wav2vec_batch.h. */
ct_tensor ct_wav2vec_encode(ct_context *context, const ct_wav2vec *encoder, const float *const *waveforms,
                            int count, int64_t sample_count, int layer);

#endif
