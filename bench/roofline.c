/* The machine's limits, and a large product beside them, for bench/rows/roofline.py.
 *
 *     roofline THREADS WHAT
 *
 * For a WHAT of fp32, bf16 or int8 it prints the operations a second of the peak and of the product, or two
 * zeros if the CPU has no such instructions. For memory it prints the bytes a second of y = a + b. */
#include "base/memory.h"
#include "base/random.h"
#include "base/text.h"
#include "base/time.h"
#include "kernels/peaks.h"

#include <math.h>
#include <stdio.h>

enum { M = 1920, N = 2048, K = 2048, STREAM = 1 << 25, REPEATS = 4 };

static float *random_floats(ct_device *device, int64_t count, uint64_t seed) {
    float *values = device->calls->allocate(device, (size_t)count * sizeof *values);
    ct_random random = {seed};
    for (int64_t i = 0; values && i < count; i++)
        values[i] = (float)ct_random_uniform(&random, -1, 1);
    return values;
}

/* A sum is about 15. */
static void check_product(const ct_gemm_args *args, ct_error *error) {
    double allowed = args->precision == CT_PRECISION_FP32   ? 1e-3
                     : args->precision == CT_PRECISION_BF16 ? 0.2
                                                            : 0.8;
    for (int64_t i = 0; i < M; i++) {
        int64_t j = i * 37 % N;
        double sum = 0;
        for (int64_t p = 0; p < K; p++)
            sum += (double)args->a.data[i * K + p] * args->b.data[j * K + p];
        if (!(fabs(sum - args->c[i * N + j]) < allowed))
            ct_error_set(error, CT_ERROR_DEVICE, "the product has %g where %g belongs", args->c[i * N + j],
                         sum);
    }
}

/* Over packed weights, as in inference. The peak and the product take turns, and the best of each counts. */
static void measure_product(ct_device *device, ct_precision precision) {
    float *a = random_floats(device, (int64_t)M * K, 1), *b = random_floats(device, (int64_t)N * K, 2);
    ct_gemm_args args = {1,
                         M,
                         N,
                         K,
                         {a, .row_stride = K},
                         {b, K, .transposed = true},
                         .c = random_floats(device, (int64_t)M * N, 3),
                         .c_row_stride = N,
                         .scale = 1,
                         .precision = precision};
    void *packed =
        device->calls->allocate(device, device->kernels->pack(device, &args.b, K, N, precision, NULL));
    if (!ct_failed(device->error)) {
        device->kernels->pack(device, &args.b, K, N, precision, packed);
        args.packed_b = packed;
        double peak = 0, least = INFINITY;
        for (int i = 0; i < REPEATS; i++) {
            peak = fmax(peak, fmax(ct_cpu_peak(device, precision), ct_cpu_peak(device, precision)));
            double start = ct_clock();
            device->kernels->gemm(device, &args);
            least = fmin(least, ct_clock() - start);
        }
        check_product(&args, device->error);
        printf("%.0f %.0f\n", peak, 2.0 * M * N * K / least);
    }
    void *memory[] = {a, b, args.c, packed};
    for (size_t i = 0; i < CT_COUNT(memory); i++)
        device->calls->release(device, memory[i]);
}

static void measure_memory(ct_device *device) {
    float *a = device->calls->allocate(device, sizeof(float) * 2 * STREAM);
    if (!a)
        return;
    device->kernels->fill(device, a, 2 * (int64_t)STREAM, 1);
    double least = INFINITY;
    for (int i = 0; i < REPEATS; i++) {
        double start = ct_clock();
        device->kernels->dropout(device, &(ct_dropout_args){a, a + STREAM, a, .count = STREAM});
        least = fmin(least, ct_clock() - start);
    }
    if (a[STREAM - 1] != 1 + REPEATS)
        ct_error_set(device->error, CT_ERROR_DEVICE, "the sums are wrong");
    printf("%.0f\n", 3.0 * STREAM * sizeof(float) / least);
    device->calls->release(device, a);
}

int main(int count, char **words) {
    if (count != 3) {
        fprintf(stderr, "usage: %s THREADS fp32|bf16|int8|memory\n", words[0]);
        return 2;
    }
    ct_error error = {0};
    int what = ct_choose(words[2], (const char *[]){"fp32", "tf32", "bf16", "int8", "memory", NULL}, "WHAT",
                         CT_ERROR_USAGE, &error);
    ct_device *device =
        what < 0 ? NULL
                 : ct_device_open(&(ct_device_options){.threads = (int)strtol(words[1], NULL, 10)}, &error);
    if (device && what > CT_PRECISION_INT8)
        measure_memory(device);
    else if (device && ct_cpu_peak(device, (ct_precision)what) > 0)
        measure_product(device, (ct_precision)what);
    else if (device)
        puts("0 0");
    ct_device_close(device);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
