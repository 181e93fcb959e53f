#include "layers/tdnnf.h"

#include <math.h>

static ct_tdnnf_layer declare_layer(ct_parameters *parameters, const char *name, int width, int bottleneck,
                                    int dilation) {
    ct_tdnnf_layer layer = {.dilation = dilation};
    layer.narrow = ct_declare(parameters, name, "narrow.weight", CT_SHAPE(bottleneck, 2, width),
                              (ct_initializer){.spread = sqrtf(1.5F / (float)width)});
    if (!ct_failed(parameters->error))
        parameters->list.items[parameters->list.count - 1]->constrain = ct_make_semi_orthogonal;
    layer.widen = ct_declare_convolution(parameters, ct_name(parameters, "%s.widen", name), bottleneck, width,
                                         2, (ct_stepping){1, 0, dilation});
    layer.norm = ct_declare_batch_norm(parameters, ct_name(parameters, "%s.norm", name), width);
    return layer;
}

void ct_declare_tdnnf(ct_tdnnf_stack *stack, ct_parameters *parameters, ct_config *config, int width,
                      int layers) {
    stack->count = ct_config_int(config, "model.tdnnf.layers", layers, 0, CT_MAX_TDNNF_LAYERS);
    int bottleneck = ct_config_int(config, "model.tdnnf.bottleneck", CT_MAX(width / 8, 1), 1, 2 * width);
    int dilation = ct_config_int(config, "model.tdnnf.dilation", 1, 1, 100);
    stack->bypass = (float)ct_config_number(config, "model.tdnnf.bypass", 0.66, 0, 1);
    stack->dropout = (float)ct_config_number(config, "model.tdnnf.dropout", 0, 0, 0.9);
    for (int i = 0; i < stack->count; i++)
        stack->layers[i] =
            declare_layer(parameters, ct_name(parameters, "tdnnf.%d", i), width, bottleneck, dilation);
}

/* The narrow part has no bias, and runs `dilation` frames past the end, so padding changes no real frame. */
static ct_tensor run_layer(ct_context *context, const ct_tdnnf_stack *stack, const ct_tdnnf_layer *layer,
                           ct_tensor x, ct_real_rows real) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor y = ct_convolve_1d(context, x, *layer->narrow, CT_NONE,
                                 (ct_stepping){1, layer->dilation, layer->dilation});
    y = ct_scope_keep(context, scope,
                      ct_activate(context, ct_convolution(context, layer->widen, y), CT_RELU));
    y = ct_dropout(context, ct_batch_norm(context, layer->norm, y, real), stack->dropout);
    return ct_add(context, y, ct_scale(context, x, stack->bypass));
}

ct_tensor ct_tdnnf(ct_context *context, const ct_tdnnf_stack *stack, ct_tensor x, ct_real_rows real) {
    ct_scope scope = ct_scope_open(context);
    for (int i = 0; i < stack->count; i++)
        x = ct_scope_keep(context, scope, run_layer(context, stack, &stack->layers[i], x, real));
    return x;
}

static ct_tensor sum_of_squares(ct_context *context, ct_tensor x) {
    ct_tensor sum = ct_full(context, CT_SHAPE(1), 1e-30F);
    CT_LAUNCH(context, sum,
              &(ct_sum_args){x.data, sum.data, 1, ct_count(x), 1, .squares = true, .accumulate = true});
    return sum;
}

/* With P = M M^T, the rows' squared length is taken to be a = tr(P P) / tr(P), and the error is E = P / a -
 * I. For that a, the step M -= speed E M leaves the norm of M as it is, to first order. A speed of 1/2 is
 * Newton's. Far from the goal that overshoots, so it is divided by sqrt(1 + |E|^2), where |E|^2 = rows -
 * tr(P) / a. Then no singular value changes by more than half. */
void ct_make_semi_orthogonal(ct_context *context, ct_tensor weight) {
    int64_t rows = ct_size(weight, 0);
    if (rows == 0)
        return;
    ct_scope scope = ct_scope_open(context);
    ct_tensor m = ct_borrow(weight.data, CT_SHAPE(rows, ct_count(weight) / rows));
    ct_tensor p = ct_matmul(context, m, ct_transpose(context, m, 0, 1));
    ct_tensor trace = sum_of_squares(context, m);
    ct_tensor inverse_scale = ct_multiply(context, trace, ct_power(context, sum_of_squares(context, p), -1));
    ct_tensor damping = ct_full(context, CT_SHAPE(1), 1 + (float)rows);
    ct_store(context, damping, trace, inverse_scale, -1, true);

    ct_tensor step = ct_matmul(context, ct_multiply(context, p, inverse_scale), m);
    ct_store(context, step, m, CT_NONE, -1, true);
    ct_store(context, m, step, ct_power(context, damping, -0.5F), -0.5F, true);
    ct_scope_close(context, scope);
}
