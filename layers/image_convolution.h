/* The layer of a ResNet: activation(batch_norm(convolution(x)) + residual), over images (B, T, F, C). */
#ifndef CT_LAYERS_IMAGE_CONVOLUTION_H
#define CT_LAYERS_IMAGE_CONVOLUTION_H

#include "layers/batch_norm.h"

typedef struct {
    int inputs, outputs;
    int kernel; /* odd, and the same along both axes, as is the stride */
    int stride;
} ct_image_layer_shape;

typedef struct {
    const ct_tensor *weight;
    ct_batch_norm_layer norm;
    ct_stepping stepping;
} ct_image_layer;

ct_image_layer ct_declare_image_layer(ct_parameters *parameters, const char *name,
                                      ct_image_layer_shape shape);

/* `real` is that of the output's frames: see ct_real_frames. The epilogue has no dropout. */
ct_tensor ct_image_convolution(ct_context *context, ct_image_layer layer, ct_tensor x, ct_real_rows real,
                               ct_epilogue epilogue);

#endif
