/* The factorised TDNN layer (Povey et al., 2018). Its weight is the product of two, through a narrow
 * bottleneck: the first looks `dilation` frames back, and is kept semi-orthogonal; the second looks as far
 * ahead. Then come ReLU, batch norm, dropout, and a bypass of the scaled input. */
#ifndef CT_LAYERS_TDNNF_H
#define CT_LAYERS_TDNNF_H

#include "base/config.h"
#include "layers/basic.h"
#include "layers/batch_norm.h"

enum { CT_MAX_TDNNF_LAYERS = 64 };

typedef struct {
    const ct_tensor *narrow; /* (bottleneck, 2, width) */
    ct_convolution_layer widen;
    ct_batch_norm_layer norm;
    int dilation;
} ct_tdnnf_layer;

typedef struct {
    int count;
    ct_tdnnf_layer layers[CT_MAX_TDNNF_LAYERS];
    float bypass, dropout;
} ct_tdnnf_stack;

/* Reads the keys under `model.tdnnf.`, with `layers` as the default of their number. */
void ct_declare_tdnnf(ct_tdnnf_stack *stack, ct_parameters *parameters, ct_config *config, int width,
                      int layers);

/* From (B, T, width), zero in its padding, to the same. */
ct_tensor ct_tdnnf(ct_context *context, const ct_tdnnf_stack *stack, ct_tensor x, ct_real_rows real);

/* One step that takes the rows of a weight (rows, ...) towards being orthogonal and of one length, whichever
 * that is. Close to that, each step squares the error. */
void ct_make_semi_orthogonal(ct_context *context, ct_tensor weight);

#endif
