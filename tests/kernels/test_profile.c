/* The profile's table of kernels changes no result, and counts what the cases say that they do. */
#include "kernels/profile/profile.h"
#include "tests/kernels/cases.h"
#include "tests/support/support.h"

#include <jansson.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static ct_device *open_watched(ct_error *error) {
    ct_profile_start(true);
    return ct_device_open(&(ct_device_options){.threads = 1}, error);
}

static json_t *finish_trace(ct_device *device) {
    ct_device_close(device);
    FILE *stream = tmpfile();
    ct_profile_write_trace(stream);
    ct_profile_stop();
    rewind(stream);
    json_t *trace = json_loadf(stream, 0, NULL);
    fclose(stream);
    assert_non_null(trace);
    return trace;
}

static double total(json_t *trace, const char *threads, const char *kernel, const char *field) {
    json_t *kernels = json_object_get(json_object_get(trace, "totals"), threads);
    return json_number_value(json_object_get(json_object_get(kernels, kernel), field));
}

static void every_entry_is_passed_on(void **state) {
    (void)state;
    ct_error error = {0};
    ct_device *device = open_watched(&error);
    kernel_table_check(device->kernels, &error);
    for (size_t i = 0; kernel_case_at(i) && !ct_failed(&error); i++)
        if (kernel_case_at(i)->size == CASE_SMALL)
            kernel_case_check(kernel_case_at(i), device, KERNEL_TOLERANCE, &error);
    assert_ok(&error);
    json_t *trace = finish_trace(device), *numbers;
    json_t *kernels = json_object_get(json_object_get(trace, "totals"), "main");
    assert_int_equal(json_object_size(kernels), sizeof(ct_kernels) / sizeof(void (*)(void)) + 2);
    const char *name;
    json_object_foreach(kernels, name, numbers) {
        assert_true(total(trace, "main", name, "bytes") > 0);
    }
    json_decref(trace);
}

static void *multiply(void *device) {
    float a[2 * 5] = {0}, b[5 * 3] = {0}, c[2 * 3];
    ct_gemm_args args = {
        1, 2, 3, 5, {a, .row_stride = 5}, {b, .row_stride = 3}, .c = c, .c_row_stride = 3, .scale = 1};
    ((ct_device *)device)->kernels->gemm(device, &args);
    return NULL;
}

static void a_product_is_counted_on_its_thread(void **state) {
    (void)state;
    ct_error error = {0};
    ct_device *device = open_watched(&error);
    multiply(device);
    multiply(device);
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, multiply, device), 0);
    pthread_join(thread, NULL);
    json_t *trace = finish_trace(device), *events = json_object_get(trace, "traceEvents");
    assert_near(total(trace, "main", "gemm", "flops"), 2 * 60, 0);
    assert_near(total(trace, "main", "gemm", "bytes"), 2 * 4 * (10 + 15 + 6), 0);
    assert_near(total(trace, "others", "gemm", "calls"), 1, 0);
    json_t *last = json_array_get(events, json_array_size(events) - 1);
    assert_string_equal(json_string_value(json_object_get(json_object_get(last, "args"), "shape")),
                        "1 x 2 x 3 x 5");
    json_decref(trace);
}

static void a_long_trace_stops_growing_and_says_so(void **state) {
    (void)state;
    ct_profile_start(true);
    for (int i = 0; i < CT_PROFILE_MOST_EVENTS + 7; i++)
        ct_profile_record("fill", 0, &(ct_kernel_cost){0});
    char *text;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    ct_profile_write_table(stream);
    ct_profile_stop();
    fclose(stream);
    assert_contains(text, " 300007 ");
    assert_contains(text, "leaves out 7.");
    free(text);
}

static void the_commands_print_and_trace(void **state) {
    (void)state;
    assert_exit(
        test_shell("(printf '.snd\\0\\0\\0\\030\\0\\0\\175\\0\\0\\0\\0\\003\\0\\0\\076\\200\\0\\0\\0\\001';"
                   "yes 'a tone of sorts' | head -c 32000) >a.au"),
        0);
    test_result plain = test_shell("crosstalk diarize a.au");
    test_result traced = test_shell("crosstalk diarize a.au --trace t.json");
    assert_exit(traced, 0);
    assert_string_equal(traced.out, plain.out);
    assert_contains(traced.err, "outside kernels");
    assert_contains(test_read(test_path("t.json")), "{\"name\":\"fft\",\"ph\":\"X\"");
    assert_contains(test_shell("crosstalk vad a.au --profile --quiet").err, "\ngemm ");

    test_result partly = test_shell("crosstalk diarize a.au missing.wav --trace partly.json");
    assert_exit(partly, 1);
    assert_contains(partly.err, "outside kernels");
    assert_contains(test_read(test_path("partly.json")), "{\"name\":\"fft\"");
    assert_null(strstr(test_shell("crosstalk diarize a.au -m ./missing --profile").err, "outside kernels"));

    assert_exit(test_shell("crosstalk vad a.au --trace a.au"), 2);
    assert_exit(test_shell("crosstalk vad a.au -o r.json --trace ./r.json"), 2);
    assert_exit(test_shell("crosstalk score der a b --profile"), 2);
    test_result refused = test_shell("crosstalk vad a.au --trace a.au/t.json");
    assert_exit(refused, 1);
    assert_null(strstr(refused.err, "outside kernels"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_entry_is_passed_on),
        cmocka_unit_test(a_product_is_counted_on_its_thread),
        cmocka_unit_test(a_long_trace_stops_growing_and_says_so),
        cmocka_unit_test(the_commands_print_and_trace),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
