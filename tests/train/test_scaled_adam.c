/* ScaledAdam against icefall's steps, its clipping, and the Eden schedule. */
#include "autograd/operations.h"
#include "tests/support/golden.h"
#include "tests/train/background.h"
#include "train/optimizer.h"
#include "train/schedule.h"

#include <string.h>

typedef struct {
    ct_context *context;
    ct_optimizer_options options;
    ct_parameters parameters;
    ct_optimizer_buffers buffers;
    int64_t updates;
} optimizer;

static ct_config *parse(ct_context *context, const char *yaml) {
    ct_config *config = ct_config_new(context->error);
    assert_true(ct_config_parse(config, yaml, "the test"));
    return config;
}

/* Its parameters are declared already. */
static void start(optimizer *o, const char *settings) {
    ct_config *config = parse(o->context, test_format("optimizer: {kind: scaled_adam, %s}", settings));
    o->options = ct_optimizer_read(config);
    assert_true(ct_config_finish(config));
    ct_config_free(config);
    float *values = ct_parameters_draw(&o->parameters, 1);
    ct_parameters_place(&o->parameters, o->context, values);
    free(values);
    o->buffers.gradients = ct_full(o->context, o->parameters.flat.shape, 0);
    ct_optimizer_start(o->context, &o->options, &o->parameters, &o->buffers);
    assert_ok(o->context->error);
}

static void stop(optimizer *o) {
    free(o->buffers.history.values);
    ct_parameters_free(&o->parameters);
}

static void update(optimizer *o) {
    ct_step_totals totals = {.weight = 1};
    ct_optimizer_update(o->context, &o->options, &o->parameters, &o->buffers, &totals, o->updates + 1, 1);
    bool finite = isfinite(totals.squared_norm);
    ct_optimizer_finish(o->context, &o->options, &o->parameters, &o->buffers, finite ? &totals : NULL,
                        o->updates + 1, 1);
    o->updates += finite;
    for (int64_t i = 0; i < o->parameters.flat_size; i++)
        assert_true(o->buffers.gradients.data[i] == 0);
}

static void twenty_steps_are_those_of_icefall(void **state) {
    static const char *const names[] = {"matrix", "vector", "scalar"};
    optimizer o = {*state, .parameters.error = ((ct_context *)*state)->error};
    ct_tensor initial[3], gradients[3], expected[3];
    for (int i = 0; i < 3; i++) {
        initial[i] = test_golden(o.context, "scaled-adam", test_format("%s.initial", names[i]));
        gradients[i] = test_golden(o.context, "scaled-adam", test_format("%s.gradients", names[i]));
        expected[i] = test_golden(o.context, "scaled-adam", test_format("%s.after_step", names[i]));
        ct_declare(&o.parameters, names[i], "weight", initial[i].shape, (ct_initializer){0});
    }
    start(&o, "rate: 0.02, clip_factor: 0");
    ct_parameter **list = o.parameters.list.items;
    for (int i = 0; i < 3; i++)
        ct_upload_into(o.context, list[i]->value, initial[i].data);
    for (int step = 0; step < 20; step++) {
        for (int i = 0; i < 3; i++)
            memcpy(o.buffers.gradients.data + list[i]->offset, gradients[i].data + step * list[i]->count,
                   (size_t)list[i]->count * sizeof(float));
        update(&o);
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < list[i]->count; j++)
                assert_near(list[i]->value.data[j], expected[i].data[step * list[i]->count + j], 1e-5);
    }
    stop(&o);
}

enum { SIZE = 9000 /* more than a piece */ };

/* A tensor after 104 steps whose gradients all have one norm, but for that of `odd_step`, which is `times`
 * it. */
