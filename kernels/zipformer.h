/* The kernels of the zipformer. kernels/kernels.h has the rules that they follow. */
#ifndef CT_KERNELS_ZIPFORMER_H
#define CT_KERNELS_ZIPFORMER_H

#include <stdbool.h>
#include <stdint.h>

/* Attention by chunks. The T queries are cut into chunks, and each sees the keys of its own chunk and the
 * `left` before that. There are S = past + T keys, of which query i has the number past + i.
 *
 * A query's weights are a row of W = left + chunk columns, the first for the key `left` before its chunk. A
 * column without a key is zero, and so is the row of a query in the padding. */
typedef struct {
    int batch, frames, past, heads, chunk, left;
    const int32_t *lengths; /* of the queries */
} ct_chunking;

/* weights = softmax over j of (query_i . key_j + position_query_i . positions[left + chunk - 1 - distance]),
 * where key j lies `distance` frames before query i. There are R = left + 2 chunk - 1 distances. */
typedef struct {
    ct_chunking chunking;
    int head_size, position_size;
    const float *queries;          /* (B, T, H, D) */
    const float *keys;             /* (B, S, H, D) */
    const float *position_queries; /* (B, T, H, P) */
    const float *positions;        /* (R, H, P) */
    float *weights;                /* (B, H, T, W); an input of the backward pass */

    const float *d_weights;
    float *d_queries, *d_keys, *d_position_queries;
    float *d_positions; /* (B, R, H, P), for the caller to sum */
} ct_chunk_weights_args;

/* y_i = the sum over j of weights_ij values_j. */
typedef struct {
    ct_chunking chunking;
    int head_size;
    const float *weights; /* (B, H, T, W) */
    const float *values;  /* (B, S, H, D) */
    float *y;             /* (B, T, H, D); not read by the backward pass */

    const float *dy;
    float *d_values, *d_weights;
    bool accumulate; /* into d_weights */
} ct_chunk_mix_args;

/* A gated linear unit, and then a causal convolution of each channel on its own:
 *
 *     g_t = x_t[0] * sigmoid(x_t[1])        y_t = bias + the sum over k of taps[k] * g_(t - K + 1 + k) */
typedef struct {
    int batch, frames, width, kernel;
    const float *x;    /* (B, T, 2, C) */
    const float *taps; /* (K, C) */
    const float *bias; /* (C) */
    float *y;          /* (B, T, C); not read by the backward pass */
    float *history; /* (B, K - 1, C): the g before frame 0, read and updated; or NULL for zeros, as in every
                     * backward pass */

    const float *dy;
    float *dx;
    float *d_taps; /* +=, or NULL */
} ct_depthwise_args;

/* y_t = (sums + x_0 + ... + x_t) / (past + t + 1). With `transposed`, it is its own backward pass:
 * y_t = the sum over s >= t of x_s / (past + s + 1). */
typedef struct {
    int batch, frames, width;
    int64_t past;
    const float *x; /* (B, T, C) */
    float *y;
    float *sums; /* (B, C): of the past frames, read and updated; or NULL for zeros, as when transposed */
    bool transposed;
} ct_running_mean_args;

/* What each channel should keep to: the share of its values that are positive, and their mean magnitude. */
typedef struct {
    float least_positive, most_positive, least_magnitude, most_magnitude;
} ct_balance_limits;

/* The activation balancer's gradient, which leans on the channels that are outside their limits:
 *
 *     dx = dy - |dy| (sign + scale * (x > 0 ? 1/2 : -1/2))
 *     sign  = push(0.01 (1 - positive / least)) - push(0.01 (positive - most) / (1 - most))
 *     scale = push(0.02 (1 - magnitude / least)) - push(0.02 (magnitude / most - 1))
 *
 * push(z) is gain * z, kept within [0, 0.04]. The least are above 0, and most_positive is below 1. */
typedef struct {
    const float *x, *dy; /* (rows, width) */
    float *dx;           /* may be dy */
    int64_t rows, width;
    ct_balance_limits limits;
    float gain;
} ct_balance_args;

#endif
