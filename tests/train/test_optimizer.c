/* Schedules and optimizers against their formulas, in double precision. */
#include "tests/support/tiny_run.h"
#include "train/learner.h"
#include "train/recipe.h"

#include <string.h>

static ct_error error;

static ct_config *parse(const char *yaml) {
    ct_config *config = ct_config_new(&error);
    ct_config_parse(config, yaml, "the test");
    assert_ok(&error);
    return config;
}

static double share_of(const char *kind, int step) {
    ct_config *config =
        parse(test_format("schedule: {kind: %s, warmup_steps: 10, hold_steps: 40, final_share: 0.05}", kind));
    ct_schedule schedule = ct_schedule_read(config);
    assert_true(ct_config_finish(config));
    ct_config_free(config);
    return ct_schedule_share(&schedule, step, 100);
}

static void schedules_follow_their_formulas(void **state) {
    (void)state;
    for (int step = 1; step <= 100; step++) {
        double ramp = step / 10.0;
        assert_near(share_of("constant", step), fmin(ramp, 1), 1e-12);
        /* Vaswani et al.'s equation 3, over its peak. */
        assert_near(share_of("noam", step), fmin(pow(step, -0.5), step * pow(10, -1.5)) / pow(10, -0.5),
                    1e-12);
        assert_near(share_of("cosine", step),
                    step < 10 ? ramp : 0.05 + 0.95 * pow(cos(M_PI / 2 * (step - 10) / 90), 2), 1e-12);
        assert_near(share_of("three_stage", step), fmin(fmin(ramp, 1), 0.05 + 0.95 * (100 - step) / 50),
                    1e-12);
    }
    assert_near(share_of("cosine", 120), 0.05, 1e-12);
    assert_near(ct_schedule_share(&(ct_schedule){.kind = CT_SCHEDULE_COSINE}, 1, 2), 0.5, 1e-12);
}

/* Three vectors of odd sizes, of which the middle one is frozen. */
enum { STRIDE = 32, USED = 21, SIZE = 3 * STRIDE };

static bool is_trained(int i) {
    return i % STRIDE < USED && i / STRIDE != 1;
}

typedef struct {
    double weights[SIZE], first[SIZE], second[SIZE];
} reference;

/* Kingma and Ba's algorithm 1, and Loshchilov and Hutter's algorithm 2. */
static void update_reference(reference *r, const float *sums, double weight, int t, double rate,
                             bool decoupled, double clip) {
    const double beta1 = 0.8, beta2 = 0.95, epsilon = 1e-3, decay = 0.1;
    double norm = 0;
    for (int i = 0; i < SIZE; i++)
        norm = hypot(norm, sums[i] / weight);
    for (int i = 0; i < SIZE; i++) {
        if (!is_trained(i))
            continue;
        double g = sums[i] / weight * (clip > 0 ? fmin(1, clip / norm) : 1) +
                   (decoupled ? 0 : decay * r->weights[i]);
        r->first[i] = beta1 * r->first[i] + (1 - beta1) * g;
        r->second[i] = beta2 * r->second[i] + (1 - beta2) * g * g;
        double step =
            r->first[i] / (1 - pow(beta1, t)) / (sqrt(r->second[i] / (1 - pow(beta2, t))) + epsilon);
        r->weights[i] -= rate * (step + (decoupled ? decay * r->weights[i] : 0));
    }
}

static void check_optimizer(const char *kind, double clip) {
    ct_config *config =
        parse(test_format("optimizer: {kind: %s, clip: %g, rate: 0.02, beta1: 0.8, beta2: 0.95, "
                          "epsilon: 0.001, weight_decay: 0.1}",
                          kind, clip));
    ct_optimizer_options options = ct_optimizer_read(config);
    ct_context *context = ct_context_open(&(ct_device_options){.threads = 1}, &error);
    ct_parameters parameters = {.error = &error};
    for (int i = 0; i < 3; i++)
        ct_declare(&parameters, test_format("%d", i), "bias", CT_SHAPE(USED), (ct_initializer){.spread = 1});
    assert_int_equal(parameters.flat_size, SIZE);
    ct_parameters_freeze(&parameters, "1");
    float *first_values = ct_parameters_draw(&parameters, 1);
    ct_parameters_place(&parameters, context, first_values);
    ct_optimizer_buffers buffers = {.gradients = ct_full(context, CT_SHAPE(SIZE), 0),
                                    .first_moments = ct_full(context, CT_SHAPE(SIZE), 0),
                                    .second_moments = ct_full(context, CT_SHAPE(SIZE), 0)};
    reference expected = {0};
    for (int i = 0; i < SIZE; i++)
        expected.weights[i] = first_values[i];

    ct_random random = {2};
    for (int t = 1; t <= 20; t++) {
        ct_step_totals totals = {.loss = 1, .weight = (float)(10 + t)};
        for (int i = 0; i < SIZE; i++) /* a norm of about 0.4 or 10, in turn */
            buffers.gradients.data[i] =
                is_trained(i) ? (float)(ct_random_normal(&random) * (t % 2 ? 1 : 30)) : 0;
        update_reference(&expected, buffers.gradients.data, totals.weight, t, 0.02 / t,
                         strcmp(kind, "adamw") == 0, clip);
        ct_optimizer_update(context, &options, &parameters, &buffers, &totals, t, 1.0 / t);
        for (int i = 0; i < SIZE; i++) {
            assert_near(parameters.flat.data[i], expected.weights[i], 2e-6);
            assert_near(buffers.gradients.data[i], 0, 0);
        }
    }
    assert_ok(&error);
    free(first_values);
    ct_parameters_free(&parameters);
    ct_context_close(context);
    ct_config_free(config);
}

