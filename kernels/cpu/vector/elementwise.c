/* Filling, activation functions and dropout. */
#include "kernels/cpu/vector/vector.h"
#include "kernels/dropout_stream.h"

static void run_elements(ct_device *device, void (*work)(const void *, ct_cpu_part), const void *args,
                         int64_t count) {
    ct_cpu_run(device, &(ct_cpu_job){work, args, count, .grain = CT_CPU_LINE, .cycles = 1});
}

typedef struct {
    float *y;
    float value;
} fill_args;

static void fill_part(const void *context, ct_cpu_part part) {
    fill_args args = *(const fill_args *)context;
    for (int64_t i = part.begin; i < part.end; i += LANES)
        vec_store_upto(args.y + i, part.end - i, vec_splat(args.value));
}

void ct_cpu_fill(ct_device *device, float *y, int64_t count, float value) {
    run_elements(device, fill_part, &(fill_args){y, value}, count);
}

/* ---- The functions, each beside its slope. See ct_unary_keeps_output for what a slope is given. ---- */

INLINE vec identity(vec x) {
    return x;
}

INLINE vec identity_slope(vec y) {
    (void)y;
    return vec_splat(1);
}

INLINE vec relu(vec x) {
    return vec_max(vec_zero(), x);
}

INLINE vec relu_slope(vec y) {
    return vec_select(y > 0, vec_splat(1), relu(y));
}

INLINE vec gelu(vec x) {
    vec density;
    return x * vec_normal_below(x, &density);
}

INLINE vec gelu_slope(vec x) {
    vec density, below = vec_normal_below(x, &density);
    return vec_fma(x, density, below);
}

INLINE vec silu(vec x) {
    return x * vec_sigmoid(x);
}

INLINE vec silu_slope(vec x) {
    vec gate = vec_sigmoid(x);
    return vec_fma(x * gate, 1 - gate, gate);
}

INLINE vec double_swish(vec x) {
    return x * vec_sigmoid(x - 1);
}

INLINE vec double_swish_slope(vec x) {
    vec gate = vec_sigmoid(x - 1);
    return vec_fma(x * gate, 1 - gate, gate);
}

INLINE vec tanh_slope(vec y) {
    return vec_fma(-y, y, vec_splat(1));
}

INLINE vec sigmoid_slope(vec y) {
    return y * (1 - y);
}

INLINE vec log_slope(vec x) {
    return 1 / x;
}

/* Inlined with its function, so that each has a loop of its own. */
INLINE void map(vec (*function)(vec), const float *x, float *y, int64_t count) {
    for (int64_t i = 0; i < count; i += LANES)
        vec_store_upto(y + i, count - i, function(vec_load_upto(x + i, count - i)));
}

void ct_cpu_apply(ct_unary function, const float *x, float *y, int64_t count) {
    // clang-format off
    switch (function) {
    case CT_IDENTITY: map(identity, x, y, count); break;
    case CT_RELU:     map(relu, x, y, count); break;
    case CT_GELU:     map(gelu, x, y, count); break;
    case CT_SILU:     map(silu, x, y, count); break;
    case CT_TANH:     map(vec_tanh, x, y, count); break;
    case CT_SIGMOID:  map(vec_sigmoid, x, y, count); break;
    case CT_EXP:      map(vec_exp, x, y, count); break;
    case CT_LOG:      map(vec_log, x, y, count); break;
    case CT_DOUBLE_SWISH: map(double_swish, x, y, count); break;
    }
    // clang-format on
}

static void unary_part(const void *context, ct_cpu_part part) {
    const ct_unary_args *args = context;
    ct_cpu_apply(args->function, args->x + part.begin, args->y + part.begin, part.end - part.begin);
}

void ct_cpu_unary(ct_device *device, const ct_unary_args *args) {
    run_elements(device, unary_part, args, args->count);
}

INLINE void chain(vec (*slope)(vec), ct_unary_backward_args args, ct_cpu_part part) {
    for (int64_t i = part.begin; i < part.end; i += LANES) {
        int64_t left = part.end - i;
        vec dy = vec_load_upto(args.dy + i, left) * args.scale;
        vec_store_upto(args.dx + i, left, dy * slope(vec_load_upto(args.kept + i, left)));
    }
}

static void unary_backward_part(const void *context, ct_cpu_part part) {
    ct_unary_backward_args args = *(const ct_unary_backward_args *)context;
    // clang-format off
    switch (args.function) {
    case CT_IDENTITY: chain(identity_slope, args, part); break;
    case CT_RELU:     chain(relu_slope, args, part); break;
    case CT_GELU:     chain(gelu_slope, args, part); break;
    case CT_SILU:     chain(silu_slope, args, part); break;
    case CT_TANH:     chain(tanh_slope, args, part); break;
    case CT_SIGMOID:  chain(sigmoid_slope, args, part); break;
    case CT_EXP:      chain(identity, args, part); break;
    case CT_LOG:      chain(log_slope, args, part); break;
    case CT_DOUBLE_SWISH: chain(double_swish_slope, args, part); break;
    }
    // clang-format on
}

void ct_cpu_unary_backward(ct_device *device, const ct_unary_backward_args *args) {
    run_elements(device, unary_backward_part, args, args->count);
}

/* ---- Dropout ---- */

/* ct_dropout_keeps for a vector of indices, the first a multiple of LANES. */
INLINE vec_int dropout_keeps(uint64_t key, uint64_t first, uint32_t threshold) {
    vec_bits bits =
        (vec_bits)vec_lane_numbers() * 0x9E3779B1u + ((uint32_t)first + (uint32_t)key) * 0x9E3779B1u;
    bits ^= (bits >> 16) ^ ((uint32_t)(key >> 32) + (uint32_t)(first >> 32));
    bits *= 0x85EBCA6Bu;
    bits ^= bits >> 13;
    bits *= 0xC2B2AE35u;
    return (vec_int)(bits >> 8) >= (int32_t)threshold;
}

static void dropout_part(const void *context, ct_cpu_part part) {
    ct_dropout_args args = *(const ct_dropout_args *)context;
    uint32_t threshold = ct_dropout_threshold(args.rate);
    vec scale = vec_splat(1 / (1 - args.rate));
    for (int64_t i = part.begin; i < part.end; i += LANES) {
        int64_t left = part.end - i;
        vec factor = scale;
        if (threshold > 0)
            factor = vec_select(dropout_keeps(args.key, (uint64_t)i, threshold), scale, vec_zero());
        vec residual = args.residual ? vec_load_upto(args.residual + i, left) : vec_zero();
        vec_store_upto(args.y + i, left, vec_fma(vec_load_upto(args.x + i, left), factor, residual));
    }
}

void ct_cpu_dropout(ct_device *device, const ct_dropout_args *args) {
    run_elements(device, dropout_part, args, args->count);
}
