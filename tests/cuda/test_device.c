/* The emulated GPU's memory, copies, errors and sums across processes. */
#include "base/memory.h"
#include "kernels/plugin.h"
#include "tests/cuda/emulated.h"

#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MEGABYTE = 1 << 20 };

static ct_emulation usual;

static int restore_machine(void **state) {
    (void)state;
    ct_emulated = usual;
    return 0;
}

static void a_gpu_that_is_not_there_is_refused(void **state) {
    (void)state;
    ct_error error = {0};
    ct_emulated.gpus = 2;
    assert_int_equal(ct_plugin_count_gpus(&error), 2);
    assert_null(ct_plugin_open_cuda(2, CT_PRECISION_FP32, &error));
    assert_fails(&error, "there is no cuda:2: this process sees 2 GPUs");
    ct_emulated.architecture = 61;
    assert_null(ct_plugin_open_cuda(0, CT_PRECISION_FP32, &error));
    assert_fails(&error, "sm_75 or later");
    ct_emulated.gpus = 0;
    assert_null(ct_plugin_open_cuda(0, CT_PRECISION_FP32, &error));
    assert_fails(&error, "no GPU was found");
}

static void an_old_gpu_falls_back_to_fp32(void **state) {
    (void)state;
    ct_error error = {0};
    ct_emulated.architecture = 75;
    ct_device *device = emulated_open("cuda:1", CT_PRECISION_BF16, &error);
    assert_string_equal(device->description, "cuda:1 (emulated, sm_75, 2 GB, fp32)");
    emulated_close(device);
}

static void released_memory_is_reused_and_then_given_back(void **state) {
    (void)state;
    ct_error error = {0};
    ct_emulated.memory_bytes = 8 * MEGABYTE;
    ct_device *device = emulated_open("cuda", CT_PRECISION_FP32, &error);
    void *first = device->calls->allocate(device, 5 * MEGABYTE);
    device->calls->release(device, first);
    assert_ptr_equal(device->calls->allocate(device, 5 * MEGABYTE - 100), first);
    assert_int_equal(ct_emulated.allocations, 1);
    device->calls->release(device, first);
    assert_non_null(device->calls->allocate(device, 7 * MEGABYTE));
    assert_ok(&error);
    emulated_close(device);
}

static void out_of_memory_says_what_to_lower(void **state) {
    (void)state;
    ct_error error = {0};
    ct_emulated.memory_bytes = 8 * MEGABYTE;
    ct_device *device = emulated_open("cuda", CT_PRECISION_FP32, &error);
    assert_non_null(device->calls->allocate(device, 5 * MEGABYTE));
    assert_null(device->calls->allocate(device, 4 * MEGABYTE));
    assert_int_equal(error.status, CT_ERROR_MEMORY);
    assert_contains(error.message, "4.0 MB more is needed, 3.0 MB of 8.0 MB is free");
    assert_contains(error.message, "train.accumulate");
    assert_fails(&error, "lower data.batch_seconds or data.chunk_seconds");
    emulated_close(device);
}

/* Each upload lands after the kernel that reads the one before, though the host reuses its buffer at once and
 * the ring goes round. */
static void check_uploads(size_t count, int rounds) {
    ct_error error = {0};
    ct_device *device = emulated_open("cuda", CT_PRECISION_FP32, &error);
    float *host = ct_allocate(count, sizeof *host, &error);
    float *input = device->calls->allocate(device, count * sizeof *input),
          *total = emulated_floats(device, 2, 0);
    for (int round = 1; round <= rounds; round++) {
        host[0] = (float)round;
        host[count - 1] = (float)(round * round);
        device->calls->upload(device, input, host, count * sizeof *host);
        device->kernels->product(device, &(ct_product_args){.shape = {1, 1, 1, 2},
                                                            .a = input,
                                                            .a_strides = {0, 0, 0, (int64_t)count - 1},
                                                            .y = total,
                                                            .y_strides = {0, 0, 0, 1},
                                                            .scale = 1,
                                                            .accumulate = true});
    }
    assert_near(emulated_read(device, total), rounds * (rounds + 1) / 2.0, 0);
    assert_near(emulated_read(device, total + 1), rounds * (rounds + 1) * (2 * rounds + 1) / 6.0, 0);
    assert_ok(&error);
    free(host);
    emulated_close(device);
}

