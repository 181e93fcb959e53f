/* The one table of operations on raw buffers. Each back end fills all of it.
 *
 * Rules for every entry:
 * - Pointers are device memory, aligned to their element only. Arrays are dense and row-major unless a stride
 *   is given; strides count elements. Shapes stand in comments, as (B, T, C).
 * - An output is overwritten, and its old content is never read, unless it is marked += or `accumulate` is
 * set.
 * - `lengths` (B) gives the real frames of each sequence, from 0 to T; NULL means T. What lies in the padding
 *   of an input is finite and changes no result. The padding of an output is zero.
 * - A NaN in an input reaches the output, so that a bad batch can be told by its loss.
 * - The same inputs on the same device and thread count give the same bytes.
 * - Any size may be 0. Once warm, no entry allocates or waits for the device.
 * - A failure sticks to the device's error. */
#ifndef CT_KERNELS_KERNELS_H
#define CT_KERNELS_KERNELS_H

#include "kernels/array.h"
#include "kernels/batch_norm.h"
#include "kernels/chain.h"
#include "kernels/ctc.h"
#include "kernels/max_pool.h"
#include "kernels/scaled_adam.h"
#include "kernels/transducer.h"
#include "kernels/zipformer.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct ct_device ct_device;

enum {
    CT_MAX_RANK = 4,
    CT_MAX_HEAD_SIZE = 128, /* attention and retention */
    CT_MAX_PIT_SPEAKERS = 32,
    CT_MAX_RETENTION_CHUNK = 2048,
};

/* ---- Element-wise ---- */

/* GELU is the exact form, with erf. The double swish is x sigmoid(x - 1). */
typedef enum {
    CT_IDENTITY,
    CT_RELU,
    CT_GELU,
    CT_SILU,
    CT_TANH,
    CT_SIGMOID,
    CT_EXP,
    CT_LOG,
    CT_DOUBLE_SWISH
} ct_unary;

/* Whether the derivative is computed from the function's output, or else from its input. */
static inline bool ct_unary_keeps_output(ct_unary function) {
    return function != CT_GELU && function != CT_SILU && function != CT_LOG && function != CT_DOUBLE_SWISH;
}

/* y = f(x). y may be x. */
typedef struct {
    ct_unary function;
    const float *x;
    float *y;
    int64_t count;
} ct_unary_args;

/* dx = scale * f' * dy. dx may be dy. */
typedef struct {
    ct_unary function;
    const float *kept; /* see ct_unary_keeps_output */
    const float *dy;
    float *dx;
    float scale;
    int64_t count;
} ct_unary_backward_args;

/* y = scale * a * b, or y += that. An operand is strided, and a stride of 0 broadcasts it. So this copies,
 * transposes, scales, adds and multiplies. y may be an operand with the same strides; no two elements of y
 * share an address. */
typedef struct {
    int64_t shape[CT_MAX_RANK]; /* padded with ones at the front */
    const float *a;
    int64_t a_strides[CT_MAX_RANK];
    const float *b; /* NULL for 1 */
    int64_t b_strides[CT_MAX_RANK];
    float *y;
    int64_t y_strides[CT_MAX_RANK];
    float scale;
    bool accumulate;
} ct_product_args;

/* y = residual + x / (1 - rate) where ct_dropout_keeps(key, index, ...), and residual elsewhere. With the
 * same key it is its own backward pass. A rate of 0 is a plain sum. y may be x or residual. */
typedef struct {
    const float *x;
    const float *residual; /* NULL for 0 */
    float *y;
    int64_t count;
    float rate;
    uint64_t key;
} ct_dropout_args;

/* ---- Rows and reductions ---- */

/* y (outer, inner) = the sum over the middle axis of x (outer, count, inner), or of its squares. */
typedef struct {
    const float *x;
    float *y;
    int64_t outer, count, inner;
    bool squares, accumulate;
} ct_sum_args;

/* gather: packed[i] = table[indices[i]], or zero for an index of -1.
 * scatter: table[indices[i]] += packed[i], which skips -1. Indices may repeat. */
typedef struct {
    float *table;           /* (table_rows, width) */
    float *packed;          /* (count, width) */
    const int32_t *indices; /* (count) */
    int64_t table_rows, count, width;
} ct_rows_args;

