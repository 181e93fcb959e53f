/* What the ways to convolve share. */
#ifndef CT_KERNELS_CPU_VECTOR_CONVOLUTION_H
#define CT_KERNELS_CPU_VECTOR_CONVOLUTION_H

#include "kernels/cpu/vector/matrix.h"

/* Whether weights of this shape are packed for Winograd's method, rather than for one GEMM. With fewer
 * channels, its transforms cost more than it saves. */
static inline bool winograd_suits(const ct_convolution_args *args) {
    return args->height.kernel == 3 && args->width.kernel == 3 && args->in_channels >= 8 &&
           args->out_channels >= 8;
}

size_t ct_cpu_pack_winograd(ct_device *device, const ct_convolution_args *args, float *packed)
    PER_SET("pack_winograd");
/* For packed weights, and strides and dilations of 1. */
void ct_cpu_winograd(ct_device *device, const ct_convolution_args *args) PER_SET("winograd");

/* Whether a sequence is halved by a kernel of 3, and is long enough to repay splitting the packed weights. */
static inline bool halving_suits(const ct_convolution_args *args) {
    ct_convolution_axis width = args->width, height = args->height;
    return args->packed_weight && !args->scale && !args->residual && args->in_channels >= 32 &&
           height.in == 1 && height.kernel == 1 && height.padding == 0 && width.kernel == 3 &&
           width.stride == 2 && width.padding == 0 && width.dilation == 1 && width.out >= 192;
}

void ct_cpu_halving(ct_device *device, const ct_convolution_args *args) PER_SET("halving");

/* scale * sums + bias + residual, for a vector of channels from `channel` on, which y has at `at`. */
INLINE vec rescaled(const ct_convolution_args *args, vec sums, int64_t channel, int64_t at) {
    int64_t left = args->out_channels - channel;
    if (args->scale)
        sums *= vec_load_upto(args->scale + channel, left);
    if (args->bias)
        sums += vec_load_upto(args->bias + channel, left);
    return args->residual ? sums + vec_load_upto(args->residual + at, left) : sums;
}

#endif
