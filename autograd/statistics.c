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

/* (C) from a contiguous x (..., C). */
static ct_tensor column_sums(ct_context *context, ct_tensor x, bool squares) {
    int64_t width = ct_size(x, -1);
    ct_tensor sums = ct_empty(context, CT_SHAPE(width));
    CT_LAUNCH(
        context, sum,
        &(ct_sum_args){x.data, sums.data, 1, ct_count(x) / CT_MAX(width, 1), width, .squares = squares});
    return sums;
}

static void clear_padding(ct_context *context, ct_tensor x, ct_tensor mask) {
    if (ct_exists(mask))
        ct_store(context, x, x, mask, 1, false);
}

enum { CENTRED, INVERSE_DEVIATION, GAIN, MASK };

/* With c the centred input, r = 1 / deviation and N rows: dx = gain r (dy - sum(dy) / N - c r^2 sum(dy c) /
 * N).
 */
static void normalize_batch_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor centred = ct_saved(context, node, CENTRED), mask = ct_saved(context, node, MASK);
    ct_tensor inverse = ct_saved(context, node, INVERSE_DEVIATION), dx = ct_empty(context, dy.shape);
    ct_store(context, dx, dy, centred, 1, false);
    ct_tensor d_gain = ct_multiply(context, column_sums(context, dx, false), inverse);
    ct_store(context, dx, dy, mask, 1, false);
    ct_tensor d_bias = column_sums(context, dx, false);

    float share = node->map.scale;
    ct_store(context, dx, d_bias, mask, -share, true);
    ct_store(context, dx, centred, ct_multiply(context, d_gain, inverse), -share, true);
    ct_store(context, dx, dx, ct_multiply(context, ct_saved(context, node, GAIN), inverse), 1, false);
    ct_add_gradient(context, node->inputs[0], dx);
    ct_add_gradient(context, node->inputs[1], d_gain);
    ct_add_gradient(context, node->inputs[2], d_bias);
}

ct_tensor ct_normalize_batch(ct_context *context, ct_tensor x, ct_tensor gain, ct_tensor bias,
                             ct_real_rows real, ct_tensor moments) {
    int64_t width = ct_size(x, -1);
    if (!ct_expect(context, ct_count(gain) == width && ct_count(bias) == width, "batch norm", x.shape,
                   gain.shape))
        return CT_NONE;
    float rows = (float)CT_MAX(ct_exists(real.mask) ? real.count : ct_count(x) / CT_MAX(width, 1), 1);
    ct_scope scope = ct_scope_open(context);
    ct_tensor centred = ct_empty(context, x.shape), y = ct_empty(context, x.shape);
    ct_store(context, centred, x, real.mask, 1, false);
    ct_tensor mean = ct_scale(context, column_sums(context, centred, false), 1 / rows);
    ct_store(context, centred, mean, real.mask, -1, true);
    ct_tensor squares = column_sums(context, centred, true);
    ct_store(context, ct_view_slice(context, moments, 0, 0, 1), mean, CT_NONE, 1, false);
    ct_store(context, ct_view_slice(context, moments, 0, 1, 1), squares, CT_NONE, 1 / CT_MAX(rows - 1, 1),
             false);

    ct_tensor inverse =
        ct_power(context, plus(context, ct_scale(context, squares, 1 / rows), CT_BATCH_NORM_EPSILON), -0.5f);
    ct_store(context, y, centred, ct_multiply(context, ct_detach(gain), inverse), 1, false);
    ct_store(context, y, bias, CT_NONE, 1, true);
    clear_padding(context, y, real.mask);

    ct_node *node = ct_add_node(context, &y, normalize_batch_backward, CT_INPUTS(x, gain, bias));
    ct_save(node, CENTRED, centred);
    ct_save(node, INVERSE_DEVIATION, inverse);
    ct_save(node, GAIN, ct_detach(gain));
    ct_save(node, MASK, real.mask);
    if (node)
        node->map.scale = 1 / rows;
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