/* Softmax or log-softmax of each row. y may be x, and dx may be dy. */
typedef struct {
    const float *x;
    float *y; /* an input of the backward pass, which does not read x */
    int64_t rows, width;
    bool log;

    const float *dy;
    float *dx;
} ct_softmax_args;

/* Layer norm of each row: y = gain * (x - mean) / sqrt(variance + epsilon) + bias. The backward pass finds
 * the mean and variance again from x, and does not read y. y may be x, and dx may be dy. */
typedef struct {
    const float *x;
    const float *gain, *bias; /* (width), or both NULL */
    float *y;
    int64_t rows, width;
    float epsilon;

    const float *dy;
    float *dx;
    bool accumulate;        /* into dx */
    float *d_gain, *d_bias; /* +=, or both NULL */
} ct_norm_args;

/* ---- Matrix products ---- */

/* The narrowest numbers that a product's operands may be rounded to. Arrays and sums stay fp32, and a back
 * end is free to round less. A packed operand serves only the precision that it was packed for. */
typedef enum { CT_PRECISION_FP32, CT_PRECISION_TF32, CT_PRECISION_BF16, CT_PRECISION_INT8 } ct_precision;

typedef struct {
    const float *data;
    int64_t row_stride;   /* of the matrix as it is stored; at least its stored width */
    int64_t batch_stride; /* 0 shares one matrix across the batch */
    bool transposed;
} ct_matrix;

/* c (m, n) = activation(scale * a (m, k) * b (k, n) + bias + c if accumulating), for each of `batch`. */
typedef struct {
    int64_t batch, m, n, k;
    ct_matrix a, b;
    const void *packed_b; /* NULL, or what `pack` made of a b that the whole batch shares */
    float *c;
    int64_t c_row_stride, c_batch_stride;
    float scale;
    bool accumulate;
    const float *bias; /* (n), or NULL */
    ct_unary activation;
    ct_precision precision;
} ct_gemm_args;

/* Dense convolution, channels last. A sequence is an image of height 1.
 * Along an axis, out = (in + 2 * padding - dilation * (kernel - 1) - 1) / stride + 1. */
typedef struct {
    int in, out, kernel, stride, padding, dilation;
} ct_convolution_axis;

typedef struct {
    int batch, in_channels, out_channels;
    ct_convolution_axis height, width;
    const float *x;      /* (B, height.in, width.in, in_channels) */
    const float *weight; /* (out_channels, height.kernel, width.kernel, in_channels) */
    const float *bias;   /* (out_channels), or NULL */
    float *y;            /* (B, height.out, width.out, out_channels); not read by the backward pass */

    const float *dy;
    float *dx;       /* or NULL */
    float *d_weight; /* +=, or NULL */

    /* The backward pass reads none of these. y = activation(scale * convolution + bias + residual). */
    const float *scale;    /* (out_channels), or NULL */
    const float *residual; /* as y, and other memory; or NULL */
    ct_unary activation;
    const void *packed_weight; /* NULL, or what `pack_convolution` made of the weight */

    ct_precision precision; /* of both passes */
} ct_convolution_args;

/* ---- Sequences ---- */

/* Self-attention, softmax(q k^T / sqrt(D)) v, without a T x T matrix in memory.
 *
 * With a window, frame i sees frame j only if either is among the first `global_count`, or if
 * j = i + n * dilation for some |n| <= window. Time is then linear in T. */
typedef struct {
    int batch, frames, heads, head_size;
    int window; /* 0 for full attention */
    int dilation, global_count;
    const int32_t *lengths;
    const float *qkv; /* (B, T, 3, H, D) */
    float *y;         /* (B, T, H, D); an input of the backward pass */
    float *log_sums;  /* (B, H, T): log of each softmax denominator, for the backward pass; or NULL */

    const float *dy;
    float *d_qkv;
} ct_attention_args;

/* Multi-scale retention with xPos (Sun et al., 2023), chunk by chunk, for an even D:
 *
 *     y_n = sum over m <= n of gamma_h^(n - m) (Q_n . K_m) v_m / sqrt(D),      gamma_h = decays[h]
 *     Q_n = zeta^(p(n) / 512) R(p(n)) q_n        K_m = zeta^(-p(m) / 512) R(p(m)) k_m
 *
 * On the pair of channels (2i, 2i + 1), R(p) takes (a, b) to (a cos t - b sin t, a sin t + b cos t) with
 * t = p * 10000^(-2i / D), and zeta = (2i + 0.4 D) / (1.4 D). With chunkwise xPos p(n) = n mod chunk. With
 * global xPos p(n) = n; only differences of p matter, so a kernel counts from the start of its chunk and
 * turns the state back at each boundary, and nothing grows with the length of the recording.
 *
 * `state` carries the past from one call to the next, which must start on a chunk boundary for chunkwise
 * xPos. After L frames it is the sum of gamma^(L - 1 - m) K_m^T v_m, where global xPos takes p(m) = m - L. */
