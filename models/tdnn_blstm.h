/* The speech and overlap detector of Desh Raj's dissertation (section 2.5): TDNN layers interleaved with
 * bidirectional LSTMs, and a softmax over silence, one speaker and overlap. The TDNN layer after each LSTM is
 * also its projection. */
#ifndef CT_MODELS_TDNN_BLSTM_H
#define CT_MODELS_TDNN_BLSTM_H

#include "layers/blstm.h"
#include "layers/front_end.h"
#include "models/detection.h"
#include "models/model.h"

enum { CT_MAX_TDNN_BLSTM_BLOCKS = 16 };

typedef struct {
    ct_norm_layer norm;
    ct_blstm_layer blstm;
    ct_convolution_layer tdnn;
} ct_tdnn_blstm_block;

typedef struct {
    ct_front_end front;
    float dynamic_range; /* in nats: how far below an example's loudest feature its floor lies */
    int frame_samples;
    int block_count;
    ct_tdnn_blstm_block blocks[CT_MAX_TDNN_BLSTM_BLOCKS];
    float dropout;
    ct_norm_layer norm;
    ct_linear_layer classifier;
    ct_detect_settings detect;
} ct_tdnn_blstm;

extern const ct_model_kind ct_tdnn_blstm_kind;

/* From features (B, frames, F) with their lengths (B), both on the host, to logits (B, T, CT_TALK_CLASSES),
 * where T is ct_front_frames(frames). Each example is normalised on its own, so its level does not matter. */
ct_tensor ct_tdnn_blstm_logits(ct_context *context, const ct_tdnn_blstm *network, const float *features,
                               int batch, int frames, const int32_t *lengths);

#endif
