/* Max pooling over time, of rectified values. Part of the table in kernels.h, whose rules hold here. */
#ifndef CT_KERNELS_MAX_POOL_H
#define CT_KERNELS_MAX_POOL_H

#include <stdint.h>

/* y[t] = the largest f(x[t * size + i]) for i < size, where f(x) is x, or negative_slope * x below zero. So a
 * slope of 1 is plain pooling, -1 pools magnitudes, and a size of 1 is a leaky ReLU. Frames past the last
 * whole group are not read. The gradient goes to the first of equal values. */
typedef struct {
    int64_t batch, frames, channels;
    int size;
    float negative_slope;
    const float *x; /* (B, T, C) */
    float *y;       /* (B, T / size, C); not read by the backward pass */

    const float *dy;
    float *dx;
} ct_max_pool_args;

#endif
