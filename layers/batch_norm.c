#include "layers/batch_norm.h"

#define MOMENTUM 0.1f

static void start_variances_at_one(float *moments, int64_t count) {
    for (int64_t i = count / 2; i < count; i++)
        moments[i] = 1;
}

ct_batch_norm_layer ct_declare_batch_norm(ct_parameters *parameters, const char *name, int width) {
    ct_batch_norm_layer layer;
    layer.gain = ct_declare(parameters, name, "gain", CT_SHAPE(width), (ct_initializer){.centre = 1});
    layer.bias = ct_declare(parameters, name, "bias", CT_SHAPE(width), (ct_initializer){.centre = 0});
    layer.moments = ct_declare(parameters, name, "moments", CT_SHAPE(2, width),
                               (ct_initializer){.adjust = start_variances_at_one});
    if (!ct_failed(parameters->error))
        parameters->list.items[parameters->list.count - 1]->frozen = true;
    return layer;
}

/* running += MOMENTUM (moments - running), unless a bad batch has left a NaN in `moments`. That is just what
 * Adam does with its first moments, without asking the host. Its other buffers get spare memory. */
static void track_moments(ct_context *context, ct_tensor running, ct_tensor moments) {
    int64_t count = ct_count(moments);
    ct_tensor spare = ct_full(context, CT_SHAPE(2, count), 0);
    ct_tensor totals = ct_full(context, CT_SHAPE(sizeof(ct_step_totals) / sizeof(float)), 1);
    if (ct_failed(context->error))
        return;
    ct_step_totals *on_device = (ct_step_totals *)totals.data;
    CT_LAUNCH(context, sum, &(ct_sum_args){moments.data, &on_device->loss, 1, count, .inner = 1});
    CT_LAUNCH(context, adam,
              &(ct_adam_args){spare.data, moments.data, running.data, spare.data + count, count, on_device,
                              .beta1 = 1 - MOMENTUM, .epsilon = 1, .correction1 = 1, .correction2 = 1});
}

ct_rescaling ct_batch_norm_rescaling(ct_context *context, ct_batch_norm_layer layer) {
    ct_shape shape = layer.gain->shape;
    ct_tensor mean = ct_reshape(context, ct_slice(context, *layer.moments, 0, 0, 1), shape);
    ct_tensor variance = ct_reshape(context, ct_slice(context, *layer.moments, 0, 1, 1), shape);
    variance = ct_add(context, variance, ct_full(context, shape, CT_BATCH_NORM_EPSILON));
    ct_tensor scale = ct_multiply(context, *layer.gain, ct_power(context, variance, -0.5f));
    ct_tensor offset = ct_scale(context, ct_multiply(context, mean, scale), -1);
    return (ct_rescaling){scale, ct_add(context, *layer.bias, offset)};
}

ct_tensor ct_batch_norm(ct_context *context, ct_batch_norm_layer layer, ct_tensor x, ct_real_rows real) {
    if (!context->tape && !ct_batch_norm_learns(context, layer))
        return ct_normalize_by(context, x, *layer.gain, *layer.bias, real, *layer.moments);
    ct_scope scope = ct_scope_open(context);
    if (ct_batch_norm_learns(context, layer)) {
        ct_tensor moments = ct_empty(context, layer.moments->shape);
        ct_tensor y = ct_normalize_batch(context, x, *layer.gain, *layer.bias, real, moments);
        track_moments(context, *layer.moments, moments);
        return ct_scope_keep(context, scope, y);
    }
    ct_rescaling fixed = ct_batch_norm_rescaling(context, layer);
    ct_tensor y = ct_add(context, ct_multiply(context, x, fixed.scale), fixed.shift);
    return ct_scope_keep(context, scope, ct_without_padding(context, y, real));
}
