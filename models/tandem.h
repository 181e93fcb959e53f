/* One wav2vec 2.0 encoder with three heads (Zheng, Zhang and Woodland, 2022): speech detection on an early
 * layer, speaker embeddings on a later one, and CTC on the last. */
#ifndef CT_MODELS_TANDEM_H
#define CT_MODELS_TANDEM_H

#include "models/detection.h"
#include "models/wav2vec2.h"

typedef struct {
    int layer, dimension;
    float dropout;
    bool has_hidden_layer;               /* of ReLUs, on each frame before pooling */
    bool pools_deviation;                /* beside the mean */
    double piece_seconds;                /* the most audio that is encoded at once at inference */
    double window_seconds, step_seconds; /* of the embeddings that are clustered */
    ct_linear_layer hidden, projection;
} ct_tandem_speaker_head;

typedef struct {
    ct_wav2vec2 recognizer;
    int detection_layer;
    ct_linear_layer detection;
    ct_detect_settings detect;
    ct_tandem_speaker_head speaker;
} ct_tandem;

extern const ct_model_kind ct_tandem_kind;

/* (B, T, 1): the log odds of speech, from the output of the detection layer. */
ct_tensor ct_tandem_speech_logits(ct_context *context, const ct_tandem *tandem, ct_tensor x);

/* (B, T, C): what is pooled, from the output of the speaker layer. */
ct_tensor ct_tandem_speaker_frames(ct_context *context, const ct_tandem *tandem, ct_tensor x);
/* (B, W, dimension), for windows whose `weights` (B, W, T) are on the host. */
ct_tensor ct_tandem_embeddings(ct_context *context, const ct_tandem *tandem, ct_tensor frames,
                               const float *weights, int64_t window_count);

#endif
