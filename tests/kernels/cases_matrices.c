/* Cases for matrix products, convolution and the Fourier transform. */
#include "tests/kernels/trial.h"

#include <math.h>

enum { A_T = 1, B_T = 2, BIAS = 4, ACCUMULATE = 8, SHARED_B = 16, PACKED = 32, GAPS = 64, EVERY_FLAG = 127 };

typedef struct {
    int batch, m, n, k, flags;
    ct_unary activation;
    ct_precision precision;
} gemm_shape;

/* In bf16 and int8, operands lie on the levels of both, so the result must be that of fp32. A weight has a
 * bound below 1. The highest levels are common, and would show a sum that saturates. */
static float *operand(kernel_trial *trial, const char *name, int64_t count, double bound,
                      ct_precision precision) {
    if (precision == CT_PRECISION_FP32)
        return trial_uniform(trial, name, count, -bound, bound);
    int zero = trial_draw(trial, 0, 126);
    float step = ldexpf(1, ilogb(bound) - 7);
    return bound < 1 ? trial_levels(trial, name, count, -127, 127, step)
                     : trial_levels(trial, name, count, -zero, 126 - zero, step);
}

static ct_matrix matrix(kernel_trial *trial, const char *name, int batch, int rows, int columns,
                        bool transposed, int gap, double bound, ct_precision precision) {
    int64_t stride = (transposed ? rows : columns) + gap, size = (transposed ? columns : rows) * stride + gap;
    int64_t count = CT_MAX(batch * size - 2 * gap, 0);
    return (ct_matrix){operand(trial, name, count, bound, precision), stride, batch > 1 ? size : 0,
                       transposed};
}

/* NULL if the back end has no packed layout. */
static void *pack(kernel_trial *trial, const ct_gemm_args *args) {
    ct_device *device = trial->device;
    size_t bytes = device->kernels->pack(device, &args->b, args->k, args->n, args->precision, NULL);
    void *packed = bytes > 0 ? device->calls->allocate(device, bytes) : NULL;
    TRIAL_CALL(trial, 0, pack, &args->b, args->k, args->n, args->precision, packed);
    return packed;
}

static void gemm(kernel_trial *trial, const void *shape) {
    gemm_shape s = *(const gemm_shape *)shape;
    int gap = s.flags & GAPS ? 3 : 0, b_count = s.flags & (SHARED_B | PACKED) ? 1 : s.batch;
    ct_gemm_args args = {s.batch,
                         s.m,
                         s.n,
                         s.k,
                         .c_row_stride = s.n + gap,
                         .c_batch_stride = s.m * (s.n + gap) + gap,
                         .scale = gap ? -0.7f : 1,
                         .accumulate = s.flags & ACCUMULATE,
                         .activation = s.activation,
                         .precision = s.precision};
    args.a = matrix(trial, "a", s.batch, s.m, s.k, s.flags & A_T, gap, 1, s.precision);
    args.b = matrix(trial, "b", b_count, s.k, s.n, s.flags & B_T, gap, 3 / sqrt(s.k + 1), s.precision);
    args.c = (args.accumulate ? trial_input : trial_output)(trial, "c", s.batch * args.c_batch_stride);
    args.bias = s.flags & BIAS ? trial_input(trial, "bias", s.n) : NULL;
    void *packed = s.flags & PACKED ? pack(trial, &args) : NULL;
    args.packed_b = packed;
    TRIAL_CALL(trial, 2.0 * s.batch * s.m * s.n * s.k, gemm, &args);
    if (packed)
        trial->device->calls->release(trial->device, packed);
}

static void drawn_gemm(kernel_trial *trial, const void *unused) {
    (void)unused;
    gemm_shape s = {trial_draw(trial, 1, 2),
                    trial_draw(trial, 1, 14),
                    trial_draw(trial, 1, 150),
                    trial_draw(trial, 1, 20),
                    trial_draw(trial, 0, EVERY_FLAG),
                    trial_flip(trial) ? CT_IDENTITY : (ct_unary)trial_draw(trial, CT_RELU, CT_SIGMOID)};
    gemm(trial, &s);
}

static void drawn_narrow_gemm(kernel_trial *trial, const void *precision) {
    gemm_shape s = {trial_draw(trial, 1, 2), trial_draw(trial, 1, 14),
                    .precision = *(const ct_precision *)precision};
    s.n = trial_draw(trial, 30, 130);
    s.k = trial_draw(trial, 62, 135);
    s.flags = trial_draw(trial, 0, EVERY_FLAG);
    s.activation = (ct_unary)trial_draw(trial, CT_IDENTITY, CT_GELU);
    gemm(trial, &s);
}