static ct_tensor learn(ct_context *context, const char *settings, float spread, int odd_step, float times) {
    optimizer o = {context, .parameters.error = context->error};
    ct_declare(&o.parameters, "learning", "weight", CT_SHAPE(SIZE), (ct_initializer){.spread = spread});
    const ct_tensor *frozen =
        ct_declare(&o.parameters, "frozen", "weight", CT_SHAPE(2), (ct_initializer){.centre = 7});
    ct_parameters_freeze(&o.parameters, "frozen");
    start(&o, settings);
    for (int step = 1; o.updates < 104; step++) {
        ct_random random = {(uint64_t)o.updates};
        for (int i = 0; i < SIZE; i++)
            o.buffers.gradients.data[i] =
                (ct_random_below(&random, 2) ? 1.0f : -1.0f) * (step == odd_step ? times : 1);
        update(&o);
    }
    assert_values(context, *frozen, 7, 7);
    ct_tensor result = o.parameters.list.items[0]->value;
    stop(&o);
    return result;
}

static void steps_are_in_proportion_to_the_tensor(void **state) {
    ct_context *context = *state;
    assert_tensors_near(context, ct_scale(context, learn(context, "", 0.01f, 0, 1), 100),
                        learn(context, "", 1, 0, 1), 1e-4);
}

static void a_spike_is_cut_to_twice_the_usual_norm(void **state) {
    ct_context *context = *state;
    const char *clipped = "rate: 0.001", *unclipped = "rate: 0.001, clip_factor: 0";
    ct_tensor doubled = learn(context, unclipped, 1, 102, 2);
    assert_tensors_near(context, learn(context, clipped, 1, 102, 1000), doubled, 5e-6);
    assert_true(test_relative_difference(context, learn(context, unclipped, 1, 102, 1000), doubled) > 1e-4);
    /* Not a gradient within the limit, nor any before the usual norm is known. */
    assert_tensors_near(context, learn(context, clipped, 1, 102, 1.9f),
                        learn(context, unclipped, 1, 102, 1.9f), 0);
    assert_tensors_near(context, learn(context, clipped, 1, 50, 1000), learn(context, unclipped, 1, 50, 1000),
                        0);
}

static void a_gradient_that_is_not_finite_leaves_no_trace(void **state) {
    assert_tensors_near(*state, learn(*state, "", 1, 7, NAN), learn(*state, "", 1, 0, 1), 0);
}

static void eden_follows_its_formula(void **state) {
    ct_config *config = parse(*state, "schedule: {kind: eden}");
    ct_schedule eden = ct_schedule_read(config);
    ct_config_free(config);
    for (int step = 1, epoch = 0; step < 100000; step *= 3, epoch += 2) {
        double by_step = pow((pow(step, 2) + 25e6) / 25e6, -0.25),
               by_epoch = pow((pow(epoch, 2) + 36) / 36, -0.25);
        assert_near(ct_schedule_share(&eden, step, 10) * ct_schedule_epoch_share(&eden, epoch),
                    by_step * by_epoch * fmin(0.5 + step / 1000.0, 1), 1e-12);
    }
}

#define SCALED_RUN                                                                                           \
    TEST_TINY_TRAIN                                                                                          \
    "optimizer.kind=scaled_adam optimizer.rate=0.02 optimizer.clip_factor=1 schedule.kind=eden "             \
    "schedule.warmup_steps=5 data.batch_seconds=3 data.workers=0 train.valid_every=55 "

/* It stops between two updates of the scales, and once before and once after clipping begins. */
static void a_run_learns_and_resumes_exactly(void **state) {
    (void)state;
    assert_exit(test_shell(SCALED_RUN "-o whole train.steps=110"), 0);
    assert_exit(
        test_shell("for steps in 57 103 110; do " SCALED_RUN "-o parts train.steps=$steps || exit; done"), 0);
    test_assert_same_run("whole", "parts");
    assert_true(test_metric("whole", "valid", 110, "loss") < 0.7 * test_metric("whole", "train", 2, "loss"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(twenty_steps_are_those_of_icefall),
        CONTEXT_TEST(steps_are_in_proportion_to_the_tensor),
        CONTEXT_TEST(a_spike_is_cut_to_twice_the_usual_norm),
        CONTEXT_TEST(a_gradient_that_is_not_finite_leaves_no_trace),
        CONTEXT_TEST(eden_follows_its_formula),
        cmocka_unit_test(a_run_learns_and_resumes_exactly),
    };
    return cmocka_run_group_tests(tests, test_tiny_setup, NULL);
}
