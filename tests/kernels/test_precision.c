/* What rounding to bf16 and int8 does to a product. The list of cases checks operands that need no rounding.
 */
#include "base/memory.h"
#include "base/random.h"
#include "kernels/peaks.h"
#include "tests/support/support.h"

#include <math.h>
#include <string.h>

enum { M = 23, N = 75, K = 333 };

static ct_error error;
static float a[M][K], b[N][K], c[M][N];

static ct_device *open_set(const char *set) {
    ct_device *device = ct_device_open(&(ct_device_options){.threads = 1, .isa = set}, &error);
    assert_ok(&error);
    return device;
}

static void draw(float *values, size_t count, double low, double high, uint64_t seed) {
    ct_random random = {seed};
    for (size_t i = 0; i < count; i++)
        values[i] = (float)ct_random_uniform(&random, low, high);
}

/* Rows and columns of very different sizes. */
static int draw_operands(void **state) {
    (void)state;
    for (int i = 0; i < M; i++)
        draw(a[i], K, -ldexp(i % 3, 2 * i - M), ldexp(1, 2 * i - M), (uint64_t)i);
    for (int j = 0; j < N; j++)
        draw(b[j], K, -ldexp(1, j % 20 - 10), ldexp(1, j % 20 - 10), (uint64_t)j + M);
    return 0;
}

static void multiply(ct_device *device, ct_precision precision, int first, int count) {
    device->kernels->gemm(device, &(ct_gemm_args){1,
                                                  count,
                                                  N,
                                                  K,
                                                  {a[first], .row_stride = K},
                                                  {b[0], K, .transposed = true},
                                                  .c = c[first],
                                                  .c_row_stride = N,
                                                  .scale = 1,
                                                  .precision = precision});
    assert_ok(&error);
}

/* The root mean square of the errors, each as a share of the size that its sum typically has. */
static double typical_error(void) {
    double total = 0;
    for (int i = 0; i < M; i++)
        for (int j = 0; j < N; j++) {
            double exact = 0, squares = 0;
            for (int p = 0; p < K; p++) {
                exact += (double)a[i][p] * b[j][p];
                squares += pow((double)a[i][p] * b[j][p], 2);
            }
            total += pow(c[i][j] - exact, 2) / squares;
        }
    return sqrt(total / (M * N));
}

/* Uniform values on 126 and 254 steps leave errors of 1/126 and 1/254 of their size, or less without a sign.
 */
static void errors_are_those_of_rounding_to_nearest(void **state) {
    (void)state;
    for (const char *const *set = ct_cpu_instruction_sets(); *set; set++) {
        ct_device *device = open_set(*set);
        multiply(device, CT_PRECISION_INT8, 0, M);
        assert_near(typical_error(), 0.0075, 0.0015);
        multiply(device, CT_PRECISION_BF16, 0, M);
        assert_near(typical_error(), device->rounds_to_bf16 ? 0.0021 : 0,
                    device->rounds_to_bf16 ? 4e-4 : 1e-6);
        ct_device_close(device);
    }
}

static void a_row_does_not_depend_on_its_batch(void **state) {
    (void)state;
    static float together[M][N];
    for (const char *const *set = ct_cpu_instruction_sets(); *set; set++) {
        ct_device *device = open_set(*set);
        multiply(device, CT_PRECISION_INT8, 0, M);
        memcpy(together, c, sizeof c);
        for (int i = 0; i < M; i++)
            multiply(device, CT_PRECISION_INT8, i, 1);
        assert_memory_equal(together, c, sizeof c);
        ct_device_close(device);
    }
}

static void bf16_rounds_ties_to_even_and_keeps_every_nan(void **state) {
    (void)state;
    memset(a, 0, sizeof a);
    b[0][0] = 1;
    a[0][0] = 1 + 1 / 256.0f;
    a[1][0] = 1 + 3 / 256.0f;
    memcpy(&a[2][0], &(uint32_t){0x7FFFFFFF}, sizeof(float));
    memcpy(&a[3][0], &(uint32_t){0x7F800001}, sizeof(float));
    for (const char *const *set = ct_cpu_instruction_sets(); *set; set++) {
        ct_device *device = open_set(*set);
        multiply(device, CT_PRECISION_BF16, 0, M);
        assert_true(!device->rounds_to_bf16 || (c[0][0] == 1 && c[1][0] == 1 + 4 / 256.0f));
        assert_true(isnan(c[2][0]) && isnan(c[3][0]));
        ct_device_close(device);
    }
}

