#include "layers/basic.h"

#include <math.h>

static const ct_initializer zeros = {.centre = 0}, ones = {.centre = 1};

/* A uniform spread of sqrt(3 / fan_in) keeps the variance of a signal; `gain` scales that variance. */
static ct_initializer by_fan_in(int fan_in, float gain) {
    return (ct_initializer){.spread = sqrtf(3 * gain / (float)fan_in)};
}

ct_linear_layer ct_declare_linear(ct_parameters *parameters, const char *name, int inputs, int outputs) {
    ct_linear_layer layer;
    layer.weight =
        ct_declare(parameters, name, "weight", CT_SHAPE(outputs, inputs), by_fan_in(inputs, 1.0f / 3));
    layer.bias = ct_declare(parameters, name, "bias", CT_SHAPE(outputs), zeros);
    return layer;
}

ct_tensor ct_linear_then(ct_context *context, ct_linear_layer layer, ct_tensor x, ct_epilogue epilogue) {
    return ct_affine(context, x, *layer.weight, *layer.bias, epilogue);
}

ct_tensor ct_linear(ct_context *context, ct_linear_layer layer, ct_tensor x) {
    return ct_linear_then(context, layer, x, (ct_epilogue){0});
}

ct_norm_layer ct_declare_norm(ct_parameters *parameters, const char *name, int width) {
    ct_norm_layer layer;
    layer.gain = ct_declare(parameters, name, "gain", CT_SHAPE(width), ones);
    layer.bias = ct_declare(parameters, name, "bias", CT_SHAPE(width), zeros);
    return layer;
}

ct_tensor ct_norm(ct_context *context, ct_norm_layer layer, ct_tensor x) {
    return ct_layer_norm(context, x, *layer.gain, *layer.bias);
}

ct_convolution_layer ct_declare_convolution(ct_parameters *parameters, const char *name, int inputs,
                                            int outputs, int kernel, ct_stepping stepping) {
    ct_convolution_layer layer = {.stepping = stepping};
    layer.weight = ct_declare(parameters, name, "weight", CT_SHAPE(outputs, kernel, inputs),
                              by_fan_in(kernel * inputs, 1));
    layer.bias = ct_declare(parameters, name, "bias", CT_SHAPE(outputs), zeros);
    return layer;
}

ct_tensor ct_convolution(ct_context *context, ct_convolution_layer layer, ct_tensor x) {
    return ct_convolve_1d(context, x, *layer.weight, *layer.bias, layer.stepping);
}

/* With gate biases near 0, a cell forgets within two steps, and gradients reach no further back. These make
 * each start as a running mean, over spans from 2 to 100 steps (after Tallec and Ollivier, 2018). */
void ct_spread_memories(float *biases, int64_t count) {
    int64_t width = count / 4;
    for (int64_t i = 0; i < width; i++) {
        float forget = logf(100) * (float)i / (float)width;
        biases[i] -= forget;
        biases[width + i] += forget;
    }
}

ct_lstm_layer ct_declare_lstm(ct_parameters *parameters, const char *name, int inputs, int width) {
    ct_lstm_layer layer = {0};
    ct_initializer small = by_fan_in(width, 1.0f / 3);
    if (inputs > 0)
        layer.weight = ct_declare(parameters, name, "weight", CT_SHAPE(4 * width, inputs), small);
    layer.bias = ct_declare(
        parameters, name, "bias", CT_SHAPE(4 * width),
        (ct_initializer){.spread = small.spread, .adjust = inputs > 0 ? ct_spread_memories : NULL});
    layer.recurrent = ct_declare(parameters, name, "recurrent", CT_SHAPE(4 * width, width), small);
    return layer;
}

ct_tensor ct_lstm_gates(ct_context *context, ct_lstm_layer layer, ct_tensor x) {
    return ct_affine(context, x, *layer.weight, *layer.bias, (ct_epilogue){0});
}

ct_recurrence ct_lstm_unroll(ct_context *context, ct_lstm_layer layer, ct_tensor state, int steps) {
    ct_tensor zero = ct_full(context, CT_SHAPE(ct_size(state, 0), steps, 1), 0);
    return ct_recur(context, ct_add(context, *layer.bias, zero), *layer.recurrent, state, CT_NONE);
}
