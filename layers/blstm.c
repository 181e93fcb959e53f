#include "layers/blstm.h"

ct_blstm_layer ct_declare_blstm(ct_parameters *parameters, const char *name, int inputs, int width) {
    ct_blstm_layer layer;
    layer.forward = ct_declare_lstm(parameters, ct_name(parameters, "%s.forward", name), inputs, width);
    layer.backward = ct_declare_lstm(parameters, ct_name(parameters, "%s.backward", name), inputs, width);
    return layer;
}

/* The rows of (B, T, C) that put each sequence back to front, and leave its padding behind it. */
static ct_tensor reversed_rows(ct_context *context, int32_t batch, int32_t frames, const int32_t *lengths) {
    int32_t *rows = ct_staging(context, (size_t)batch * (size_t)frames, sizeof *rows);
    for (int32_t b = 0; rows && b < batch; b++) {
        int32_t length = lengths ? lengths[b] : frames;
        for (int32_t t = 0; t < frames; t++)
            rows[b * frames + t] = t < length ? b * frames + length - 1 - t : -1;
    }
    return ct_upload_integers(context, CT_SHAPE(batch, frames), rows);
}

static ct_tensor run_one_way(ct_context *context, ct_lstm_layer layer, ct_tensor x, ct_tensor lengths) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor gates = ct_lstm_gates(context, layer, x);
    return ct_scope_keep(context, scope,
                         ct_recur(context, gates, *layer.recurrent, CT_NONE, lengths).outputs);
}

ct_tensor ct_blstm(ct_context *context, ct_blstm_layer layer, ct_tensor x, const int32_t *lengths) {
    int32_t batch = (int32_t)ct_size(x, 0), frames = (int32_t)ct_size(x, 1);
    ct_scope scope = ct_scope_open(context);
    ct_tensor on_device = lengths ? ct_upload_integers(context, CT_SHAPE(batch), lengths) : CT_NONE;
    ct_tensor reversal = reversed_rows(context, batch, frames, lengths);
    ct_tensor forward = run_one_way(context, layer.forward, x, on_device);
    ct_tensor backward = run_one_way(context, layer.backward, ct_gather(context, x, reversal), on_device);
    return ct_scope_keep(context, scope,
                         ct_concatenate(context, forward, ct_gather(context, backward, reversal), 2));
}