typedef struct {
    int batch, frames, heads, head_size, chunk;
    bool global_xpos;
    const int32_t *lengths;
    const float *decays; /* (H), each in [0.5, 1) */
    const float *qkv;    /* (B, T, 3, H, D) */
    float *y;            /* (B, T, H, D); not read by the backward pass */
    float *state;        /* (B, H, D, D), read and updated; or NULL for none, as in every backward pass */

    const float *dy;
    float *d_qkv;
} ct_retention_args;

/* An LSTM over whole sequences, with the gates in PyTorch's order: input, forget, cell, output.
 * The caller has already multiplied the inputs by their weights and added the bias. */
typedef struct {
    int batch, frames, width;
    const int32_t *lengths;
    const float *weight;  /* (4W, W): the recurrent weights */
    const float *initial; /* (B, 2, W): hidden and cell state; or NULL for zeros */
    float *gates;         /* (B, T, 4W). Forward: the input's share in, the activated gates out.
                           * Backward: the activated gates in, the gradient of the input's share out. */
    float *y;             /* (B, T, W); an input of the backward pass */
    float *cells;         /* (B, T, W); the same */
    float *final;         /* (B, 2, W): the state after each sequence's own last frame */

    const float *dy, *d_final; /* either may be NULL for zeros */
    float *d_initial;          /* or NULL */
    float *d_weight;           /* +=, or NULL */

    const void *packed_weight; /* NULL, or what `pack` made of the transposed weight, for the forward pass */
    ct_precision precision;    /* of the recurrent products */
} ct_lstm_args;

/* The FFT of each row of real samples, for a size that is a power of two from 4 to 2^20.
 * The inverse divides by the size, so that it undoes the forward transform. Neither changes its input. */
typedef struct {
    float *samples; /* (rows, size) */
    float *bins;    /* (rows, size / 2 + 1, 2): real and imaginary parts */
    int64_t rows;
    int size;
    bool inverse;
} ct_fft_args;

/* ---- Losses, each with its gradient, and the optimizer ---- */

/* losses = weights * the binary cross-entropy of sigmoid(logits) against targets. All are (count). */
typedef struct {
    const float *logits, *targets, *weights;
    float *losses;
    float *d_logits; /* or NULL */
    int64_t count;
} ct_bce_args;

/* Permutation-invariant binary cross-entropy. For a sequence with n speakers, the Hungarian method pairs the
 * first n columns of logits with the first n of targets. Its loss is the least sum over frames and pairs,
 * divided by n; and 0 for n = 0. */
typedef struct {
    int batch, frames, speakers;
    const int32_t *lengths;
    const int32_t *speaker_counts; /* (B) */
    const float *logits, *targets; /* (B, T, S) */
    float *losses;                 /* (B) */
    float *d_logits;               /* (B, T, S), zero in unused columns; or NULL */
} ct_pit_args;

/* What a training step has summed. It stays on the device, so the step need not wait for it. */
typedef struct {
    float loss, weight;
    float squared_norm; /* of the summed gradient, before it is divided by the weight */
} ct_step_totals;

/* One Adam update, as PyTorch's, from gradients / totals->weight, scaled down to a norm of `max_norm` if it
 * is larger. It changes nothing if a total is not finite or the weight is 0. It always zeroes gradients. */
typedef struct {
    float *parameters, *gradients, *first_moments, *second_moments;
    int64_t count;
    const ct_step_totals *totals;
    float max_norm; /* 0 for no clipping */
    float rate, beta1, beta2, epsilon, weight_decay;
    bool decoupled;                 /* AdamW: decay the weights themselves, not through the gradient */
    float correction1, correction2; /* 1 - beta^step */
} ct_adam_args;