static void uploads_keep_their_place_in_the_queue(void **state) {
    (void)state;
    for (ct_emulated.order = CT_ORDER_FORWARD; ct_emulated.order <= CT_ORDER_BACKWARD; ct_emulated.order++) {
        check_uploads(10, 5);
        check_uploads(100000, 5);
        check_uploads(5000001, 8);
    }
}

/* Touches every library. */
static void work(ct_device *device) {
    static const float host[10000];
    const ct_convolution_axis axis = {.in = 2, .out = 2, .kernel = 1, .stride = 1, .dilation = 1};
    const ct_kernels *kernels = device->kernels;
    float *x = device->calls->allocate(device, sizeof host), *y = emulated_floats(device, 400, 0);
    if (!x || !y)
        return;
    device->calls->upload(device, x, host, sizeof host);
    kernels->gemm(device, &(ct_gemm_args){.batch = 1,
                                          .m = 3,
                                          .n = 3,
                                          .k = 3,
                                          .a = {x, 3, 0, false},
                                          .b = {x, 3, 0, false},
                                          .c = y,
                                          .c_row_stride = 3,
                                          .scale = 1,
                                          .bias = x});
    ct_convolution_args convolution = {1, 2, 2, axis, axis, x + 1, x, NULL, y, x, y, .d_weight = y + 100};
    kernels->convolution(device, &convolution);
    kernels->convolution_backward(device, &convolution);
    kernels->fft(device, &(ct_fft_args){x, y, 1, 8, false});
    kernels->fft(device, &(ct_fft_args){x, y, 1, 8, true});
    kernels->scatter(device, &(ct_rows_args){y, x, (const int32_t *)(x + 100), 2, 2, 2});
    char token[CT_GROUP_TOKEN_SIZE];
    device->group->make_token(device, token);
    device->group->join(device, token, 0, 1);
    device->group->start_sum(device, y, 4);
    device->group->finish_sums(device);
    emulated_read(device, y);
}

static void open_and_work(ct_error *error) {
    ct_emulated.calls = 0;
    ct_device *device = ct_plugin_open_cuda(0, CT_PRECISION_FP32, error);
    for (int step = 0; device && step < 2; step++) {
        device->calls->mark_step(device, true);
        work(device);
        device->calls->mark_step(device, false);
    }
    ct_emulated.failing_call = 0;
    long calls = ct_emulated.calls;
    if (device)
        emulated_close(device);
    ct_emulated.calls = calls;
}

static void every_failing_call_is_reported_and_nothing_leaks(void **state) {
    (void)state;
    ct_error error = {0};
    open_and_work(&error);
    assert_ok(&error);
    long calls = ct_emulated.calls;
    assert_true(calls > 100);
    for (long call = 1; call <= calls; call++) {
        ct_emulated.failing_call = call;
        open_and_work(&error);
        assert_int_equal(error.status, CT_ERROR_DEVICE);
        assert_fails(&error, call == 1 ? "no GPU was found" : " failed: ");
        assert_int_equal(ct_emulated.live, 0);
    }
}

/* Adds `count` uploads to the total, each its own number, and returns the launches that took. */
static long take_step(ct_device *device, float *total, int first, int count) {
    long before = ct_emulated.launches;
    device->calls->mark_step(device, true);
    for (int i = first; i < first + count; i++) {
        device->calls->upload(device, total + 1, &(float){(float)i}, sizeof(float));
        device->kernels->sum(device, &(ct_sum_args){total + 1, total, 1, 1, 1, .accumulate = true});
    }
    device->calls->mark_step(device, false);
    return ct_emulated.launches - before;
}

static void steps_of_one_shape_update_their_graphs(void **state) {
    (void)state;
    ct_error error = {0};
    ct_device *device = emulated_open("cuda", CT_PRECISION_FP32, &error);
    float *total = emulated_floats(device, 2, 0);
    assert_int_equal(take_step(device, total, 0, 100), 200);
    for (int step = 1; step < 12; step++)
        assert_int_equal(take_step(device, total, 100 * step, 100), 2);
    assert_int_equal(ct_emulated.graphs_built, 2);
    assert_near(emulated_read(device, total), 1200 * 1199 / 2.0, 0);
    assert_ok(&error);
    emulated_close(device);
}

