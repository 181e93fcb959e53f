#include "layers/blstm.h"
#include "tests/autograd/slopes.h"

enum { BATCH = 3, FRAMES = 6, INPUTS = 5, WIDTH = 4 };

static const int32_t lengths[BATCH] = {4, FRAMES, 1};

typedef struct {
    ct_parameters parameters;
    ct_blstm_layer layer;
    ct_tensor x;
} sample;

static void open_sample(sample *made, ct_context *context) {
    *made = (sample){.parameters.error = context->error};
    made->layer = ct_declare_blstm(&made->parameters, "both", INPUTS, WIDTH);
    float *values = ct_parameters_draw(&made->parameters, 1);
    ct_parameters_place(&made->parameters, context, values);
    free(values);
    made->x = test_random_tensor(context, CT_SHAPE(BATCH, FRAMES, INPUTS), 2);
}

static ct_tensor part_of(ct_context *context, ct_tensor x, int sequence, int frame) {
    return ct_slice(context, ct_slice(context, x, 0, sequence, 1), 1, frame, 1);
}

static void each_half_is_an_lstm_stepped_its_own_way(void **state) {
    ct_context *context = *state;
    sample made;
    open_sample(&made, context);
    ct_tensor actual = ct_blstm(context, made.layer, made.x, lengths),
              expected = ct_full(context, actual.shape, 0);
    for (int b = 0; b < BATCH; b++)
        for (int64_t half = 0; half < 2; half++) {
            ct_lstm_layer lstm = half == 0 ? made.layer.forward : made.layer.backward;
            ct_recurrence step = {0};
            for (int i = 0; i < lengths[b]; i++) {
                int frame = half == 0 ? i : lengths[b] - 1 - i;
                ct_tensor gates = ct_lstm_gates(context, lstm, part_of(context, made.x, b, frame));
                step = ct_recur(context, gates, *lstm.recurrent, step.state, CT_NONE);
                ct_tensor place =
                    ct_slice(context, part_of(context, expected, b, frame), 2, half * WIDTH, WIDTH);
                ct_store(context, place, step.outputs, CT_NONE, 1, false);
            }
        }
    assert_tensors_near(context, actual, expected, 1e-6);
    ct_parameters_free(&made.parameters);
}

static ct_tensor run_sample(ct_context *context, const void *user) {
    const sample *made = user;
    return ct_blstm(context, made->layer, made->x, lengths);
}

static void gradients_match_finite_differences(void **state) {
    ct_context *context = *state;
    sample made;
    open_sample(&made, context);
    ct_variable variable;
    ct_tensor dx = ct_full(context, made.x.shape, 0),
              d_weights = ct_full(context, made.parameters.flat.shape, 0);
    made.x = ct_leaf(made.x, &variable, dx);
    ct_parameters_track(&made.parameters, d_weights);
    test_function function = {"BLSTM", context, run_sample, &made};
    test_backward(&function);
    test_check_slopes(&function, made.x, dx);
    test_check_slopes(&function, made.parameters.flat, d_weights);
    ct_parameters_free(&made.parameters);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(each_half_is_an_lstm_stepped_its_own_way),
        CONTEXT_TEST(gradients_match_finite_differences),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
