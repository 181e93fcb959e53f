/* Matrix products. */
#include "autograd/operations.h"

/* x (batch, rows, columns) as gemm reads it, copied only if neither of its last axes is dense. */
static ct_matrix matrix_of(ct_context *context, ct_tensor x) {
    if (ct_count(x) > 0 && x.strides[2] == 1 && x.strides[1] >= ct_size(x, 2))
        return (ct_matrix){x.data, x.strides[1], x.strides[0], false};
    if (ct_count(x) > 0 && x.strides[1] == 1 && x.strides[2] >= ct_size(x, 1))
        return (ct_matrix){x.data, x.strides[2], x.strides[0], true};
    x = ct_clone(context, x);
    return (ct_matrix){x.data, CT_MAX(x.strides[1], 1), x.strides[0], false};
}

/* With exactly one leading axis. */
static ct_tensor as_batch(ct_context *context, ct_tensor x) {
    if (x.shape.rank == 3)
        return x;
    if (x.shape.rank == 2)
        return ct_view_expand(context, x, CT_SHAPE(1, ct_size(x, 0), ct_size(x, 1)));
    return ct_reshape(context, ct_detach(x),
                      CT_SHAPE(ct_size(x, 0) * ct_size(x, 1), ct_size(x, 2), ct_size(x, 3)));
}

/* c = a b into the contiguous c, with whatever else `args` asks for. */
static void multiply_into(ct_context *context, ct_tensor c, ct_tensor a, ct_tensor b, ct_gemm_args args) {
    ct_scope scope = ct_scope_open(context);
    a = as_batch(context, a);
    b = as_batch(context, b);
    args.batch = ct_size(a, 0);
    args.m = ct_size(a, 1);
    args.k = ct_size(a, 2);
    args.n = ct_size(b, 2);
    args.a = matrix_of(context, a);
    args.b = args.packed_b ? (ct_matrix){0} : matrix_of(context, b);
    args.c = c.data;
    args.c_row_stride = args.n;
    args.c_batch_stride = args.m * args.n;
    args.scale = 1;
    CT_LAUNCH(context, gemm, &args);
    ct_scope_close(context, scope);
}

static void add_product_gradient(ct_context *context, ct_variable *variable, ct_tensor a, ct_tensor b,
                                 ct_precision precision) {
    ct_gemm_args args = {.precision = precision};
    ct_tensor target = ct_gradient_target(context, variable, &args.accumulate);
    multiply_into(context, target, a, b, args);
}

static ct_tensor transposed(ct_context *context, ct_tensor x) {
    return ct_view_transpose(context, x, -1, -2);
}

static void matmul_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    /* In this order, an `a` that is recomputed is gone before its gradient takes memory. */
    ct_scope scope = ct_scope_open(context);
    if (node->inputs[1])
        add_product_gradient(context, node->inputs[1], transposed(context, ct_saved(context, node, 0)), dy,
                             CT_PRECISION_FP32);
    ct_scope_close(context, scope);
    if (node->inputs[0])
        add_product_gradient(context, node->inputs[0], dy, transposed(context, ct_saved(context, node, 1)),
                             CT_PRECISION_FP32);
}

ct_tensor ct_matmul(ct_context *context, ct_tensor a, ct_tensor b) {
    ct_shape wanted = ct_shape_with(ct_shape_with(a.shape, -2, ct_size(a, -1)), -1, ct_size(b, -1));
    if (!ct_expect(context, a.shape.rank >= 2 && ct_shape_equal(b.shape, wanted), "matmul", a.shape, b.shape))
        return CT_NONE;
    ct_tensor y = ct_empty(context, ct_shape_with(a.shape, -1, ct_size(b, -1)));
    multiply_into(context, y, a, b, (ct_gemm_args){0});
    ct_node *node = ct_add_node(context, &y, matmul_backward, CT_INPUTS(a, b));
    ct_save(node, 0, b.variable ? a : CT_NONE);
    ct_save(node, 1, a.variable ? b : CT_NONE);
    return y;
}

static ct_tensor as_rows(ct_context *context, ct_tensor x) {
    return ct_view_reshape(context, x,
                           CT_SHAPE(ct_shape_count(ct_shape_with(x.shape, -1, 1)), ct_size(x, -1)));
}

