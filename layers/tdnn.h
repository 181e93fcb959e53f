/* A TDNN layer (Peddinti et al., 2015): a dilated convolution over time, ReLU and batch norm. */
#ifndef CT_LAYERS_TDNN_H
#define CT_LAYERS_TDNN_H

#include "layers/basic.h"
#include "layers/batch_norm.h"

typedef struct {
    int inputs, outputs;
    int kernel; /* odd */
    int dilation, stride;
} ct_tdnn_shape;

typedef struct {
    ct_convolution_layer convolution;
    ct_batch_norm_layer norm;
} ct_tdnn_layer;

ct_tdnn_layer ct_declare_tdnn(ct_parameters *parameters, const char *name, ct_tdnn_shape shape);

/* From (B, T, inputs), zero in its padding, to (B, ceil(T / stride), outputs), the same. Output frame i is
 * centred on input frame i * stride. `real` is that of the output: see ct_real_frames. */
ct_tensor ct_tdnn(ct_context *context, ct_tdnn_layer layer, ct_tensor x, ct_real_rows real);

/* How many input frames it sees to each side. */
static inline int ct_tdnn_reach(ct_tdnn_layer layer) {
    return layer.convolution.stepping.padding;
}

#endif
