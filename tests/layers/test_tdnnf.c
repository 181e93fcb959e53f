/* The TDNN-F layer and its constraint. bench/rows/steps.py also trains one beside PyTorch. */
#include "layers/tdnnf.h"
#include "tests/tensor/tensors.h"

/* The largest element of M M^T / (its mean diagonal) - I. */
static double distance_from_orthogonal(ct_context *context, ct_tensor m) {
    int64_t rows = ct_size(m, 0);
    ct_tensor product = ct_matmul(context, m, ct_transpose(context, m, 0, 1));
    ct_tensor wanted = ct_full(context, product.shape, 0);
    for (int64_t i = 0; i < rows; i++)
        wanted.data[i * rows + i] = ct_sum_all(context, ct_multiply(context, m, m)).data[0] / (float)rows;
    return test_relative_difference(context, product, wanted);
}

static void any_matrix_becomes_semi_orthogonal(void **state) {
    ct_context *context = *state;
    for (uint64_t seed = 0; seed < 6; seed++) {
        ct_tensor m = test_random_tensor(context, CT_SHAPE(4 + 5 * (int64_t)seed, 60), seed);
        for (int i = 0; i < 60; i++)
            m.data[i] *= 1 + (float)seed;
        assert_true(distance_from_orthogonal(context, m) > 0.1);
        for (int step = 0; step < 60 && distance_from_orthogonal(context, m) > 1e-5; step++)
            ct_make_semi_orthogonal(context, m);
        assert_near(distance_from_orthogonal(context, m), 0, 1e-5);

        ct_tensor settled = ct_clone(context, m);
        ct_make_semi_orthogonal(context, m);
        assert_tensors_near(context, m, settled, 1e-4);
    }
}

static void padding_changes_nothing_and_the_reach_is_the_dilations(void **state) {
    ct_context *context = *state;
    ct_parameters parameters = {.error = context->error};
    ct_config *config = ct_config_new(context->error);
    ct_tdnnf_stack stack;
    ct_config_parse(config, "model: {tdnnf: {bottleneck: 3, dilation: 3}}", "test");
    ct_declare_tdnnf(&stack, &parameters, config, 16, 2);
    float *values = ct_parameters_draw(&parameters, 0);
    ct_parameters_place(&parameters, context, values);

    ct_real_rows real = ct_real_frames(context, (int32_t[]){9}, 1, 1, 20);
    ct_tensor x = ct_without_padding(context, test_random_tensor(context, CT_SHAPE(1, 20, 16), 1), real);
    ct_tensor alone = ct_tdnnf(context, &stack, ct_slice(context, x, 1, 0, 9), (ct_real_rows){0});
    ct_tensor padded = ct_concatenate(context, alone, ct_full(context, CT_SHAPE(1, 11, 16), 0), 1);
    assert_tensors_near(context, ct_tdnnf(context, &stack, x, real), padded, 1e-6);

    x.data[0] += 1;
    ct_tensor changed = ct_tdnnf(context, &stack, x, real);
    for (int t = 0; t < 9; t++) {
        double change = test_relative_difference(context, ct_slice(context, changed, 1, t, 1),
                                                 ct_slice(context, alone, 1, t, 1));
        assert_int_equal(change > 1e-5, t == 0 || t == 3 || t == 6);
    }
    free(values);
    ct_config_free(config);
    ct_parameters_free(&parameters);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(any_matrix_becomes_semi_orthogonal),
        CONTEXT_TEST(padding_changes_nothing_and_the_reach_is_the_dilations),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
