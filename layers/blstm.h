/* A bidirectional LSTM: one runs forward in time and one backward, and their outputs stand side by side.
 * Their parameters are NAME.forward.* and NAME.backward.*; each has one bias, where PyTorch has two to add.
 */
#ifndef CT_LAYERS_BLSTM_H
#define CT_LAYERS_BLSTM_H

#include "layers/basic.h"

typedef struct {
    ct_lstm_layer forward, backward;
} ct_blstm_layer;

/* `width` is that of one direction. */
ct_blstm_layer ct_declare_blstm(ct_parameters *parameters, const char *name, int inputs, int width);

/* From (B, T, inputs) to (B, T, 2 * width), which is zero in the padding. `lengths` (B) is on the host, or
 * NULL; the backward LSTM starts at each sequence's own last frame. */
ct_tensor ct_blstm(ct_context *context, ct_blstm_layer layer, ct_tensor x, const int32_t *lengths);

#endif
