#include "autograd/chunked.h"

/* For `frames` queries, and keys or values (B, past + T, H D). */
static ct_chunking chunking_of(ct_context *context, int64_t frames, ct_tensor keys, ct_chunks chunks) {
    bool fits = keys.shape.rank == 3 && ct_size(keys, 1) >= frames && chunks.heads > 0 &&
                ct_size(keys, 2) % chunks.heads == 0 && chunks.chunk > 0 && chunks.left >= 0;
    ct_expect(context, fits, "attention by chunks", keys.shape, CT_SHAPE(frames, chunks.heads, chunks.chunk));
    ct_expect_lengths(context, "attention by chunks", keys, chunks.lengths);
    return (ct_chunking){(int)ct_size(keys, 0),   (int)frames,  (int)(ct_size(keys, 1) - frames),
                         CT_MAX(chunks.heads, 1), chunks.chunk, chunks.left,
                         chunks.lengths.integers};
}

static ct_shape weights_shape(ct_chunking chunking) {
    return CT_SHAPE(chunking.batch, chunking.heads, chunking.frames, chunking.left + chunking.chunk);
}

static bool expect_shape(ct_context *context, const char *operation, ct_tensor x, ct_shape shape) {
    return ct_expect(context, ct_shape_equal(x.shape, shape), operation, x.shape, shape);
}

/* `in` holds the queries, keys, position queries and positions. */
static ct_chunk_weights_args weights_args(ct_chunking chunking, const ct_tensor *in, ct_tensor weights) {
    return (ct_chunk_weights_args){chunking,
                                   (int)ct_size(in[0], -1) / chunking.heads,
                                   (int)ct_size(in[2], -1) / chunking.heads,
                                   in[0].data,
                                   in[1].data,
                                   in[2].data,
                                   in[3].data,
                                   .weights = weights.data};
}

static void weights_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor in[CT_MAX_INPUTS], gradients[CT_MAX_INPUTS];
    for (int i = 0; i < CT_MAX_INPUTS; i++) {
        in[i] = ct_saved(context, node, i);
        gradients[i] =
            ct_empty(context, i < 3 ? in[i].shape
                                    : CT_SHAPE(node->chunking.batch, ct_size(in[i], 0), ct_size(in[i], 1)));
    }
    ct_chunk_weights_args args = weights_args(node->chunking, in, ct_saved(context, node, 4));
    args.d_weights = dy.data;
    args.d_queries = gradients[0].data;
    args.d_keys = gradients[1].data;
    args.d_position_queries = gradients[2].data;
    args.d_positions = gradients[3].data;
    CT_LAUNCH(context, chunk_weights_backward, &args);
    for (int i = 0; i < CT_MAX_INPUTS; i++)
        ct_add_summed_gradient(context, node->inputs[i], gradients[i]);
}

ct_tensor ct_chunk_weights(ct_context *context, ct_tensor queries, ct_tensor keys, ct_tensor position_queries,
                           ct_tensor positions, ct_chunks chunks) {
    ct_chunking chunking = chunking_of(context, ct_size(queries, 1), keys, chunks);
    int64_t position_width = ct_size(positions, 1) / chunking.heads * chunking.heads;
    expect_shape(context, "queries", queries, ct_shape_with(keys.shape, 1, chunking.frames));
    expect_shape(context, "position queries", position_queries,
                 ct_shape_with(queries.shape, 2, position_width));
    expect_shape(context, "positions", positions,
                 CT_SHAPE(chunks.left + 2 * chunks.chunk - 1, position_width));
    ct_tensor in[CT_MAX_INPUTS] = {queries, keys, position_queries, positions};
    for (int i = 0; i < CT_MAX_INPUTS; i++)
        in[i] = ct_contiguous(context, in[i]);

    ct_tensor weights = ct_empty(context, weights_shape(chunking));
    ct_chunk_weights_args args = weights_args(chunking, in, weights);
    CT_LAUNCH(context, chunk_weights, &args);
    ct_node *node = ct_add_node(context, &weights, weights_backward, in);
    for (int i = 0; i < CT_MAX_INPUTS; i++)
        ct_save(node, i, in[i]);
    ct_save(node, 4, weights);
    ct_save(node, 5, chunks.lengths);
    if (node)
        node->chunking = chunking;
    return weights;
}

static void mix_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor weights = ct_saved(context, node, 0), values = ct_saved(context, node, 1);
    ct_tensor d_values = ct_empty(context, values.shape);
    ct_chunk_mix_args args = {node->chunking, (int)ct_size(values, 2) / node->chunking.heads,
                              weights.data,   values.data,
                              .dy = dy.data,  .d_values = d_values.data};
    args.d_weights = node->inputs[0] ? ct_gradient_target(context, node->inputs[0], &args.accumulate).data
                                     : ct_empty(context, weights.shape).data;
    CT_LAUNCH(context, chunk_mix_backward, &args);
    ct_add_gradient(context, node->inputs[1], d_values);
}

