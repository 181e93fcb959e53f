/* One layer of the zipformer. Each line adds to x:
 *
 *     feed-forward; the running mean of x
 *     attention; convolution; feed-forward
 *     attention again, with the same weights on new values; convolution; feed-forward
 *
 * The result is normalised, and blended with the layer's input by a learnt share. */
#ifndef CT_LAYERS_ZIPFORMER_LAYER_H
#define CT_LAYERS_ZIPFORMER_LAYER_H

#include "autograd/chunked.h"
#include "layers/scaled.h"

typedef struct {
    int width, attention_width, heads, position_size, feed_forward_width, kernel;
} ct_zipformer_sizes;

typedef struct {
    ct_linear_layer expand, contract;
} ct_feed_forward;

/* What follows each use of the attention weights. */
typedef struct {
    ct_linear_layer values, attended;
    ct_linear_layer gates, convolved;
    const ct_tensor *taps, *taps_bias;
    ct_feed_forward feed_forward;
} ct_zipformer_half;

typedef struct {
    ct_feed_forward feed_forward;
    ct_linear_layer pooling, queries, keys, position_queries, positions;
    ct_zipformer_half halves[2];
    const ct_tensor *norm, *bypass;
} ct_zipformer_layer;

void ct_declare_zipformer_layer(ct_zipformer_layer *layer, ct_parameters *parameters, const char *name,
                                ct_zipformer_sizes sizes);

/* What a stream keeps of its past. */
typedef struct {
    ct_tensor positions;       /* projected once, for the longest left context */
    ct_tensor sums;            /* (B, C) */
    ct_tensor keys, values[2]; /* (B, left, .): those of the last `left` frames, or of all so far */
    ct_tensor histories[2];    /* (B, K - 1, C) */
} ct_zipformer_cache;

/* In the context's innermost scope. */
ct_zipformer_cache ct_zipformer_cache_open(ct_context *context, const ct_zipformer_layer *layer, int batch,
                                           int left, ct_tensor distances);
void ct_zipformer_cache_clear(ct_context *context, const ct_zipformer_cache *cache);

/* Sinusoids (left + 2 chunk - 1, width) of each distance from a query back to a key, the longest first. */
ct_tensor ct_encode_distances(ct_context *context, int left, int chunk, int width);

/* What the layers of one stack share in one pass. */
typedef struct {
    ct_chunks chunks;
    ct_tensor distances; /* without a cache */
    int64_t seen;        /* with one: how many frames came before */
    float dropout;
    double skip_probability; /* in training, of each part that works across time */
    float least_bypass;      /* in training, of the layer's share in its result */
} ct_zipformer_step;

/* (B, T, C) to the same. `cache` may be NULL. */
ct_tensor ct_zipformer_layer_forward(ct_context *context, const ct_zipformer_layer *layer, ct_tensor x,
                                     const ct_zipformer_step *step, const ct_zipformer_cache *cache);

#endif
