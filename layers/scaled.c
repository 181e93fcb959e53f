#include "layers/scaled.h"

#include <math.h>

/* The deviation of a scaled matrix's own values, whatever its size. */
#define UNSCALED_DEVIATION 0.1f

ct_linear_layer ct_declare_projection(ct_parameters *parameters, const char *name, int inputs, int outputs,
                                      float scale) {
    static const ct_tensor none;
    ct_initializer first = {.spread = scale / sqrtf((float)inputs)};
    return (ct_linear_layer){ct_declare(parameters, name, "weight", CT_SHAPE(outputs, inputs), first), &none};
}

ct_linear_layer ct_declare_scaled_linear(ct_parameters *parameters, const char *name, int inputs, int outputs,
                                         float scale) {
    ct_linear_layer layer = ct_declare_projection(parameters, name, inputs, outputs, scale);
    layer.bias =
        ct_declare(parameters, name, "bias", CT_SHAPE(outputs), (ct_initializer){.spread = scale / 10});
    return layer;
}

const ct_tensor *ct_declare_basic_norm(ct_parameters *parameters, const char *name) {
    return ct_declare(parameters, name, "log_epsilon", CT_SHAPE(1), (ct_initializer){.centre = logf(0.25f)});
}

ct_tensor ct_apply_basic_norm(ct_context *context, const ct_tensor *log_epsilon, ct_tensor x) {
    return ct_basic_norm(context, x, ct_sometimes_clamp(context, *log_epsilon, -3, 3, 0.25));
}

static ct_scaled_tensor declare_scaled(ct_parameters *parameters, const char *layer, const char *name,
                                       ct_shape shape, ct_initializer first, float scale) {
    ct_scaled_tensor tensor = {.values = ct_declare(parameters, layer, name, shape, first)};
    tensor.log_scale = ct_declare(parameters, layer, ct_name(parameters, "%s_log_scale", name), CT_SHAPE(1),
                                  (ct_initializer){.centre = logf(scale)});
    return tensor;
}

ct_scaled_lstm_layer ct_declare_scaled_lstm(ct_parameters *parameters, const char *name, int inputs,
                                            int width, bool remembers) {
    ct_initializer matrix = {.spread = sqrtf(3) * UNSCALED_DEVIATION};
    ct_initializer bias = {.adjust = remembers ? ct_spread_memories : NULL};
    float scale = 1 / (sqrtf((float)width) * UNSCALED_DEVIATION);
    ct_scaled_lstm_layer layer;
    layer.input = declare_scaled(parameters, name, "input", CT_SHAPE(4 * width, inputs), matrix, scale);
    layer.recurrent =
        declare_scaled(parameters, name, "recurrent", CT_SHAPE(4 * width, width), matrix, scale);
    layer.input_bias = declare_scaled(parameters, name, "input_bias", CT_SHAPE(4 * width), bias, 1);
    layer.recurrent_bias =
        declare_scaled(parameters, name, "recurrent_bias", CT_SHAPE(4 * width), (ct_initializer){0}, 1);
    return layer;
}

static ct_tensor at_scale(ct_context *context, ct_scaled_tensor tensor) {
    ct_tensor scaled = ct_multiply(context, *tensor.values, ct_activate(context, *tensor.log_scale, CT_EXP));
    scaled.precision = tensor.values->precision;
    return scaled;
}

static ct_lstm_stream at_scales(ct_context *context, const ct_scaled_lstm_layer *layer) {
    ct_lstm_stream weights = {.input = at_scale(context, layer->input)};
    weights.recurrent = at_scale(context, layer->recurrent);
    ct_tensor input_bias = at_scale(context, layer->input_bias);
    weights.bias = ct_add(context, input_bias, at_scale(context, layer->recurrent_bias));
    return weights;
}

ct_lstm_stream ct_lstm_stream_open(ct_context *context, const ct_scaled_lstm_layer *layer, int batch) {
    ct_lstm_stream stream = at_scales(context, layer);
    ct_pack_weight(context, &stream.input);
    ct_pack_weight(context, &stream.recurrent);
    if (batch > 0)
        stream.state = ct_full(context, CT_SHAPE(batch, 2, ct_size(stream.recurrent, 1)), 0);
    return stream;
}

ct_tensor ct_scaled_lstm(ct_context *context, const ct_scaled_lstm_layer *layer, ct_tensor x,
                         const ct_lstm_stream *stream) {
    ct_scope scope = ct_scope_open(context);
    ct_lstm_stream weights = stream ? *stream : at_scales(context, layer);
    ct_tensor gates = ct_affine(context, x, weights.input, weights.bias, (ct_epilogue){0});
    ct_recurrence result = ct_recur(context, gates, weights.recurrent, weights.state, CT_NONE);
    if (ct_exists(weights.state))
        ct_store(context, weights.state, result.state, CT_NONE, 1, false);
    return ct_scope_keep(context, scope, result.outputs);
}

void ct_clear(ct_context *context, ct_tensor state) {
    CT_LAUNCH(context, fill, state.data, ct_count(state), 0);
}
