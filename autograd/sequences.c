/* Operations that mix the frames of a sequence: attention, retention and the LSTM. */
#include "autograd/operations.h"

bool ct_expect_lengths(ct_context *context, const char *operation, ct_tensor x, ct_tensor lengths) {
    bool fits = lengths.dtype == CT_INT32 && ct_is_contiguous(lengths) && ct_count(lengths) == ct_size(x, 0);
    return ct_expect(context, !ct_exists(lengths) || fits, operation, x.shape, lengths.shape);
}

/* The size of one head of qkv (B, T, 3 * H * D), or 0 after a failure. */
static int head_size_of(ct_context *context, const char *operation, ct_tensor qkv, int64_t heads,
                        ct_tensor lengths) {
    int64_t size = heads > 0 ? ct_size(qkv, 2) / (3 * heads) : 0;
    bool fits =
        qkv.shape.rank == 3 && size > 0 && size <= CT_MAX_HEAD_SIZE && 3 * heads * size == ct_size(qkv, 2);
    ct_expect(context, fits, operation, qkv.shape, CT_SHAPE(3, heads, size));
    return ct_expect_lengths(context, operation, qkv, lengths) ? (int)size : 0;
}

static void attention_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor d_qkv = ct_empty(context, node->inputs[0]->shape);
    ct_attention_args args = node->attention;
    args.qkv = ct_saved(context, node, 0).data;
    args.dy = dy.data;
    args.d_qkv = d_qkv.data;
    CT_LAUNCH(context, attention_backward, &args);
    ct_add_gradient(context, node->inputs[0], d_qkv);
}

ct_tensor ct_attend(ct_context *context, ct_tensor qkv, int heads, ct_tensor lengths,
                    ct_attention_pattern pattern) {
    int head_size = head_size_of(context, "attention", qkv, heads, lengths);
    int batch = (int)ct_size(qkv, 0), frames = (int)ct_size(qkv, 1);
    qkv = ct_contiguous(context, qkv);
    ct_tensor y = ct_empty(context, CT_SHAPE(batch, frames, heads * head_size));
    ct_tensor log_sums =
        ct_needs_gradient(context, qkv) ? ct_empty(context, CT_SHAPE(batch, heads, frames)) : CT_NONE;
    ct_attention_args args = {batch,
                              frames,
                              heads,
                              head_size,
                              .window = pattern.window,
                              .dilation = CT_MAX(pattern.dilation, 1),
                              .global_count = pattern.global_count,
                              .lengths = lengths.integers,
                              .qkv = qkv.data,
                              .y = y.data,
                              .log_sums = log_sums.data};
    CT_LAUNCH(context, attention, &args);
    ct_node *node = ct_add_node(context, &y, attention_backward, CT_INPUTS(qkv));
    ct_save(node, 0, qkv);
    ct_save(node, 1, y);
    ct_save(node, 2, log_sums);
    ct_save(node, 3, lengths);
    if (node)
        node->attention = args;
    return y;
}

static void retention_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor d_qkv = ct_empty(context, node->inputs[0]->shape);
    ct_retention_args args = node->retention;
    args.qkv = ct_saved(context, node, 0).data;
    args.dy = dy.data;
    args.d_qkv = d_qkv.data;
    CT_LAUNCH(context, retention_backward, &args);
    ct_add_gradient(context, node->inputs[0], d_qkv);
}

