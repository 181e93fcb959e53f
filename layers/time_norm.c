#include "layers/time_norm.h"

#define NORM_EPSILON 1e-5f

ct_tensor ct_zero_padding(ct_context *context, ct_tensor x, const int32_t *lengths) {
    int64_t batch = ct_size(x, 0), frames = ct_size(x, 1);
    bool padded = false;
    for (int64_t i = 0; lengths && i < batch; i++)
        padded |= lengths[i] < frames;
    float *mask = padded ? ct_staging(context, (size_t)(batch * frames), sizeof *mask) : NULL;
    if (!mask)
        return x;
    for (int64_t i = 0; i < batch; i++)
        for (int64_t frame = 0; frame < CT_MIN(lengths[i], frames); frame++)
            mask[i * frames + frame] = 1;
    return ct_multiply(context, x, ct_upload(context, CT_SHAPE(batch, frames, 1), mask));
}

/* (B, 1, 1): one over each length. */
static ct_tensor frame_shares(ct_context *context, ct_tensor x, const int32_t *lengths) {
    int64_t batch = ct_size(x, 0);
    float *shares = ct_staging(context, (size_t)batch, sizeof *shares);
    for (int64_t i = 0; shares && i < batch; i++)
        shares[i] = 1 / (float)CT_MAX(lengths ? lengths[i] : ct_size(x, 1), 1);
    return ct_upload(context, CT_SHAPE(batch, 1, 1), shares);
}

ct_tensor ct_time_norm(ct_context *context, ct_norm_layer layer, ct_tensor x, const int32_t *lengths) {
    ct_expect(context, x.shape.rank == 3, "norm over time", x.shape, layer.gain->shape);
    ct_scope scope = ct_scope_open(context);
    ct_tensor shares = frame_shares(context, x, lengths);
    ct_tensor mean = ct_multiply(context, ct_sum(context, ct_zero_padding(context, x, lengths), 1), shares);
    ct_tensor centred = ct_zero_padding(context, ct_add(context, x, ct_scale(context, mean, -1)), lengths);
    ct_tensor variance =
        ct_multiply(context, ct_sum(context, ct_multiply(context, centred, centred), 1), shares);
    ct_tensor logarithm =
        ct_activate(context, ct_add(context, variance, ct_full(context, CT_SHAPE(1), NORM_EPSILON)), CT_LOG);
    ct_tensor factor = ct_activate(context, ct_scale(context, logarithm, -0.5f), CT_EXP);
    /* The gain joins the small factor, and so costs no pass over x. */
    x = ct_multiply(context, centred, ct_multiply(context, factor, *layer.gain));
    x = ct_add(context, ct_scope_keep(context, scope, x), *layer.bias);
    return ct_scope_keep(context, scope, ct_zero_padding(context, x, lengths));
}
