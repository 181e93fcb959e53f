/* Fills, activations and dropout. All are bound by memory, so one kernel serves every activation. */
#include "kernels/cuda/threads.cuh"
#include "kernels/dropout_stream.h"

namespace ct_cuda {
namespace {

constexpr float ONE_OVER_ROOT_TWO = 0.70710678f, ONE_OVER_ROOT_TWO_PI = 0.39894228f;

__device__ float normal_below(float x) {
    return 0.5f * erfcf(-x * ONE_OVER_ROOT_TWO);
}

__device__ float activate(ct_unary function, float x) {
    switch (function) {
    case CT_RELU:
        return x < 0 ? 0 : x; /* fmaxf would lose a NaN */
    case CT_GELU:
        return x * normal_below(x);
    case CT_SILU:
        return x * sigmoid(x);
    case CT_DOUBLE_SWISH:
        return x * sigmoid(x - 1);
    case CT_TANH:
        return tanhf(x);
    case CT_SIGMOID:
        return sigmoid(x);
    case CT_EXP:
        return expf(x);
    case CT_LOG:
        return logf(x);
    default:
        return x;
    }
}

__device__ float slope(ct_unary function, float kept) {
    switch (function) {
    case CT_RELU:
        return isnan(kept) ? kept : float(kept > 0);
    case CT_GELU:
        return normal_below(kept) + kept * ONE_OVER_ROOT_TWO_PI * expf(-0.5f * kept * kept);
    case CT_SILU:
        return sigmoid(kept) * (1 + kept * sigmoid(-kept));
    case CT_DOUBLE_SWISH:
        return sigmoid(kept - 1) * (1 + kept * sigmoid(1 - kept));
    case CT_TANH:
        return 1 - kept * kept;
    case CT_SIGMOID:
        return kept * (1 - kept);
    case CT_EXP:
        return kept;
    case CT_LOG:
        return 1 / kept;
    default:
        return 1;
    }
}

struct Fill {
    float value;
    __device__ float operator()(int64_t) const {
        return value;
    }
};

struct Unary : ct_unary_args {
    __device__ float operator()(int64_t i) const {
        return activate(function, x[i]);
    }
};

struct UnaryBackward : ct_unary_backward_args {
    __device__ float operator()(int64_t i) const {
        return scale * (function == CT_IDENTITY ? 1 : slope(function, kept[i])) * dy[i];
    }
};

struct Dropout : ct_dropout_args {
    uint32_t threshold;
    float gain;
    __device__ float operator()(int64_t i) const {
        /* A dropped element is multiplied by zero, so that a NaN survives. */
        float kept = x[i] * (ct_dropout_keeps(key, i, threshold) ? gain : 0);
        return residual ? residual[i] + kept : kept;
    }
};

__global__ void finish_product_kernel(ct_gemm_args args, bool zeroed) {
    int64_t row = warp_in_grid();
    if (row >= args.batch * args.m)
        return;
    float *c = args.c + row / args.m * args.c_batch_stride + row % args.m * args.c_row_stride;
    for (int64_t i = lane(); i < args.n; i += WARP)
        c[i] = activate(args.activation, (zeroed ? 0 : c[i]) + (args.bias ? args.bias[i] : 0));
}

} // namespace

void fill(ct_device *device, float *y, int64_t count, float value) {
    map(enter(device), y, count, Fill{value});
}

void unary(ct_device *device, const ct_unary_args *args) {
    map(enter(device), args->y, args->count, Unary{*args});
}

void unary_backward(ct_device *device, const ct_unary_backward_args *args) {
    map(enter(device), args->dx, args->count, UnaryBackward{*args});
}

void dropout(ct_device *device, const ct_dropout_args *args) {
    map(enter(device), args->y, args->count,
        Dropout{*args, ct_dropout_threshold(args->rate), 1 / (1 - args->rate)});
}

void finish_product(Gpu &gpu, const ct_gemm_args &args, bool empty) {
    bool zeroed = empty && !args.accumulate;
    if (!zeroed && !args.bias && args.activation == CT_IDENTITY)
        return;
    bool dense = args.c_row_stride == args.n && (args.batch == 1 || args.c_batch_stride == args.m * args.n);
    int64_t count = args.batch * args.m * args.n;
    if (dense && !zeroed && !args.bias)
        map(gpu, args.c, count, Unary{{args.activation, args.c, args.c, count}});
    else
        launch(gpu, finish_product_kernel, warp_each(args.batch * args.m), args, zeroed);
}

} // namespace ct_cuda