/* The gradient before the epilogue. ReLU's output is positive just where neither it nor dropout gave zero. */
static ct_tensor undo_epilogue(ct_context *context, const ct_node *node, ct_tensor dy) {
    float rate = node->map.dropout_rate;
    if (node->map.function == CT_IDENTITY && rate == 0)
        return dy;
    bool is_shared = dy.storage->holders > 1;
    ct_tensor dz = is_shared ? ct_empty(context, dy.shape) : dy;
    if (node->map.function == CT_IDENTITY)
        CT_LAUNCH(context, dropout,
                  &(ct_dropout_args){dy.data, NULL, dz.data, ct_count(dy), rate, node->map.dropout_key});
    else
        CT_LAUNCH(context, unary_backward,
                  &(ct_unary_backward_args){node->map.function, ct_saved(context, node, 2).data, dy.data,
                                            dz.data, 1 / (1 - rate), ct_count(dy)});
    return dz;
}

static void affine_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_variable *x = node->inputs[0], *weight = node->inputs[1];
    ct_precision precision = node->saved[1].precision;
    ct_add_gradient(context, node->inputs[3], dy);
    ct_tensor dz = as_rows(context, undo_epilogue(context, node, dy));
    ct_add_summed_gradient(context, node->inputs[2], dz);
    if (weight) {
        ct_scope scope = ct_scope_open(context);
        add_product_gradient(context, weight, transposed(context, dz),
                             as_rows(context, ct_saved(context, node, 0)), precision);
        ct_scope_close(context, scope);
    }
    if (x)
        add_product_gradient(context, x, dz, ct_saved(context, node, 1), precision);
}

bool ct_expect_bias(ct_context *context, ct_tensor weight, ct_tensor bias) {
    bool fits = !ct_exists(bias) || ct_shape_equal(bias.shape, CT_SHAPE(ct_size(weight, 0)));
    return ct_expect(context, fits, "bias", weight.shape, bias.shape);
}

/* Whether the backward pass can undo the epilogue from its result alone. */
static bool can_fuse(const ct_context *context, ct_epilogue epilogue) {
    if (!context->tape || epilogue.activation == CT_IDENTITY)
        return true;
    return !ct_exists(epilogue.residual) &&
           (epilogue.activation == CT_RELU ||
            (ct_unary_keeps_output(epilogue.activation) && epilogue.dropout == 0));
}

ct_tensor ct_affine(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias,
                    ct_epilogue epilogue) {
    ct_shape shape = ct_shape_with(x.shape, -1, ct_size(weight, 0));
    ct_expect(context, weight.shape.rank == 2 && ct_size(weight, 1) == ct_size(x, -1), "linear", x.shape,
              weight.shape);
    ct_expect_bias(context, weight, bias);
    ct_expect(context, !ct_exists(epilogue.residual) || ct_shape_equal(epilogue.residual.shape, shape),
              "residual", shape, epilogue.residual.shape);
    if (!can_fuse(context, epilogue)) {
        ct_tensor y =
            ct_activate(context, ct_affine(context, x, weight, bias, (ct_epilogue){0}), epilogue.activation);
        y = ct_dropout(context, y, epilogue.dropout);
        return ct_exists(epilogue.residual) ? ct_add(context, epilogue.residual, y) : y;
    }
    x = ct_contiguous(context, x);
    bias = ct_contiguous(context, bias);
    ct_tensor residual = ct_contiguous(context, epilogue.residual), y = ct_empty(context, shape);
    multiply_into(context, y, as_rows(context, x), transposed(context, weight),
                  (ct_gemm_args){.packed_b = weight.packed,
                                 .bias = bias.data,
                                 .activation = epilogue.activation,
                                 .precision = weight.precision});
    float rate = context->training ? epilogue.dropout : 0;
    uint64_t key = rate > 0 ? ct_random_bits(&context->random) : 0;
    if (rate > 0 || ct_exists(residual))
        CT_LAUNCH(context, dropout,
                  &(ct_dropout_args){y.data, residual.data, y.data, ct_count(y), rate, key});

    ct_node *node = ct_add_node(context, &y, affine_backward, CT_INPUTS(x, weight, bias, residual));
    ct_save(node, 0, weight.variable ? x : CT_NONE);
    ct_save(node, 1, weight);
    ct_save(node, 2, epilogue.activation == CT_IDENTITY ? CT_NONE : y);
    if (node) {
        node->map.function = epilogue.activation;
        node->map.dropout_rate = rate;
        node->map.dropout_key = key;
    }
    return y;
}
