/* The zipformer, in its first, streaming version: stacks of layers, each at a frame rate of its own.
 *
 * A stack pools groups of frames by attention, runs its layers, repeats each result to the first rate, and
 * blends that with its input. A stack that is faster than the one before it first takes in the output of an
 * earlier one that is as fast. The last output is pooled in pairs.
 *
 * Attention sees a frame's own chunk and some chunks before it, and all else is causal. So a stream that is
 * fed whole chunks gives what one pass over the whole sequence does. */
#ifndef CT_LAYERS_ZIPFORMER_H
#define CT_LAYERS_ZIPFORMER_H

#include "base/config.h"
#include "layers/zipformer_layer.h"

enum { CT_MAX_STACKS = 8, CT_MAX_STACK_LAYERS = 32 };

typedef struct {
    int factor;
    const ct_tensor *query;
    ct_linear_layer widening; /* from a whole group to the channels that a wider stack adds; or zero */
} ct_downsampler;

typedef struct {
    ct_zipformer_sizes sizes;
    int layer_count, unmasked_width;
    int skip_source; /* the earlier stack that it takes in, or -1 */
    const ct_tensor *skip_share;
    ct_downsampler downsampler;
    ct_zipformer_layer layers[CT_MAX_STACK_LAYERS];
    const ct_tensor *upsampling_bias, *input_share; /* unless the factor is 1 */
} ct_zipformer_stack;

typedef struct {
    int stack_count;
    int largest_factor; /* 2 or more; a chunk is a multiple of it */
    float dropout;
    int warmup_steps;
    ct_zipformer_stack stacks[CT_MAX_STACKS];
    ct_downsampler output;
} ct_zipformer;

/* What the keys under `model.NAME.` default to. The two lists end with 0. */
typedef struct {
    const int *layers, *downsampling;
    ct_zipformer_sizes sizes;
} ct_zipformer_defaults;

/* Reading comes apart from declaring, as the layer before needs the first stack's width. */
void ct_zipformer_read(ct_zipformer *zipformer, ct_config *config, const char *name,
                       const ct_zipformer_defaults *defaults);
void ct_declare_zipformer(ct_zipformer *zipformer, ct_parameters *parameters, const char *name);

static inline int ct_zipformer_width(const ct_zipformer *zipformer) {
    return zipformer->stacks[zipformer->stack_count - 1].sizes.width;
}

/* In frames at the input's rate. `left` is a multiple of the largest factor too. */
typedef struct {
    int chunk, left;
} ct_attention_span;

typedef struct {
    ct_attention_span span;
    int64_t seen; /* frames */
    ct_zipformer_cache caches[CT_MAX_STACKS][CT_MAX_STACK_LAYERS];
} ct_zipformer_stream;

/* In the context's innermost scope. */
void ct_zipformer_stream_open(ct_zipformer_stream *stream, ct_context *context, const ct_zipformer *zipformer,
                              int batch, ct_attention_span span);
void ct_zipformer_stream_clear(ct_zipformer_stream *stream, ct_context *context,
                               const ct_zipformer *zipformer);

typedef struct {
    ct_tensor stacks[CT_MAX_STACKS]; /* (B, T, that stack's width) */
    ct_tensor output;                /* (B, ceil(T / 2), the last width) */
} ct_zipformer_outputs;

/* For whole sequences x (B, T, the first width). `lengths`, each 1 or more, are on the host, or NULL. */
ct_zipformer_outputs ct_zipformer_forward(ct_context *context, const ct_zipformer *zipformer, ct_tensor x,
                                          const int32_t *lengths, ct_attention_span span);
/* For the next frames of a stream: whole chunks, unless they are its last. */
ct_zipformer_outputs ct_zipformer_continue(ct_context *context, const ct_zipformer *zipformer, ct_tensor x,
                                           ct_zipformer_stream *stream);

#endif