typedef struct {
    void (*fill)(ct_device *device, float *y, int64_t count, float value);
    void (*unary)(ct_device *device, const ct_unary_args *args);
    void (*unary_backward)(ct_device *device, const ct_unary_backward_args *args);
    void (*product)(ct_device *device, const ct_product_args *args);
    void (*dropout)(ct_device *device, const ct_dropout_args *args);

    void (*sum)(ct_device *device, const ct_sum_args *args);
    void (*gather)(ct_device *device, const ct_rows_args *args);
    void (*scatter)(ct_device *device, const ct_rows_args *args);
    void (*max_pool)(ct_device *device, const ct_max_pool_args *args);
    void (*max_pool_backward)(ct_device *device, const ct_max_pool_args *args);
    void (*softmax)(ct_device *device, const ct_softmax_args *args);
    void (*softmax_backward)(ct_device *device, const ct_softmax_args *args);
    void (*norm)(ct_device *device, const ct_norm_args *args);
    void (*norm_backward)(ct_device *device, const ct_norm_args *args);
    void (*batch_norm)(ct_device *device, const ct_batch_norm_args *args);
    void (*batch_norm_backward)(ct_device *device, const ct_batch_norm_args *args);

    /* Lays out b (k, n) as gemm reads it fastest, for weights that are used many times. Returns the bytes
     * that takes, and only that if `packed` is NULL; 0 if the back end has no such layout. `packed` comes
     * straight from the device's allocator. */
    size_t (*pack)(ct_device *device, const ct_matrix *b, int64_t k, int64_t n, ct_precision precision,
                   void *packed);
    void (*gemm)(ct_device *device, const ct_gemm_args *args);
    /* As `pack`. It reads only the weight, its channels, its kernel sizes and the precision. */
    size_t (*pack_convolution)(ct_device *device, const ct_convolution_args *args, void *packed);
    void (*convolution)(ct_device *device, const ct_convolution_args *args);
    void (*convolution_backward)(ct_device *device, const ct_convolution_args *args);

    void (*attention)(ct_device *device, const ct_attention_args *args);
    void (*attention_backward)(ct_device *device, const ct_attention_args *args);
    void (*retention)(ct_device *device, const ct_retention_args *args);
    void (*retention_backward)(ct_device *device, const ct_retention_args *args);
    void (*chunk_weights)(ct_device *device, const ct_chunk_weights_args *args);
    void (*chunk_weights_backward)(ct_device *device, const ct_chunk_weights_args *args);
    void (*chunk_mix)(ct_device *device, const ct_chunk_mix_args *args);
    void (*chunk_mix_backward)(ct_device *device, const ct_chunk_mix_args *args);
    void (*depthwise)(ct_device *device, const ct_depthwise_args *args);
    void (*depthwise_backward)(ct_device *device, const ct_depthwise_args *args);
    void (*running_mean)(ct_device *device, const ct_running_mean_args *args);
    void (*balance)(ct_device *device, const ct_balance_args *args);
    void (*lstm)(ct_device *device, const ct_lstm_args *args);
    void (*lstm_backward)(ct_device *device, const ct_lstm_args *args);
    void (*fft)(ct_device *device, const ct_fft_args *args);

    void (*wpe)(ct_device *device, const ct_wpe_args *args);
    void (*cacgmm)(ct_device *device, const ct_cacgmm_args *args);
    void (*mvdr)(ct_device *device, const ct_mvdr_args *args);
    void (*beamform)(ct_device *device, const ct_beamform_args *args);

    void (*denominator)(ct_device *device, const ct_chain_args *args);
    void (*numerator)(ct_device *device, const ct_chain_args *args);
    void (*ctc)(ct_device *device, const ct_ctc_args *args);
    void (*bce)(ct_device *device, const ct_bce_args *args);
    void (*pit)(ct_device *device, const ct_pit_args *args);
    void (*joiner_arcs)(ct_device *device, const ct_joiner_arcs_args *args);
    void (*joiner_arcs_backward)(ct_device *device, const ct_joiner_arcs_args *args);
    void (*simple_arcs)(ct_device *device, const ct_simple_arcs_args *args);
    void (*simple_arcs_backward)(ct_device *device, const ct_simple_arcs_args *args);
    void (*transducer)(ct_device *device, const ct_transducer_args *args);
    void (*prune)(ct_device *device, const ct_prune_args *args);
    void (*adam)(ct_device *device, const ct_adam_args *args);
    void (*piece_sums)(ct_device *device, const ct_scaled_adam_args *args);
    void (*scaled_adam)(ct_device *device, const ct_scaled_adam_args *args);
} ct_kernels;

#endif
