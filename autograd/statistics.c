#include "autograd/statistics.h"

#define TINY 1e-12f
/* Keeps the slope of a deviation finite where a channel is constant. */
#define LEAST_VARIANCE 1e-10f

static ct_tensor plus(ct_context *context, ct_tensor x, float constant) {
    return ct_add(context, x, ct_full(context, CT_SHAPE(1), constant));
}

ct_tensor ct_power(ct_context *context, ct_tensor x, float exponent) {
    return ct_activate(context, ct_scale(context, ct_activate(context, x, CT_LOG), exponent), CT_EXP);
}

ct_tensor ct_unit_length(ct_context *context, ct_tensor x) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor squared = plus(context, ct_sum(context, ct_multiply(context, x, x), -1), TINY);
    return ct_scope_keep(context, scope, ct_multiply(context, x, ct_power(context, squared, -0.5f)));
}

/* ---- Batch norm ---- */

ct_real_rows ct_real_frames(ct_context *context, const int32_t *lengths, int stride, int64_t batch,
                            int64_t frames) {
    int64_t count = 0;
    for (int64_t b = 0; lengths && b < batch; b++)
        count += CT_MIN((lengths[b] + stride - 1) / stride, frames);
    float *mask = lengths && count < batch * frames
                      ? ct_staging(context, (size_t)(batch * frames), sizeof *mask)
                      : NULL;
    if (!mask)
        return (ct_real_rows){0};
    for (int64_t b = 0; b < batch; b++)
        for (int64_t t = 0; t < frames; t++)
            mask[b * frames + t] = t * stride < lengths[b] ? 1 : 0;
    return (ct_real_rows){ct_upload(context, CT_SHAPE(batch, frames, 1), mask), count};
}

ct_tensor ct_without_padding(ct_context *context, ct_tensor x, ct_real_rows real) {
    return ct_exists(real.mask) ? ct_multiply(context, x, real.mask) : x;
}

/* A mask that is cut off after any axis of x marks whole spans of rows. */
static ct_batch_norm_args batch_of(ct_context *context, ct_tensor x, ct_tensor gain, ct_tensor bias,
                                   ct_real_rows real) {
    int64_t width = ct_size(x, -1), rows = ct_count(x) / CT_MAX(width, 1),
            marks = CT_MAX(ct_count(real.mask), 1);
    ct_expect(context, ct_count(gain) == width && ct_count(bias) == width, "batch norm", x.shape, gain.shape);
    ct_expect(context, rows % marks == 0, "batch norm's mask", x.shape, real.mask.shape);
    return (ct_batch_norm_args){rows,
                                width,
                                real.mask.data,
                                CT_MAX(rows / marks, 1),
                                ct_exists(real.mask) ? real.count : rows,
                                x.data,
                                gain.data,
                                bias.data,
                                .epsilon = CT_BATCH_NORM_EPSILON};
}

static void normalize_batch_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_batch_norm_args args = node->batch_norm;
    ct_tensor dx = ct_empty(context, dy.shape), d_gain = ct_empty(context, CT_SHAPE(args.width));
    ct_tensor d_bias = ct_empty(context, d_gain.shape);
    args.x = ct_saved(context, node, 0).data;
    args.dy = dy.data;
    args.dx = dx.data;
    args.d_gain = d_gain.data;
    args.d_bias = d_bias.data;
    CT_LAUNCH(context, batch_norm_backward, &args);
    ct_add_gradient(context, node->inputs[0], dx);
    ct_add_gradient(context, node->inputs[1], d_gain);
    ct_add_gradient(context, node->inputs[2], d_bias);
}

ct_tensor ct_normalize_batch(ct_context *context, ct_tensor x, ct_tensor gain, ct_tensor bias,
                             ct_real_rows real, ct_tensor moments) {
    ct_scope scope = ct_scope_open(context);
    x = ct_contiguous(context, x);
    gain = ct_contiguous(context, gain);
    bias = ct_contiguous(context, bias);
    ct_batch_norm_args args = batch_of(context, x, gain, bias, real);
    ct_tensor biased = ct_empty(context, CT_SHAPE(2, args.width)), y = ct_empty(context, x.shape);
    args.moments = biased.data;
    args.y = y.data;
    CT_LAUNCH(context, batch_norm, &args);
    const float corrections[] = {1, (float)args.real_count / (float)CT_MAX(args.real_count - 1, 1)};
    ct_store(context, moments, biased, ct_upload(context, CT_SHAPE(2, 1), corrections), 1, false);

    ct_node *node = ct_add_node(context, &y, normalize_batch_backward, CT_INPUTS(x, gain, bias));
    const ct_tensor kept[] = {x, biased, ct_detach(gain), real.mask};
    for (int slot = 0; node && slot < (int)CT_COUNT(kept); slot++)
        ct_save(node, slot, kept[slot]);
    if (node)
        node->batch_norm = args;
    return ct_scope_keep(context, scope, y);
}

ct_tensor ct_normalize_by(ct_context *context, ct_tensor x, ct_tensor gain, ct_tensor bias, ct_real_rows real,
                          ct_tensor moments) {
    ct_scope scope = ct_scope_open(context);
    x = ct_contiguous(context, x);
    gain = ct_contiguous(context, gain);
    bias = ct_contiguous(context, bias);
    ct_batch_norm_args args = batch_of(context, x, gain, bias, real);
    ct_expect(context, ct_count(moments) == 2 * args.width, "batch norm", x.shape, moments.shape);
    ct_tensor y = ct_empty(context, x.shape);
    args.fixed = true;
    args.moments = moments.data;
    args.y = y.data;
    CT_LAUNCH(context, batch_norm, &args);
    return ct_scope_keep(context, scope, y);
}

/* ---- Pooling ---- */

/* Scales weights to a sum of 1. Returns what makes their variance unbiased: n / (n - 1) for n equal ones. */
static float share_out(const float *weights, int64_t count, float *shares) {
    double sum = 0, squares = 0;
    for (int64_t t = 0; t < count; t++)
        sum += weights[t];
    for (int64_t t = 0; sum > 0 && t < count; t++) {
        shares[t] = (float)(weights[t] / sum);
        squares += (double)shares[t] * shares[t];
    }
    return squares < 0.999 ? (float)(1 / (1 - squares)) : 0;
}

ct_tensor ct_pool_statistics(ct_context *context, ct_tensor x, const float *weights, int64_t window_count) {
    int64_t batch = ct_size(x, 0), frames = ct_size(x, 1), windows = batch * window_count;
    float *staged = ct_staging(context, (size_t)(windows * (frames + 1)), sizeof *staged);
    if (!staged)
        return CT_NONE;
    for (int64_t w = 0; w < windows; w++)
        staged[windows * frames + w] = share_out(weights + w * frames, frames, staged + w * frames);
    ct_scope scope = ct_scope_open(context);
    ct_tensor shares = ct_upload(context, CT_SHAPE(batch, window_count, frames), staged);
    ct_tensor corrections = ct_upload(context, CT_SHAPE(batch, window_count, 1), staged + windows * frames);

    ct_tensor mean = ct_matmul(context, shares, x);
    ct_tensor variance = ct_add(context, ct_matmul(context, shares, ct_multiply(context, x, x)),
                                ct_scale(context, ct_multiply(context, mean, mean), -1));
    variance = ct_activate(context, ct_multiply(context, variance, corrections), CT_RELU);
    ct_tensor deviation = ct_power(context, plus(context, variance, LEAST_VARIANCE), 0.5f);
    return ct_scope_keep(context, scope, ct_concatenate(context, mean, deviation, 2));
}
