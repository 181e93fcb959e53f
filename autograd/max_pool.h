/* Max pooling and the leaky ReLU, which are one kernel: see kernels/max_pool.h. */
#ifndef CT_AUTOGRAD_MAX_POOL_H
#define CT_AUTOGRAD_MAX_POOL_H

#include "autograd/operations.h"

/* From (B, T, C) to (B, T / size, C), after values below zero were multiplied by `negative_slope`. */
ct_tensor ct_max_pool(ct_context *context, ct_tensor x, int size, float negative_slope);

/* For x (B, T, C), with PyTorch's slope. */
static inline ct_tensor ct_leaky_relu(ct_context *context, ct_tensor x) {
    return ct_max_pool(context, x, 1, 0.01f);
}

#endif