ct_tensor ct_chunk_mix(ct_context *context, ct_tensor weights, ct_tensor values, ct_chunks chunks) {
    ct_chunking chunking = chunking_of(context, ct_size(weights, 2), values, chunks);
    expect_shape(context, "attention weights", weights, weights_shape(chunking));
    weights = ct_contiguous(context, weights);
    values = ct_contiguous(context, values);
    ct_tensor y = ct_empty(context, ct_shape_with(values.shape, 1, chunking.frames));
    CT_LAUNCH(context, chunk_mix,
              &(ct_chunk_mix_args){chunking, (int)ct_size(values, 2) / chunking.heads, weights.data,
                                   values.data, .y = y.data});
    ct_node *node = ct_add_node(context, &y, mix_backward, CT_INPUTS(weights, values));
    ct_save(node, 0, weights);
    ct_save(node, 1, values);
    ct_save(node, 2, chunks.lengths);
    if (node)
        node->chunking = chunking;
    return y;
}

static bool expect_state(ct_context *context, ct_tensor state, ct_shape shape) {
    bool fits = ct_shape_equal(state.shape, shape) && ct_is_contiguous(state) && !context->tape;
    return ct_expect(context, !ct_exists(state) || fits, "a stream's state, which takes no gradient",
                     state.shape, shape);
}

static ct_depthwise_args depthwise_args(ct_tensor x, ct_tensor taps) {
    return (ct_depthwise_args){
        (int)ct_size(x, 0), (int)ct_size(x, 1), (int)ct_size(taps, 1), (int)ct_size(taps, 0), x.data,
        .taps = taps.data};
}

static void depthwise_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor x = ct_saved(context, node, 0), dx = ct_empty(context, x.shape);
    ct_depthwise_args args = depthwise_args(x, ct_saved(context, node, 1));
    args.dy = dy.data;
    args.dx = dx.data;
    args.d_taps = ct_gradient_target(context, node->inputs[1], NULL).data;
    CT_LAUNCH(context, depthwise_backward, &args);
    ct_add_gradient(context, node->inputs[0], dx);
    ct_add_summed_gradient(context, node->inputs[2], dy);
}

ct_tensor ct_gated_depthwise(ct_context *context, ct_tensor x, ct_tensor taps, ct_tensor bias,
                             ct_tensor history) {
    x = ct_contiguous(context, x);
    taps = ct_contiguous(context, taps);
    bias = ct_contiguous(context, bias);
    ct_depthwise_args args = depthwise_args(x, taps);
    expect_shape(context, "depthwise convolution", x, CT_SHAPE(args.batch, args.frames, 2 * args.width));
    expect_shape(context, "depthwise taps", taps, CT_SHAPE(CT_MAX(args.kernel, 1), args.width));
    expect_shape(context, "bias", bias, CT_SHAPE(args.width));
    expect_state(context, history, CT_SHAPE(args.batch, args.kernel - 1, args.width));
    ct_tensor y = ct_empty(context, CT_SHAPE(args.batch, args.frames, args.width));
    args.bias = bias.data;
    args.y = y.data;
    args.history = history.data;
    CT_LAUNCH(context, depthwise, &args);
    ct_node *node = ct_add_node(context, &y, depthwise_backward, CT_INPUTS(x, taps, bias));
    ct_save(node, 0, x);
    ct_save(node, 1, taps);
    return y;
}

static ct_tensor average(ct_context *context, ct_tensor x, ct_tensor sums, int64_t past, bool transposed) {
    ct_tensor y = ct_empty(context, x.shape);
    CT_LAUNCH(context, running_mean,
              &(ct_running_mean_args){(int)ct_size(x, 0), (int)ct_size(x, 1), (int)ct_size(x, 2), past,
                                      x.data, y.data, sums.data, transposed});
    return y;
}

static void running_mean_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_add_gradient(context, node->inputs[0], average(context, dy, CT_NONE, node->view.start, true));
}

ct_tensor ct_running_mean(ct_context *context, ct_tensor x, ct_tensor sums, int64_t past) {
    expect_shape(context, "running mean", x, CT_SHAPE(ct_size(x, 0), ct_size(x, 1), ct_size(x, 2)));
    expect_state(context, sums, CT_SHAPE(ct_size(x, 0), ct_size(x, 2)));
    x = ct_contiguous(context, x);
    ct_tensor y = average(context, x, sums, past, false);
    ct_node *node = ct_add_node(context, &y, running_mean_backward, CT_INPUTS(x));
    if (node)
        node->view.start = past;
    return y;
}