ct_tensor ct_retain(ct_context *context, ct_tensor qkv, ct_tensor lengths,
                    const ct_retention_settings *settings) {
    int batch = (int)ct_size(qkv, 0), frames = (int)ct_size(qkv, 1), heads = (int)ct_count(settings->decays);
    int head_size = head_size_of(context, "retention", qkv, heads, lengths);
    ct_tensor state = settings->state;
    ct_expect(context, head_size % 2 == 0 && settings->chunk > 0 && settings->chunk <= CT_MAX_RETENTION_CHUNK,
              "retention's heads and chunk", qkv.shape, CT_SHAPE(head_size, settings->chunk));
    ct_expect(context,
              !ct_exists(state) ||
                  (ct_shape_equal(state.shape, CT_SHAPE(batch, heads, head_size, head_size)) &&
                   ct_is_contiguous(state) && !ct_needs_gradient(context, qkv)),
              "retention's state, which takes no gradient", qkv.shape, state.shape);
    qkv = ct_contiguous(context, qkv);
    ct_tensor decays = ct_contiguous(context, ct_detach(settings->decays));
    ct_tensor y = ct_empty(context, CT_SHAPE(batch, frames, heads * head_size));
    ct_retention_args args = {batch,
                              frames,
                              heads,
                              head_size,
                              settings->chunk,
                              settings->global_xpos,
                              .lengths = lengths.integers,
                              .decays = decays.data,
                              .qkv = qkv.data,
                              .y = y.data,
                              .state = state.data};
    CT_LAUNCH(context, retention, &args);
    ct_node *node = ct_add_node(context, &y, retention_backward, CT_INPUTS(qkv));
    ct_save(node, 0, qkv);
    ct_save(node, 1, decays);
    ct_save(node, 2, lengths);
    if (node)
        node->retention = args;
    return y;
}

static void lstm_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor d_initial = node->inputs[2] ? ct_empty(context, node->inputs[2]->shape) : CT_NONE;
    ct_lstm_args args = node->lstm;
    args.dy = dy.data;
    args.d_final = node->second_output.gradient.data;
    args.d_initial = d_initial.data;
    args.d_weight = ct_gradient_target(context, node->inputs[1], NULL).data;
    CT_LAUNCH(context, lstm_backward, &args);
    ct_tensor d_gates = ct_saved(context, node, 0); /* the kernel wrote them over the gates */
    ct_add_gradient(context, node->inputs[0], d_gates);
    ct_add_gradient(context, node->inputs[2], d_initial);
}

ct_recurrence ct_recur(ct_context *context, ct_tensor gates, ct_tensor weight, ct_tensor initial,
                       ct_tensor lengths) {
    int batch = (int)ct_size(gates, 0), frames = (int)ct_size(gates, 1), width = (int)ct_size(weight, 1);
    ct_shape state_shape = CT_SHAPE(batch, 2, width), output_shape = CT_SHAPE(batch, frames, width);
    bool fits = ct_shape_equal(gates.shape, CT_SHAPE(batch, frames, 4 * width)) &&
                ct_shape_equal(weight.shape, CT_SHAPE(4 * width, width));
    ct_expect(context, fits, "LSTM", gates.shape, weight.shape);
    ct_expect(context, !ct_exists(initial) || ct_shape_equal(initial.shape, state_shape), "LSTM state",
              initial.shape, state_shape);
    ct_expect_lengths(context, "LSTM", gates, lengths);
    gates = ct_contiguous(context, gates);
    weight = ct_contiguous(context, weight);
    initial = ct_contiguous(context, initial);

    ct_recurrence result = {ct_empty(context, output_shape), ct_empty(context, state_shape)};
    ct_tensor cells = ct_empty(context, output_shape);
    ct_lstm_args args = {batch,
                         frames,
                         width,
                         lengths.integers,
                         weight.data,
                         initial.data,
                         gates.data,
                         .y = result.outputs.data,
                         .cells = cells.data,
                         .final = result.state.data,
                         .packed_weight = weight.packed,
                         .precision = weight.precision};
    CT_LAUNCH(context, lstm, &args);
    ct_node *node = ct_add_node(context, &result.outputs, lstm_backward, CT_INPUTS(gates, weight, initial));
    const ct_tensor kept[] = {gates, weight, initial, lengths, result.outputs, cells};
    for (int slot = 0; node && slot < (int)CT_COUNT(kept); slot++)
        ct_save(node, slot, ct_detach(kept[slot]));
    if (node) {
        node->lstm = args;
        node->second_output = (ct_variable){.shape = state_shape, .producer = node};
        result.state.variable = &node->second_output;
    }
    return result;
}
