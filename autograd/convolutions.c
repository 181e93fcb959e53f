#include "autograd/operations.h"

static void convolution_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor dx = node->inputs[0] ? ct_empty(context, node->inputs[0]->shape) : CT_NONE;
    ct_convolution_args args = node->convolution;
    args.x = ct_saved(context, node, 0).data;
    args.weight = ct_saved(context, node, 1).data;
    args.dy = dy.data;
    args.dx = dx.data;
    args.d_weight = ct_gradient_target(context, node->inputs[1], NULL).data;
    CT_LAUNCH(context, convolution_backward, &args);
    ct_add_gradient(context, node->inputs[0], dx);
    ct_add_summed_gradient(context, node->inputs[2], dy);
}

/* `out` is 0 if the kernel does not fit. */
static ct_convolution_axis axis_of(int64_t in, int64_t kernel, ct_stepping step) {
    int64_t slack = in + 2 * step.padding - step.dilation * (kernel - 1) - 1;
    bool fits = slack >= 0 && in <= INT32_MAX / 2 && kernel > 0 && step.stride > 0 && step.dilation > 0 &&
                step.padding >= 0;
    return (ct_convolution_axis){(int)in,      fits ? (int)(slack / step.stride + 1) : 0,
                                 (int)kernel,  step.stride,
                                 step.padding, step.dilation};
}

/* All in one kernel, whose backward pass knows only of a finish of zero. */
static ct_tensor convolve(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias,
                          ct_stepping down, ct_stepping across, ct_convolution_finish finish) {
    ct_convolution_args args = {.batch = (int)ct_size(x, 0),
                                .in_channels = (int)ct_size(x, 3),
                                .out_channels = (int)ct_size(weight, 0),
                                .height = axis_of(ct_size(x, 1), ct_size(weight, 1), down),
                                .width = axis_of(ct_size(x, 2), ct_size(weight, 2), across)};
    bool fits = x.shape.rank == 4 && ct_size(weight, 3) == args.in_channels && args.height.out > 0 &&
                args.width.out > 0;
    ct_expect(context, fits, "convolution", x.shape, weight.shape);
    ct_shape shape = CT_SHAPE(args.batch, args.height.out, args.width.out, args.out_channels);
    ct_expect(context, !ct_exists(finish.residual) || ct_shape_equal(finish.residual.shape, shape),
              "residual", finish.residual.shape, shape);
    if (!ct_expect_bias(context, weight, bias) || !ct_expect_bias(context, weight, finish.scale))
        return CT_NONE;
    args.packed_weight = weight.packed;
    args.precision = weight.precision;
    args.scale = ct_contiguous(context, finish.scale).data;
    args.residual = ct_contiguous(context, finish.residual).data;
    args.activation = finish.activation;
    x = ct_contiguous(context, x);
    weight = ct_contiguous(context, weight);
    bias = ct_contiguous(context, bias);
    ct_tensor y = ct_empty(context, shape);
    args.x = x.data;
    args.weight = weight.data;
    args.bias = bias.data;
    args.y = y.data;
    CT_LAUNCH(context, convolution, &args);
    ct_node *node = ct_add_node(context, &y, convolution_backward, CT_INPUTS(x, weight, bias));
    ct_save(node, 0, x);
    ct_save(node, 1, weight);
    if (node)
        node->convolution = args;
    return y;
}

ct_tensor ct_convolve_2d(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias, ct_stepping down,
                         ct_stepping across) {
    return convolve(context, x, weight, bias, down, across, (ct_convolution_finish){0});
}

ct_tensor ct_convolve_2d_then(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias,
                              ct_stepping down, ct_stepping across, ct_convolution_finish finish) {
    if (!context->tape || !(x.variable || weight.variable || bias.variable || finish.scale.variable ||
                            finish.residual.variable))
        return convolve(context, x, weight, bias, down, across, finish);
    ct_scope scope = ct_scope_open(context);
    bool scales = ct_exists(finish.scale);
    x = ct_convolve_2d(context, x, weight, scales ? CT_NONE : bias, down, across);
    if (scales)
        x = ct_multiply(context, x, finish.scale);
    if (scales && ct_exists(bias))
        x = ct_add(context, x, bias);
    if (ct_exists(finish.residual))
        x = ct_add(context, x, finish.residual);
    return ct_scope_keep(context, scope, ct_activate(context, x, finish.activation));
}

static ct_tensor with_height_one(ct_context *context, ct_tensor x) {
    ct_tensor image = ct_reshape(context, x, CT_SHAPE(ct_size(x, 0), 1, ct_size(x, 1), ct_size(x, 2)));
    image.packed = x.packed;
    return image;
}

ct_tensor ct_convolve_1d_then(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias,
                              ct_stepping stepping, ct_unary activation) {
    ct_expect(context, x.shape.rank == 3 && weight.shape.rank == 3, "convolution", x.shape, weight.shape);
    x = with_height_one(context, x);
    ct_tensor y =
        ct_convolve_2d_then(context, x, with_height_one(context, weight), bias, (ct_stepping){1, 0, 1},
                            stepping, (ct_convolution_finish){.activation = activation});
    return ct_reshape(context, y, CT_SHAPE(ct_size(y, 0), ct_size(y, 2), ct_size(y, 3)));
}

ct_tensor ct_convolve_1d(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias,
                         ct_stepping stepping) {
    return ct_convolve_1d_then(context, x, weight, bias, stepping, CT_IDENTITY);
}