typedef struct {
    int in, kernel, stride, padding, dilation;
} axis_shape;

typedef struct {
    int batch, in_channels, out_channels;
    axis_shape width, height; /* a height of {0} is that of a sequence */
    bool no_bias, no_dx, no_d_weight;
    ct_precision precision;
} convolution_shape;

static ct_convolution_axis axis_of(axis_shape s) {
    if (s.kernel == 0)
        return (ct_convolution_axis){1, 1, 1, 1, 0, 1};
    int out = (s.in + 2 * s.padding - s.dilation * (s.kernel - 1) - 1) / s.stride + 1;
    return (ct_convolution_axis){s.in, out, s.kernel, s.stride, s.padding, s.dilation};
}

static int input_count(const ct_convolution_args *args) {
    return args->batch * args->height.in * args->width.in * args->in_channels;
}

static int output_count(const ct_convolution_args *args) {
    return args->batch * args->height.out * args->width.out * args->out_channels;
}

static int patch_size(const ct_convolution_args *args) {
    return args->height.kernel * args->width.kernel * args->in_channels;
}

static ct_convolution_args forward_arguments(kernel_trial *trial, convolution_shape s) {
    ct_convolution_args args = {s.batch,
                                s.in_channels,
                                s.out_channels,
                                axis_of(s.height),
                                .width = axis_of(s.width),
                                .precision = s.precision};
    args.x = operand(trial, "x", input_count(&args), 1, s.precision);
    args.weight =
        operand(trial, "weight", s.out_channels * patch_size(&args), s.precision ? 0.25 : 1, s.precision);
    args.bias = s.no_bias ? NULL : trial_input(trial, "bias", s.out_channels);
    args.y = trial_output(trial, "y", output_count(&args));
    return args;
}

/* As at inference: with packed weights, and with what follows done in the same pass. */
static void packed_convolution(kernel_trial *trial, const void *shape) {
    ct_device *device = trial->device;
    ct_convolution_args args = forward_arguments(trial, *(const convolution_shape *)shape);
    args.scale = trial_flip(trial) ? trial_input(trial, "scale", args.out_channels) : NULL;
    args.residual = trial_flip(trial) ? trial_input(trial, "residual", output_count(&args)) : NULL;
    args.activation = (ct_unary)trial_draw(trial, CT_IDENTITY, CT_GELU);
    size_t bytes = device->kernels->pack_convolution(device, &args, NULL);
    void *packed = bytes > 0 ? device->calls->allocate(device, bytes) : NULL;
    TRIAL_CALL(trial, 0, pack_convolution, &args, packed);
    args.packed_weight = packed;
    TRIAL_CALL(trial, 2.0 * output_count(&args) * patch_size(&args), convolution, &args);
    if (packed)
        device->calls->release(device, packed);
}

/* The CPU has a method of its own for these, unless there is a scale or a residual. */
static void drawn_halving(kernel_trial *trial, const void *shape) {
    (void)shape;
    int batch = trial_draw(trial, 1, 2), inputs = trial_draw(trial, 32, 40),
        outputs = trial_draw(trial, 1, 20);
    packed_convolution(
        trial, &(convolution_shape){batch, inputs, outputs, {trial_draw(trial, 385, 1400), 3, 2, 0, 1}});
}

static void convolution(kernel_trial *trial, const void *shape) {
    convolution_shape s = *(const convolution_shape *)shape;
    ct_convolution_args args = forward_arguments(trial, s);
    int inputs = input_count(&args), outputs = output_count(&args), patch = patch_size(&args);
    args.dy = operand(trial, "dy", outputs, 1, s.precision);
    args.dx = s.no_dx ? NULL : trial_output(trial, "dx", inputs);
    args.d_weight = s.no_d_weight ? NULL : trial_input(trial, "d_weight", s.out_channels * patch);
    trial_result(trial, args.y, args.dy);
    if (s.precision == CT_PRECISION_FP32) { /* rounding has no slope */
        trial_variable(trial, args.x, args.dx, false);
        trial_variable(trial, args.weight, args.d_weight, true);
    }
    TRIAL_CALL(trial, 2.0 * outputs * patch, convolution, &args);
    args.y = NULL;
    TRIAL_CALL(trial, 2.0 * outputs * patch * (2 - s.no_dx - s.no_d_weight), convolution_backward, &args);
}

