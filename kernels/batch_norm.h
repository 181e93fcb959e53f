/* Batch norm. Part of the table in kernels.h, whose rules hold here. */
#ifndef CT_KERNELS_BATCH_NORM_H
#define CT_KERNELS_BATCH_NORM_H

#include <stdbool.h>
#include <stdint.h>

/* y = gain * (x - mean) / sqrt(variance + epsilon) + bias, by the moments of each column's real rows. The
 * backward pass is that of moments which are not fixed, and does not read y or the bias. */
typedef struct {
    int64_t rows, width;
    const float *mask;  /* (rows / mask_span): 1 for each span of real rows, 0 for padding; or NULL */
    int64_t mask_span;  /* 1 or more */
    int64_t real_count; /* of rows */
    const float *x, *gain, *bias;
    float epsilon;
    bool fixed;     /* the moments are given */
    float *moments; /* (2, width): means, then biased variances; an input of the backward pass */
    float *y;

    const float *dy;
    float *dx;
    float *d_gain, *d_bias;
} ct_batch_norm_args;

#endif
