/* The head that finds changes of speaker: a linear layer, GELU, layer norm, and a linear layer to one logit
 * for each frame (Kumar et al., 2024).
 *
 * That relies on the encoder to compare the two sides of a frame, which a frozen one has not learnt. With
 * `model.changes.contrast_frames`, the head does it: it embeds each frame, takes the squared difference of
 * the mean embeddings before and after the frame, over windows of each of those lengths, and convolves them.
 */
#ifndef CT_LAYERS_CHANGE_HEAD_H
#define CT_LAYERS_CHANGE_HEAD_H

#include "base/config.h"
#include "layers/basic.h"

enum { CT_MAX_CONTRASTS = 8 };

typedef struct {
    ct_linear_layer hidden, output;
    ct_norm_layer norm;
    float dropout, channel_dropout;

    int contrast_count, contrast_frames[CT_MAX_CONTRASTS];
    ct_linear_layer embedding, cue, contrast;
    ct_convolution_layer context[2];
} ct_change_head;

/* Reads the keys under `model.changes.`. */
void ct_declare_change_head(ct_change_head *head, ct_parameters *parameters, ct_config *config, int inputs);

typedef struct {
    ct_tensor logits;     /* (B, T, 1) */
    ct_tensor embeddings; /* (B, T, D); absent without contrasts */
} ct_change_scores;

/* For x (B, T, inputs), whose padding need not be zero. `lengths` are on the host, or NULL. */
ct_change_scores ct_score_changes(ct_context *context, const ct_change_head *head, ct_tensor x,
                                  const int32_t *lengths);

#endif
