/* The streaming dual-path LSTM (Luo et al., 2020) that estimates SURT's masks.
 *
 * The frames are cut into segments that overlap by half. Each layer runs a bidirectional LSTM within every
 * segment, and then a causal one from segment to segment. So a frame's output needs the input up to the end
 * of the next half segment. */
#ifndef CT_LAYERS_DUAL_PATH_H
#define CT_LAYERS_DUAL_PATH_H

#include "base/config.h"
#include "layers/scaled.h"

enum { CT_MAX_DUAL_PATH_LAYERS = 32 };

typedef struct {
    ct_scaled_lstm_layer forward, backward, across;
    const ct_tensor *within_norm, *across_norm;
} ct_dual_path_layer;

typedef struct {
    int width, layer_count;
    int hop;              /* half a segment */
    bool random_segments; /* in training, each batch draws a segment from half the usual up to that */
    float dropout;
    ct_linear_layer input, output;
    const ct_tensor *input_norm, *output_norm;
    ct_dual_path_layer layers[CT_MAX_DUAL_PATH_LAYERS];
} ct_dual_path;

/* From the keys under `model.mask.`. */
void ct_declare_dual_path(ct_dual_path *network, ct_parameters *parameters, ct_config *config, int inputs,
                          int outputs, float dropout);

/* Of one sequence. */
typedef struct {
    struct {
        ct_lstm_stream forward, backward, across;
    } layers[CT_MAX_DUAL_PATH_LAYERS];
    ct_tensor overhang; /* (1, 1, hop, width): the second half of the last segment */
    bool started;
} ct_dual_path_stream;

/* In the context's innermost scope. */
void ct_dual_path_stream_open(ct_dual_path_stream *stream, ct_context *context, const ct_dual_path *network);
void ct_dual_path_stream_clear(ct_dual_path_stream *stream, ct_context *context, const ct_dual_path *network);

/* The last layer's frames (B, count, width) for the first `count` of x (B, T, inputs). `lengths` is on the
 * host, or NULL. With a stream, x starts where the last frames ended; until the sequence ends, `count` is a
 * whole number of hops and x has one hop more. */
ct_tensor ct_dual_path_encode(ct_context *context, const ct_dual_path *network, ct_tensor x,
                              const int32_t *lengths, int count, ct_dual_path_stream *stream);
/* From those to the outputs (B, count, outputs), of which none is below zero. */
ct_tensor ct_dual_path_output(ct_context *context, const ct_dual_path *network, ct_tensor frames);

#endif
