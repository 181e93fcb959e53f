/* The two passes of ScaledAdam over the flat buffers. train/scaled_adam.h has the method. */
#ifndef CT_KERNELS_SCALED_ADAM_H
#define CT_KERNELS_SCALED_ADAM_H

#include <stdint.h>

/* A part of one tensor, short enough to be one thread's or one block's job. Pieces do not overlap. */
typedef struct {
    uint32_t start, count;
    float step, growth, bound; /* read by the update alone */
} ct_adam_piece;

typedef struct {
    float parameter_squares, gradient_squares, products;
} ct_piece_sums;

/* `piece_sums` fills `sums` from the parameters p and the gradients, and changes nothing else.
 * `scaled_adam` zeroes the gradients, and with g = gradient_scale * gradient does
 *
 *     v = beta2 v + (1 - beta2) g^2
 *     change = beta1 change + growth p - step g / (sqrt(v / correction) + epsilon)
 *     p = clamp(p, -bound, bound) + change */
typedef struct {
    const ct_adam_piece *pieces;
    int64_t piece_count;
    float *parameters, *gradients;
    ct_piece_sums *sums;

    float *changes, *second_moments;
    float gradient_scale, beta1, beta2, correction, epsilon;
} ct_scaled_adam_args;

#endif
