/* The zipformer's operations across time. None looks past the end of a chunk, so each can also run on a
 * stream. kernels/zipformer.h has their equations. */
#ifndef CT_AUTOGRAD_CHUNKED_H
#define CT_AUTOGRAD_CHUNKED_H

#include "autograd/operations.h"

typedef struct {
    int heads, chunk, left;
    ct_tensor lengths; /* optional */
} ct_chunks;

/* Attention weights (B, H, T, left + chunk), from queries (B, T, H D), keys (B, past + T, H D), position
 * queries (B, T, H P) and positions (left + 2 chunk - 1, H P). */
ct_tensor ct_chunk_weights(ct_context *context, ct_tensor queries, ct_tensor keys, ct_tensor position_queries,
                           ct_tensor positions, ct_chunks chunks);
/* (B, T, C), from those weights and values (B, past + T, C). */
ct_tensor ct_chunk_mix(ct_context *context, ct_tensor weights, ct_tensor values, ct_chunks chunks);

/* `history` and `sums` are optional, are updated in place, and rule out gradients. */

/* From x (B, T, 2 C) to (B, T, C), with taps (K, C), bias (C) and history (B, K - 1, C). */
ct_tensor ct_gated_depthwise(ct_context *context, ct_tensor x, ct_tensor taps, ct_tensor bias,
                             ct_tensor history);
/* The mean of each frame of x (B, T, C) and all before it, of which `past` are summed in `sums` (B, C). */
ct_tensor ct_running_mean(ct_context *context, ct_tensor x, ct_tensor sums, int64_t past);

#endif
