/* The frame-level layers of the x-vector network (Snyder et al., 2018): a stack of TDNN layers. */
#ifndef CT_MODELS_XVECTOR_H
#define CT_MODELS_XVECTOR_H

#include "base/config.h"
#include "layers/tdnn.h"
#include "models/trunk.h"

enum { CT_MAX_XVECTOR_LAYERS = 16 };

typedef struct {
    ct_tdnn_layer layers[CT_MAX_XVECTOR_LAYERS];
    int layer_count;
} ct_xvector;

ct_trunk_shape ct_declare_xvector(ct_xvector *xvector, ct_parameters *parameters, ct_config *config,
                                  int inputs);
/* From (B, T, F) to (B, T, C). `lengths` are on the host, or NULL. */
ct_tensor ct_xvector_frames(ct_context *context, const ct_xvector *xvector, ct_tensor x,
                            const int32_t *lengths);

#endif