/* The zero is put on a level, which must push neither end of the range past the levels. */
static void int8_takes_any_range(void **state) {
    (void)state;
    memset(a, 0, sizeof a);
    memset(b, 0, sizeof b);
    b[0][0] = b[1][1] = 1;
    a[1][0] = 1e-38f;
    a[2][5] = INFINITY;
    for (const char *const *set = ct_cpu_instruction_sets(); *set; set++) {
        ct_device *device = open_set(*set);
        for (int quarters = 0; quarters <= 4 * 126; quarters++) {
            a[3][0] = (float)-quarters / 4;
            a[3][1] = 126 + a[3][0];
            multiply(device, CT_PRECISION_INT8, 0, 4);
            assert_near(c[3][0], a[3][0], 0.501);
            assert_near(c[3][1], a[3][1], 0.501);
        }
        assert_true(c[0][0] == 0 && c[1][0] == 0 && isnan(c[2][0]) && c[3][2] == 0);
        ct_device_close(device);
    }
}

enum { BATCH = 7, FRAMES = 12, WIDTH = 72, STATES = BATCH * FRAMES * WIDTH };

typedef struct {
    float y[STATES], d_gates[4 * STATES];
} lstm_results;

static void run_lstm(ct_device *device, ct_precision precision, lstm_results *results) {
    static float weight[4 * WIDTH * WIDTH], cells[STATES], dy[STATES];
    draw(weight, CT_COUNT(weight), -0.2, 0.2, 1);
    draw(results->d_gates, CT_COUNT(results->d_gates), -2, 2, 2);
    draw(dy, STATES, -1, 1, 3);
    ct_lstm_args args = {
        BATCH,           FRAMES,         WIDTH,    .weight = weight,      .gates = results->d_gates,
        .y = results->y, .cells = cells, .dy = dy, .precision = precision};
    device->kernels->lstm(device, &args);
    device->kernels->lstm_backward(device, &args);
    assert_ok(&error);
}

static double largest_difference(const float *x, const float *y, int count) {
    double largest = 0;
    for (int i = 0; i < count; i++)
        largest = isnan(x[i] - y[i]) ? INFINITY : fmax(largest, fabsf(x[i] - y[i]));
    return largest;
}

static void an_lstm_stays_near_fp32(void **state) {
    (void)state;
    static lstm_results exact, rounded;
    for (const char *const *set = ct_cpu_instruction_sets(); *set; set++) {
        ct_device *device = open_set(*set);
        run_lstm(device, CT_PRECISION_FP32, &exact);
        run_lstm(device, CT_PRECISION_INT8, &rounded);
        assert_near(largest_difference(exact.y, rounded.y, STATES), 0.005, 0.0049);
        run_lstm(device, CT_PRECISION_BF16, &rounded);
        double difference = largest_difference(exact.d_gates, rounded.d_gates, 4 * STATES);
        assert_true(device->rounds_to_bf16 ? difference > 1e-5 && difference < 5e-3 : difference == 0);
        ct_device_close(device);
    }
}

static void each_precision_that_a_set_has_has_a_peak(void **state) {
    (void)state;
    ct_device *device = open_set(NULL);
    assert_true(ct_cpu_peak(device, CT_PRECISION_FP32) > 0 && ct_cpu_peak(device, CT_PRECISION_INT8) > 0);
    assert_int_equal(ct_cpu_peak(device, CT_PRECISION_BF16) > 0, device->rounds_to_bf16);
    ct_device_close(device);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(errors_are_those_of_rounding_to_nearest, draw_operands),
        cmocka_unit_test_setup(a_row_does_not_depend_on_its_batch, draw_operands),
        cmocka_unit_test_setup(bf16_rounds_ties_to_even_and_keeps_every_nan, draw_operands),
        cmocka_unit_test(int8_takes_any_range),
        cmocka_unit_test(an_lstm_stays_near_fp32),
        cmocka_unit_test(each_precision_that_a_set_has_has_a_peak),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
