/* The layers that others are made of. Each has a function that declares its parameters under a name, and one
 * that applies it. */
#ifndef CT_LAYERS_BASIC_H
#define CT_LAYERS_BASIC_H

#include "autograd/operations.h"
#include "layers/parameters.h"

typedef struct {
    const ct_tensor *weight, *bias;
} ct_linear_layer;

ct_linear_layer ct_declare_linear(ct_parameters *parameters, const char *name, int inputs, int outputs);
ct_tensor ct_linear(ct_context *context, ct_linear_layer layer, ct_tensor x);
ct_tensor ct_linear_then(ct_context *context, ct_linear_layer layer, ct_tensor x, ct_epilogue epilogue);

typedef struct {
    const ct_tensor *gain, *bias;
} ct_norm_layer;

ct_norm_layer ct_declare_norm(ct_parameters *parameters, const char *name, int width);
ct_tensor ct_norm(ct_context *context, ct_norm_layer layer, ct_tensor x);

typedef struct {
    const ct_tensor *weight, *bias;
    ct_stepping stepping;
} ct_convolution_layer;

/* Over time: (B, T, inputs) to (B, T', outputs). */
ct_convolution_layer ct_declare_convolution(ct_parameters *parameters, const char *name, int inputs,
                                            int outputs, int kernel, ct_stepping stepping);
ct_tensor ct_convolution(ct_context *context, ct_convolution_layer layer, ct_tensor x);

typedef struct {
    const ct_tensor *weight, *recurrent, *bias;
} ct_lstm_layer;

/* Adjusts the first biases (4 W) of an LSTM, so that its cells start with long memories. */
void ct_spread_memories(float *biases, int64_t count);
/* With no inputs, it runs on its state alone: see ct_lstm_unroll. */
ct_lstm_layer ct_declare_lstm(ct_parameters *parameters, const char *name, int inputs, int width);
/* The share of x (B, T, inputs) in the gates. ct_recur takes it from there, and no longer needs x. */
ct_tensor ct_lstm_gates(ct_context *context, ct_lstm_layer layer, ct_tensor x);
/* Runs for `steps` from the state (B, 2, W), as if on inputs of zero. */
ct_recurrence ct_lstm_unroll(ct_context *context, ct_lstm_layer layer, ct_tensor state, int steps);

#endif