static axis_shape draw_axis(kernel_trial *trial, int most_extra) {
    axis_shape s = {0, trial_draw(trial, 1, 4), trial_draw(trial, 1, 3), trial_draw(trial, 0, 4),
                    trial_draw(trial, 1, 2)};
    s.in = CT_MAX(1, s.dilation * (s.kernel - 1) + 1 - 2 * s.padding) + trial_draw(trial, 0, most_extra);
    return s;
}

static void drawn_packed_convolution(kernel_trial *trial, const void *unused) {
    (void)unused;
    convolution_shape s = {trial_draw(trial, 1, 2), trial_draw(trial, 6, 17), trial_draw(trial, 6, 19),
                           .no_bias = trial_flip(trial)};
    s.width = draw_axis(trial, 12);
    s.height = draw_axis(trial, 6);
    if (trial_draw(trial, 0, 2) > 0) { /* the shape that has a method of its own */
        s.width = (axis_shape){trial_draw(trial, 3, 14), 3, 1, trial_draw(trial, 0, 2), 1};
        s.height = (axis_shape){trial_draw(trial, 1, 11), 3, trial_draw(trial, 0, 4) > 0 ? 1 : 2, 1, 1};
    }
    packed_convolution(trial, &s);
}

static void drawn_convolution(kernel_trial *trial, const void *unused) {
    (void)unused;
    convolution_shape s = {trial_draw(trial, 1, 2), trial_draw(trial, 1, 9), trial_draw(trial, 1, 18),
                           .width = draw_axis(trial, 15), .no_bias = trial_flip(trial)};
    if (trial_draw(trial, 0, 2) == 0)
        s.height = draw_axis(trial, 3);
    convolution(trial, &s);
}

typedef struct {
    int rows, size;
} fft_shape;

/* The inverse takes the forward pass's bins, which are those of a real signal. */
static void fft(kernel_trial *trial, const void *shape) {
    fft_shape s = *(const fft_shape *)shape;
    float *samples = trial_input(trial, "samples", s.rows * s.size),
          *bins = trial_output(trial, "bins", s.rows * (s.size + 2));
    float *restored = trial_output(trial, "restored", s.rows * s.size);
    double flops = 2.5 * s.rows * s.size * log2(s.size);
    TRIAL_CALL(trial, flops, fft, &(ct_fft_args){samples, bins, s.rows, s.size, false});
    TRIAL_CALL(trial, flops, fft, &(ct_fft_args){restored, bins, s.rows, s.size, true});
}

