/* The list of cases, on every instruction set that this CPU offers. */
#include "tests/kernels/cases.h"
#include "tests/support/support.h"

#include <string.h>

typedef void case_test(const kernel_case *item, ct_device *device);

/* Sets that share their kernels differ only in the products of int8 and bf16. */
static bool is_narrow(const kernel_case *item) {
    return strstr(item->name, "int8") || strstr(item->name, "bf16");
}

static void on_every_set(case_test *test, kernel_case_size size, int threads) {
    const ct_kernels *tested = NULL;
    for (const char *const *set = ct_cpu_instruction_sets(); *set; set++) {
        ct_error error = {0};
        ct_device *device = ct_device_open(&(ct_device_options){.threads = threads, .isa = *set}, &error);
        assert_ok(&error);
        for (size_t i = 0; kernel_case_at(i); i++) {
            if (kernel_case_at(i)->size == size &&
                (device->kernels != tested || is_narrow(kernel_case_at(i))))
                test(kernel_case_at(i), device);
            assert_ok(&error);
        }
        tested = device->kernels;
        ct_device_close(device);
    }
}

static void check_results(const kernel_case *item, ct_device *device) {
    kernel_case_check(item, device, KERNEL_TOLERANCE, device->error);
}

static void check_nan(const kernel_case *item, ct_device *device) {
    kernel_case_check_nan(item, device, device->error);
}

static void every_entry_is_filled_and_has_a_case(void **state) {
    (void)state;
    for (const char *const *set = ct_cpu_instruction_sets(); *set; set++) {
        ct_error error = {0};
        ct_device *device = ct_device_open(&(ct_device_options){.isa = *set}, &error);
        kernel_table_check(device->kernels, &error);
        assert_ok(&error);
        ct_device_close(device);
    }
}

static void small_cases_match_the_reference(void **state) {
    (void)state;
    on_every_set(check_results, CASE_SMALL, 2);
}

static void large_cases_match_on_one_thread(void **state) {
    (void)state;
    on_every_set(check_results, CASE_LARGE, 1);
}

static void large_cases_match_on_several_threads(void **state) {
    (void)state;
    on_every_set(check_results, CASE_LARGE, 2);
    on_every_set(check_results, CASE_LARGE, 6);
}

static void a_nan_reaches_the_output(void **state) {
    (void)state;
    on_every_set(check_nan, CASE_SMALL, 1);
}

static void gradients_match_finite_differences(void **state) {
    (void)state;
    ct_error error = {0};
    ct_device reference = kernel_reference_device(&error),
              *cpu = ct_device_open(&(ct_device_options){0}, &error);
    int checked = 0;
    for (size_t i = 0; kernel_case_at(i); i++) {
        if (kernel_case_at(i)->size == CASE_SMALL &&
            kernel_case_check_gradients(kernel_case_at(i), &reference, &checked, &error))
            kernel_case_check_gradients(kernel_case_at(i), cpu, &checked, &error);
        assert_ok(&error);
    }
    assert_true(checked > 100);
    ct_device_close(cpu);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_entry_is_filled_and_has_a_case),
        cmocka_unit_test(small_cases_match_the_reference),
        cmocka_unit_test(large_cases_match_on_one_thread),
        cmocka_unit_test(large_cases_match_on_several_threads),
        cmocka_unit_test(a_nan_reaches_the_output),
        cmocka_unit_test(gradients_match_finite_differences),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
