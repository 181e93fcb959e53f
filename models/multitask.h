/* Recognition and speaker change detection over one wav2vec 2.0 encoder (Kumar et al., 2024). Recognition is
 * TDNN-F layers and LF-MMI's heads on the last layer. Changes come from a head on any layer, from the word
 * CT_SPEAKER_WORD, or from both. */
#ifndef CT_MODELS_MULTITASK_H
#define CT_MODELS_MULTITASK_H

#include "layers/change_head.h"
#include "layers/tdnnf.h"
#include "layers/wav2vec.h"
#include "models/chain_heads.h"

typedef struct {
    ct_wav2vec encoder;

    bool has_change_head;
    int change_layer;
    ct_change_head change_head;
    int change_reach; /* frames to each side of a change that count as one */
    float change_threshold;

    bool recognizes;
    ct_linear_layer adapter;
    ct_tdnnf_stack tdnnf;
    ct_chain_heads heads;
} ct_multitask;

extern const ct_model_kind ct_multitask_kind;

/* From the encoder's last layer to what LF-MMI's heads read. */
ct_tensor ct_multitask_acoustics(ct_context *context, const ct_multitask *network, ct_wav2vec_state state);

typedef CT_ARRAY(int64_t) ct_change_frames;

/* The chunk rule: appends the frames of the changes, in order. A run of logits above the threshold has a
 * change in its middle. One that is long enough for several labels first gives a label's length at each end.
 */
bool ct_find_changes(const float *logits, int64_t count, float threshold, int reach,
                     ct_change_frames *changes, ct_error *error);

#endif