const kernel_case matrix_cases[] = {
    {"gemm: drawn", drawn_gemm, .draws = 120},
    {"gemm: one by one", gemm, &(gemm_shape){1, 1, 1, 1}},
    {"gemm: packed", gemm, &(gemm_shape){2, 13, 70, 9, B_T | PACKED | BIAS, CT_RELU}},
    {"gemm: one row of whole vectors", gemm, &(gemm_shape){1, 1, 176, 9, GAPS}},
    {"gemm: no depth", gemm, &(gemm_shape){2, 3, 5, 0, BIAS, CT_TANH}},
    {"gemm: no depth, accumulating", gemm, &(gemm_shape){1, 3, 5, 0, ACCUMULATE | PACKED}},
    {"gemm: no rows", gemm, &(gemm_shape){1, 0, 5, 3}},
    {"gemm: no columns", gemm, &(gemm_shape){1, 5, 0, 3}},
    {"gemm: no batch", gemm, &(gemm_shape){0, 5, 4, 3}},
    {"gemm: deep and wide", gemm, &(gemm_shape){1, 19, 601, 701, B_T | BIAS | GAPS, CT_GELU}, CASE_LARGE},
    {"gemm: deep and wide, packed", gemm, &(gemm_shape){1, 9, 601, 701, PACKED | ACCUMULATE, CT_RELU},
     CASE_LARGE},
    {"gemm: a weight gradient", gemm, &(gemm_shape){1, 301, 35, 403, A_T | ACCUMULATE}, CASE_LARGE},
    {"gemm: a wide weight gradient", gemm, &(gemm_shape){1, 20, 1100, 270, A_T | B_T | GAPS}, CASE_LARGE},
    {"gemm: tall batches", gemm, &(gemm_shape){5, 203, 3, 67, B_T | GAPS}, CASE_LARGE},
    {"gemm: forward, 4000 x 768 x 256", gemm, &(gemm_shape){1, 4000, 768, 256, B_T | BIAS}, CASE_MODEL},
    {"gemm: forward, 4000 x 512 x 256, relu", gemm, &(gemm_shape){1, 4000, 512, 256, B_T | BIAS, CT_RELU},
     CASE_MODEL},
    {"gemm: forward, 4000 x 256 x 512", gemm, &(gemm_shape){1, 4000, 256, 512, B_T | BIAS}, CASE_MODEL},
    {"gemm: forward, 2400 x 288 x 96", gemm, &(gemm_shape){1, 2400, 288, 96, B_T | BIAS}, CASE_MODEL},
    {"gemm: forward, packed, 600 x 768 x 256", gemm, &(gemm_shape){1, 600, 768, 256, B_T | BIAS | PACKED},
     CASE_MODEL},
    {"gemm: input gradient, 4000 x 256 x 1024", gemm, &(gemm_shape){1, 4000, 256, 1024}, CASE_MODEL},
    {"gemm: weight gradient, 768 x 256 x 4000", gemm, &(gemm_shape){1, 768, 256, 4000, A_T | ACCUMULATE},
     CASE_MODEL},
    {"gemm: weight gradient, 256 x 256 x 4000", gemm, &(gemm_shape){1, 256, 256, 4000, A_T | ACCUMULATE},
     CASE_MODEL},
    {"gemm: weight gradient, 256 x 512 x 4000", gemm, &(gemm_shape){1, 256, 512, 4000, A_T | ACCUMULATE},
     CASE_MODEL},
    {"gemm: weight gradient, 288 x 96 x 2400", gemm, &(gemm_shape){1, 288, 96, 2400, A_T | ACCUMULATE},
     CASE_MODEL},
    {"gemm: logits, 8 of 500 x 3 x 256", gemm, &(gemm_shape){8, 500, 3, 256, B_T}, CASE_MODEL},
    {"gemm: frame gradient, 8 of 500 x 256 x 3", gemm, &(gemm_shape){8, 500, 256, 3}, CASE_MODEL},
    {"gemm: attractor gradient, 8 of 3 x 256 x 500", gemm, &(gemm_shape){8, 3, 256, 500, A_T}, CASE_MODEL},

    {"gemm: int8, drawn", drawn_narrow_gemm, &(ct_precision){CT_PRECISION_INT8}, .draws = 24},
    {"gemm: bf16, drawn", drawn_narrow_gemm, &(ct_precision){CT_PRECISION_BF16}, .draws = 24},
    {"gemm: int8, deep and wide", gemm,
     &(gemm_shape){1, 7, 333, 2101, B_T | PACKED | BIAS, CT_GELU, CT_PRECISION_INT8}, CASE_LARGE},
    {"gemm: int8, tall", gemm, &(gemm_shape){1, 499, 33, 65, B_T | GAPS, CT_RELU, CT_PRECISION_INT8},
     CASE_LARGE},
    {"gemm: bf16, deep and wide", gemm,
     &(gemm_shape){1, 7, 333, 1101, B_T | BIAS, CT_GELU, CT_PRECISION_BF16}, CASE_LARGE},
    {"gemm: bf16, a weight gradient", gemm,
     &(gemm_shape){1, 251, 35, 531, A_T | ACCUMULATE, .precision = CT_PRECISION_BF16}, CASE_LARGE},
    {"gemm: fp32, 480 x 3072 x 768", gemm, &(gemm_shape){1, 480, 3072, 768, B_T | PACKED}, CASE_MODEL},
    {"gemm: bf16, 480 x 3072 x 768", gemm,
     &(gemm_shape){1, 480, 3072, 768, B_T | PACKED, .precision = CT_PRECISION_BF16}, CASE_MODEL},
    {"gemm: int8, 480 x 3072 x 768", gemm,
     &(gemm_shape){1, 480, 3072, 768, B_T | PACKED, .precision = CT_PRECISION_INT8}, CASE_MODEL},
    {"gemm: int8, 2400 x 288 x 96", gemm,
     &(gemm_shape){1, 2400, 288, 96, B_T | PACKED, .precision = CT_PRECISION_INT8}, CASE_MODEL},

    {"convolution: int8, halving", packed_convolution,
     &(convolution_shape){1, 40, 33, {391, 3, 2, 0, 1}, .precision = CT_PRECISION_INT8}, CASE_LARGE},
    {"convolution: int8, dilated", packed_convolution,
     &(convolution_shape){2, 41, 35, {9, 3, 1, 2, 2}, .precision = CT_PRECISION_INT8}},
    {"convolution: int8, a strided image", packed_convolution,
     &(convolution_shape){1, 16, 32, {5, 3, 2, 1, 1}, {6, 3, 2, 1, 1}, .precision = CT_PRECISION_INT8}},
    {"convolution: bf16", convolution,
     &(convolution_shape){2, 23, 65, {271, 3, 1, 1, 1}, .precision = CT_PRECISION_BF16}, CASE_LARGE},
    {"convolution: drawn", drawn_convolution, .draws = 40},
    {"convolution: packed, drawn", drawn_packed_convolution, .draws = 30},
    {"convolution: packed, halving, drawn", drawn_halving, NULL, CASE_LARGE, .draws = 16},
    {"convolution: packed, an image of many tiles", packed_convolution,
     &(convolution_shape){2, 16, 24, {30, 3, 1, 1, 1}, {50, 3, 1, 1, 1}}, CASE_LARGE},
    {"convolution: packed, 1000 x 80 x 32, kernel 3 x 3", packed_convolution,
     &(convolution_shape){1, 32, 32, {80, 3, 1, 1, 1}, {1000, 3, 1, 1, 1}}, CASE_MODEL},
    {"convolution: packed, 125 x 10 x 256, kernel 3 x 3", packed_convolution,
     &(convolution_shape){1, 256, 256, {10, 3, 1, 1, 1}, {125, 3, 1, 1, 1}}, CASE_MODEL},
    {"convolution: steps past its kernel", convolution, &(convolution_shape){2, 3, 4, {40, 2, 7, 1, 1}}},
    {"convolution: no input gradient", convolution,
     &(convolution_shape){2, 5, 7, {20, 3, 1, 1, 1}, .no_dx = true}},
    {"convolution: frozen", convolution,
     &(convolution_shape){1, 5, 7, {20, 3, 2, 0, 1}, .no_d_weight = true}},
    {"convolution: no batch", convolution, &(convolution_shape){0, 2, 3, {9, 3, 1, 1, 1}}},
    {"convolution: no frames", convolution, &(convolution_shape){2, 2, 3, {0, 3, 1, 1, 1}}},
    {"convolution: a long sequence", convolution, &(convolution_shape){3, 11, 21, {1700, 5, 2, 2, 1}},
     CASE_LARGE},
    {"convolution: an image", convolution, &(convolution_shape){3, 4, 19, {41, 3, 2, 1, 1}, {37, 3, 1, 2, 2}},
     CASE_LARGE},
    {"convolution: front end, 8 x 5000 x 80, kernel 15, stride 10", convolution,
     &(convolution_shape){8, 80, 256, {5000, 15, 10, 7, 1}, .no_dx = true}, CASE_MODEL},
    {"convolution: 8 x 1000 x 256, kernel 3, stride 2", convolution,
     &(convolution_shape){8, 256, 256, {1000, 3, 2, 1, 1}}, CASE_MODEL},
    {"convolution: image, 4 x 200 x 40 x 32, kernel 3 x 3", convolution,
     &(convolution_shape){4, 32, 32, {40, 3, 1, 1, 1}, {200, 3, 1, 1, 1}}, CASE_MODEL},

    {"fft: 4", fft, &(fft_shape){3, 4}},
    {"fft: 8", fft, &(fft_shape){17, 8}},
    {"fft: 16", fft, &(fft_shape){1, 16}},
    {"fft: 32", fft, &(fft_shape){9, 32}},
    {"fft: 64", fft, &(fft_shape){2, 64}},
    {"fft: 128", fft, &(fft_shape){5, 128}},
    {"fft: no rows", fft, &(fft_shape){0, 8}},
    {"fft: many of 256", fft, &(fft_shape){131, 256}, CASE_LARGE},
    {"fft: 1024", fft, &(fft_shape){1, 1024}, CASE_LARGE},
    {"fft: 2048", fft, &(fft_shape){2, 2048}, CASE_LARGE},
    {"fft: 3000 x 256", fft, &(fft_shape){3000, 256}, CASE_MODEL},
    {"fft: 3000 x 512", fft, &(fft_shape){3000, 512}, CASE_MODEL},
    {"fft: 16 x 4096", fft, &(fft_shape){16, 4096}, CASE_MODEL},
    {"fft: 16 x 16384", fft, &(fft_shape){16, 16384}, CASE_MODEL},
    {0},
};
