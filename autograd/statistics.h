/* Operations that use statistics across rows. */
#ifndef CT_AUTOGRAD_STATISTICS_H
#define CT_AUTOGRAD_STATISTICS_H

#include "autograd/operations.h"

/* x^exponent, for x > 0. */
ct_tensor ct_power(ct_context *context, ct_tensor x, float exponent);
/* Each row of x (..., C) scaled to a length of 1. Zero stays zero. */
ct_tensor ct_unit_length(ct_context *context, ct_tensor x);

/* Which rows of a padded batch are real. Zero stands for all of them. */
typedef struct {
    ct_tensor mask; /* 1 or 0, shaped to broadcast over the batch, such as (B, T, 1) */
    int64_t count;  /* of real rows */
} ct_real_rows;

/* For a batch (B, T, C) whose sequence b has ceil(lengths[b] / stride) frames. `lengths` are on the host, and
 * may be NULL. Zero if none is padded. */
ct_real_rows ct_real_frames(ct_context *context, const int32_t *lengths, int stride, int64_t batch,
                            int64_t frames);
/* x with zeros in its padding. */
ct_tensor ct_without_padding(ct_context *context, ct_tensor x, ct_real_rows real);

#define CT_BATCH_NORM_EPSILON 1e-5f

/* Batch norm over all axes but the last, by the batch's own statistics. The padding of the result is zero.
 * `moments` (2, C) receives the mean and the unbiased variance. */
ct_tensor ct_normalize_batch(ct_context *context, ct_tensor x, ct_tensor gain, ct_tensor bias,
                             ct_real_rows real, ct_tensor moments);
/* The same by given moments, in one pass. It records no gradient. */
ct_tensor ct_normalize_by(ct_context *context, ct_tensor x, ct_tensor gain, ct_tensor bias, ct_real_rows real,
                          ct_tensor moments);

/* From x (B, T, C) to (B, W, 2 C): the weighted mean of each channel, then its unbiased deviation, in each of
 * W windows. `weights` (B, W, T), on the host, are 0 or more, on any scale; a window without any gives means
 * of zero. Windows may overlap, and share the work that made x. */
ct_tensor ct_pool_statistics(ct_context *context, ct_tensor x, const float *weights, int64_t window_count);

#endif
