/* Batch norm (Ioffe and Szegedy, 2015) over all axes but the last.
 *
 * Training uses the batch's statistics, and keeps a running mean of them in the frozen parameter NAME.moments
 * (2, C): means, then variances. Inference uses those, and so does a layer whose gain is frozen. Each rank
 * keeps its own, and a checkpoint holds those of rank 0. */
#ifndef CT_LAYERS_BATCH_NORM_H
#define CT_LAYERS_BATCH_NORM_H

#include "autograd/statistics.h"
#include "layers/parameters.h"

typedef struct {
    const ct_tensor *gain, *bias, *moments;
} ct_batch_norm_layer;

ct_batch_norm_layer ct_declare_batch_norm(ct_parameters *parameters, const char *name, int width);
/* The padding of the result is zero. */
ct_tensor ct_batch_norm(ct_context *context, ct_batch_norm_layer layer, ct_tensor x, ct_real_rows real);

static inline bool ct_batch_norm_learns(const ct_context *context, ct_batch_norm_layer layer) {
    return context->training && layer.gain->variable;
}

/* The layer at inference, y = scale x + shift. Both are (C). */
typedef struct {
    ct_tensor scale, shift;
} ct_rescaling;

ct_rescaling ct_batch_norm_rescaling(ct_context *context, ct_batch_norm_layer layer);

#endif
