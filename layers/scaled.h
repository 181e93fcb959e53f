/* The small layers that the zipformer and the mask network share. */
#ifndef CT_LAYERS_SCALED_H
#define CT_LAYERS_SCALED_H

#include "autograd/scaling.h"
#include "layers/basic.h"

/* For the balancer before an activation function, and before a norm. */
#define CT_USUAL_BALANCE ((ct_balance_limits){0.05f, 0.95f, 0.2f, 100})
#define CT_CENTRED_BALANCE ((ct_balance_limits){0.45f, 0.55f, 0.2f, 6})

/* A linear layer whose first weights are `scale` times the usual. */
ct_linear_layer ct_declare_scaled_linear(ct_parameters *parameters, const char *name, int inputs, int outputs,
                                         float scale);
/* The same without a bias. */
ct_linear_layer ct_declare_projection(ct_parameters *parameters, const char *name, int inputs, int outputs,
                                      float scale);

/* The learnt epsilon of a basic norm, and that norm. */
const ct_tensor *ct_declare_basic_norm(ct_parameters *parameters, const char *name);
ct_tensor ct_apply_basic_norm(ct_context *context, const ct_tensor *log_epsilon, ct_tensor x);

/* A tensor that is used at exp(log_scale) times its values. */
typedef struct {
    const ct_tensor *values, *log_scale;
} ct_scaled_tensor;

typedef struct {
    ct_scaled_tensor input, recurrent, input_bias, recurrent_bias;
} ct_scaled_lstm_layer;

/* With `remembers`, its cells start with memories of up to a hundred steps. */
ct_scaled_lstm_layer ct_declare_scaled_lstm(ct_parameters *parameters, const char *name, int inputs,
                                            int width, bool remembers);

/* For inference: the weights at their scales, laid out for gemm, and the state between calls. */
typedef struct {
    ct_tensor input, recurrent, bias;
    ct_tensor state; /* (B, 2, W); absent if each call starts from zero */
} ct_lstm_stream;

/* In the context's innermost scope. A `batch` of 0 keeps no state. */
ct_lstm_stream ct_lstm_stream_open(ct_context *context, const ct_scaled_lstm_layer *layer, int batch);

/* From (B, T, inputs) to (B, T, W). `stream` may be NULL. */
ct_tensor ct_scaled_lstm(ct_context *context, const ct_scaled_lstm_layer *layer, ct_tensor x,
                         const ct_lstm_stream *stream);

/* Zeroes the state of a stream, which may be absent. */
void ct_clear(ct_context *context, ct_tensor state);

#endif