static void steps_of_changing_shape_go_back_to_plain_launches(void **state) {
    (void)state;
    ct_error error = {0};
    ct_device *device = emulated_open("cuda", CT_PRECISION_FP32, &error);
    float *total = emulated_floats(device, 2, 0);
    for (int count = 1; count < 20; count++)
        assert_int_equal(take_step(device, total, count * (count - 1) / 2, count),
                         count > 1 && count <= 9 ? 1 : 2 * count);
    assert_near(emulated_read(device, total), 190 * 189 / 2.0, 0);
    assert_ok(&error);
    emulated_close(device);
}

/* Two sums, with kernels before, between and after them. */
static float sum_as_rank(const char *token, int rank, ct_error *error) {
    enum { COUNT = 70000 };
    ct_device *device = ct_plugin_open_cuda(rank, CT_PRECISION_FP32, error);
    device->group->join(device, token, rank, 2);
    float *values = emulated_floats(device, COUNT + 1, (float)(rank + 1));
    device->group->start_sum(device, values, COUNT);
    device->kernels->fill(device, values + COUNT, 1, (float)(10 * rank + 10));
    device->group->start_sum(device, values + COUNT, 1);
    device->group->finish_sums(device);
    device->kernels->sum(device, &(ct_sum_args){values + COUNT - 1, values, 1, 2, 1, false, true});
    float total = emulated_read(device, values);
    ct_device_close(device);
    return total;
}

static pid_t fork_with_token(char *token) {
    ct_error error = {0};
    ct_device *device = emulated_open("cuda", CT_PRECISION_FP32, &error);
    device->group->make_token(device, token);
    emulated_close(device);
    return fork();
}

static void two_processes_sum_their_values(void **state) {
    (void)state;
    for (ct_emulated.order = CT_ORDER_FORWARD; ct_emulated.order <= CT_ORDER_BACKWARD; ct_emulated.order++) {
        ct_error error = {0};
        char token[CT_GROUP_TOKEN_SIZE];
        pid_t child = fork_with_token(token);
        float total = sum_as_rank(token, child == 0, &error);
        if (child == 0)
            _exit(total != 36);
        int status = 0;
        assert_int_equal(waitpid(child, &status, 0), child);
        assert_int_equal(status, 0);
        assert_ok(&error);
        assert_near(total, 3 + 3 + 30, 0);
    }
}

static void a_lost_peer_is_an_error_and_its_sum_cannot_be_read(void **state) {
    (void)state;
    ct_error error = {0};
    char token[CT_GROUP_TOKEN_SIZE];
    pid_t child = fork_with_token(token);
    ct_device *device = ct_plugin_open_cuda(child == 0, CT_PRECISION_FP32, &error);
    device->group->join(device, token, child == 0, 2);
    if (child == 0)
        _exit(0);
    assert_int_equal(waitpid(child, NULL, 0), child);
    float *value = emulated_floats(device, 1, 7);
    device->group->start_sum(device, value, 1);
    device->group->finish_sums(device);
    emulated_read(device, value);
    assert_fails(&error, "another rank is gone");
    /* As the trainer does, when it tries to save after a failure. */
    assert_near(emulated_read(device, value), 0, 0);
    assert_int_equal(error.status, CT_ERROR_DEVICE);
    emulated_close(device);
}

int main(void) {
    usual = ct_emulated;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_gpu_that_is_not_there_is_refused, restore_machine),
        cmocka_unit_test_setup(an_old_gpu_falls_back_to_fp32, restore_machine),
        cmocka_unit_test_setup(released_memory_is_reused_and_then_given_back, restore_machine),
        cmocka_unit_test_setup(out_of_memory_says_what_to_lower, restore_machine),
        cmocka_unit_test_setup(uploads_keep_their_place_in_the_queue, restore_machine),
        cmocka_unit_test_setup(every_failing_call_is_reported_and_nothing_leaks, restore_machine),
        cmocka_unit_test_setup(steps_of_one_shape_update_their_graphs, restore_machine),
        cmocka_unit_test_setup(steps_of_changing_shape_go_back_to_plain_launches, restore_machine),
        cmocka_unit_test_setup(two_processes_sum_their_values, restore_machine),
        cmocka_unit_test_setup(a_lost_peer_is_an_error_and_its_sum_cannot_be_read, restore_machine),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
