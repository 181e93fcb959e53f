/* A speaker embedding network: frame-level layers, statistics pooling, and a linear layer. The frame-level
 * layers are an x-vector's TDNN or a ResNet. */
#ifndef CT_MODELS_SPEAKER_H
#define CT_MODELS_SPEAKER_H

#include "data/features/normalize.h"
#include "models/model.h"
#include "models/resnet.h"
#include "models/xvector.h"

typedef enum { CT_SPEAKER_XVECTOR, CT_SPEAKER_RESNET } ct_speaker_trunk;

typedef struct {
    ct_normalization normalization;
    ct_speaker_trunk trunk;
    union {
        ct_xvector xvector;
        ct_resnet resnet;
    };
    ct_trunk_shape shape;
    int dimension;
    bool has_norms; /* batch norm before and after the linear layer */
    ct_batch_norm_layer pooled_norm, embedding_norm;
    ct_linear_layer embedding;
} ct_speaker_network;

extern const ct_model_kind ct_speaker_kind;

/* From features (B, T, F) on the host, not yet normalised, to (B, ceil(T / stride), C). `lengths` may be
 * NULL.
 */
ct_tensor ct_speaker_frames(ct_context *context, const ct_speaker_network *network, const float *features,
                            ct_shape shape, const int32_t *lengths);

/* (B, W, dimension) for W windows over those frames. `weights` (B, W, T) are on the host. `real` marks the
 * windows that have any. */
ct_tensor ct_speaker_embeddings(ct_context *context, const ct_speaker_network *network, ct_tensor frames,
                                const float *weights, int64_t window_count, ct_real_rows real);

#endif
