/* The differentiable operations. Any input of floats may be a view; integers are contiguous. `lengths` (B),
 * integers, is optional everywhere. */
#ifndef CT_AUTOGRAD_OPERATIONS_H
#define CT_AUTOGRAD_OPERATIONS_H

#include "autograd/tape.h"

/* ---- Shapes: all but the last two are views where they can be ---- */

ct_tensor ct_contiguous(ct_context *context, ct_tensor x);
ct_tensor ct_reshape(ct_context *context, ct_tensor x, ct_shape shape);
ct_tensor ct_slice(ct_context *context, ct_tensor x, int axis, int64_t start, int64_t count);
ct_tensor ct_transpose(ct_context *context, ct_tensor x, int axis, int other_axis);
ct_tensor ct_expand(ct_context *context, ct_tensor x, ct_shape shape);
/* An absent `a` gives b. */
ct_tensor ct_concatenate(ct_context *context, ct_tensor a, ct_tensor b, int axis);
/* Rows of x (..., C), counted through its leading axes; -1 gives zeros. The result is (indices..., C). */
ct_tensor ct_gather(ct_context *context, ct_tensor x, ct_tensor indices);

/* ---- Element-wise, with NumPy's broadcasting ---- */

ct_tensor ct_add(ct_context *context, ct_tensor a, ct_tensor b);
ct_tensor ct_multiply(ct_context *context, ct_tensor a, ct_tensor b);
ct_tensor ct_scale(ct_context *context, ct_tensor x, float scale);
ct_tensor ct_activate(ct_context *context, ct_tensor x, ct_unary function);
/* x itself unless context->training. */
ct_tensor ct_dropout(ct_context *context, ct_tensor x, float rate);

/* ---- Along an axis ---- */

/* The axis stays, with size 1. */
ct_tensor ct_sum(ct_context *context, ct_tensor x, int axis);
/* The shape is (1). */
ct_tensor ct_sum_all(ct_context *context, ct_tensor x);
/* These three work on the last axis. The norm's gain and bias are both there or both absent. */
ct_tensor ct_softmax(ct_context *context, ct_tensor x);
ct_tensor ct_log_softmax(ct_context *context, ct_tensor x);
ct_tensor ct_layer_norm(ct_context *context, ct_tensor x, ct_tensor gain, ct_tensor bias);

/* ---- Products ---- */

/* (..., M, K) by (..., K, N), with the same leading axes. A transposed view costs no copy. */
ct_tensor ct_matmul(ct_context *context, ct_tensor a, ct_tensor b);

/* What follows a product, done in the same memory. Zero asks for none of it. */
typedef struct {
    ct_unary activation;
    float dropout;
    ct_tensor residual;
} ct_epilogue;

/* residual + dropout(activation(x weight^T + bias)) for x (..., in), weight (out, in) and an optional
 * bias (out). */
ct_tensor ct_affine(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias, ct_epilogue epilogue);

typedef struct {
    int stride, padding, dilation;
} ct_stepping;

/* x (B, H, W, in), weight (out, kernel height, kernel width, in), optional bias (out). */
ct_tensor ct_convolve_2d(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias, ct_stepping down,
                         ct_stepping across);
/* x (B, T, in), weight (out, kernel, in). */
ct_tensor ct_convolve_1d(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias,
                         ct_stepping stepping);

/* activation(scale * convolution + bias + residual): one pass, where no gradient is needed. */
typedef struct {
    ct_tensor scale, residual; /* (out), and the shape of the result; both optional */
    ct_unary activation;
} ct_convolution_finish;

ct_tensor ct_convolve_2d_then(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias,
                              ct_stepping down, ct_stepping across, ct_convolution_finish finish);
ct_tensor ct_convolve_1d_then(ct_context *context, ct_tensor x, ct_tensor weight, ct_tensor bias,
                              ct_stepping stepping, ct_unary activation);

/* ---- Sequences; kernels/kernels.h has their equations ---- */

/* Zero is full attention. */
typedef struct {
    int window, dilation, global_count;
} ct_attention_pattern;

/* From qkv (B, T, 3 * C) to (B, T, C). */
ct_tensor ct_attend(ct_context *context, ct_tensor qkv, int heads, ct_tensor lengths,
                    ct_attention_pattern pattern);

typedef struct {
    int chunk;
    bool global_xpos;
    ct_tensor decays; /* (H) */
    ct_tensor state;  /* (B, H, D, D), updated in place; optional, and only without gradients */
} ct_retention_settings;

/* The chunkwise form, from qkv (B, T, 3 * C) to (B, T, C). */
ct_tensor ct_retain(ct_context *context, ct_tensor qkv, ct_tensor lengths,
                    const ct_retention_settings *settings);

typedef struct {
    ct_tensor outputs; /* (B, T, W) */
    ct_tensor state;   /* (B, 2, W) */
} ct_recurrence;

/* An LSTM. `gates` (B, T, 4 W) is the input's share, and is used up: it serves as the kernel's work space, so
 * it must be a fresh result that nothing else reads. The initial state is optional. */
ct_recurrence ct_recur(ct_context *context, ct_tensor gates, ct_tensor weight, ct_tensor initial,
                       ct_tensor lengths);

/* ---- For writing an operation ---- */

/* Whether `lengths` is absent or has one integer for each sequence of x. Fails if not. */
bool ct_expect_lengths(ct_context *context, const char *operation, ct_tensor x, ct_tensor lengths);
/* Whether `bias` is absent or has one number for each output of the weight. Fails if not. */
bool ct_expect_bias(ct_context *context, ct_tensor weight, ct_tensor bias);
/* Adds the sum of `gradient` over the axes along which the variable was broadcast. */
void ct_add_summed_gradient(ct_context *context, ct_variable *variable, ct_tensor gradient);

#endif