static void adam_and_adamw_follow_their_papers(void **state) {
    (void)state;
    check_optimizer("adam", 0);
    check_optimizer("adamw", 0);
}

static void a_gradient_is_clipped_only_if_it_is_too_long(void **state) {
    (void)state;
    check_optimizer("adam", 2);
    check_optimizer("adamw", 2);
}

/* Each batch goes in whole, or an example at a time. */
static void add_batch(ct_learner *learner, const ct_batch *batch, bool in_parts) {
    int part_size = in_parts ? 1 : batch->count;
    for (int first = 0; first < batch->count; first += part_size) {
        ct_batch part = *batch;
        part.count = part_size;
        part.examples += first;
        part.features += (size_t)first * batch->frames * batch->width;
        ct_learner_add(learner, &part, 0, first + part_size == batch->count, false);
    }
}

/* Returns the weights, for the caller to free. The one batch of an epoch holds examples of every length. */
static float *learn(bool in_parts, ct_step_result *last, size_t *count) {
    ct_config *config = parse(test_read(test_path("tiny.yaml")));
    ct_config_override(config, test_format("data.train=%s", test_path("train")));
    ct_config_override(config, "data.batch_seconds=100");
    ct_config_override(config, "optimizer.epsilon=1e-5"); /* above the rounding noise of a gradient of zero */
    ct_recipe recipe;
    assert_true(ct_recipe_read(&recipe, config));
    ct_parameters *parameters = &recipe.model->parameters;
    ct_loader *loader = ct_loader_open(&recipe.train_data, NULL, &error);
    ct_context *context = ct_context_open(&(ct_device_options){.threads = 1}, &error);
    ct_ranks ranks = CT_ONE_RANK;
    ct_learner learner = {context,           parameters,       recipe.task,
                          recipe.task_state, recipe.optimizer, .ranks = &ranks};
    float *weights = ct_parameters_draw(parameters, 0);
    assert_true(loader && ct_parameters_place(parameters, context, weights) && ct_learner_start(&learner));
    for (int update = 1; update <= 4; update++) {
        const ct_batch *batch = ct_loader_next(loader, &error);
        assert_int_equal(batch->count, 16);
        add_batch(&learner, batch, in_parts);
        *last = ct_learner_update(&learner, update, 1);
    }
    ct_download(context, parameters->flat, weights);
    assert_ok(&error);
    *count = (size_t)parameters->flat_size;
    ct_learner_free(&learner);
    ct_loader_close(loader);
    ct_recipe_free(&recipe);
    ct_context_close(context);
    ct_config_free(config);
    return weights;
}

static void accumulation_equals_a_larger_batch(void **state) {
    (void)state;
    ct_step_result whole_step, parted_step;
    size_t count;
    float *whole = learn(false, &whole_step, &count), *parted = learn(true, &parted_step, &count);
    assert_false(whole_step.dropped);
    assert_near(parted_step.weight, whole_step.weight, 0);
    assert_near(parted_step.loss, whole_step.loss, 1e-5);
    assert_near(parted_step.gradient_norm, whole_step.gradient_norm, 1e-5);
    for (size_t i = 0; i < count; i++)
        assert_near(parted[i], whole[i], 1e-5);
    free(whole);
    free(parted);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(schedules_follow_their_formulas),
        cmocka_unit_test(adam_and_adamw_follow_their_papers),
        cmocka_unit_test(a_gradient_is_clipped_only_if_it_is_too_long),
        cmocka_unit_test(accumulation_equals_a_larger_batch),
    };
    return cmocka_run_group_tests(tests, test_tiny_setup, NULL);
}
