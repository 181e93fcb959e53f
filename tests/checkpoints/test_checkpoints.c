/* Checkpoints, which of them a run keeps, and the model that is exported from them. */
#include "base/file.h"
#include "checkpoints/seal.h"
#include "tests/checkpoints/sample_model.h"
#include "tests/train/background.h"

#include <string.h>

static ct_error error;
static ct_model *model;

static int set_up(void **state) {
    (void)state;
    model = test_sample_model(&error);
    return 0;
}

static int tear_down(void **state) {
    (void)state;
    ct_model_free(model);
    return 0;
}

static size_t buffer_size(void) {
    return (size_t)model->parameters.flat_size * sizeof(float);
}

static float *draw(int64_t step, int which) {
    return ct_parameters_draw(&model->parameters, (uint64_t)(CT_BUFFER_COUNT * step + which));
}

static const char *write_checkpoint(const char *run, ct_run_state state) {
    float *buffers[] = {draw(state.step, 0), draw(state.step, 1), draw(state.step, 2)};
    char *path = ct_run_checkpoint_path(test_path(run), state.step, &error);
    ct_checkpoint_write(path, &state, model->config, model, buffers, (ct_optimizer_history){0}, &error);
    assert_ok(&error);
    for (int which = 0; which < CT_BUFFER_COUNT; which++)
        free(buffers[which]);
    const char *kept = test_format("%s", path);
    free(path);
    return kept;
}

static const ct_run_state sample_state = {9, 8, 7, 6, 5, 1, 0.25, 0.125, 3, 1234.5};

/* False if the file is refused. If it is not, all must be as it was written. */
static bool reads_back(const char *path) {
    ct_run_state state;
    char *config = NULL;
    if (ct_checkpoint_read_state(path, &state, &config, &error)) {
        assert_memory_equal(&state, &sample_state, sizeof state);
        assert_string_equal(config, model->config);
    }
    free(config);
    for (int which = 0; which < CT_BUFFER_COUNT && !ct_failed(&error); which++) {
        float *values = ct_allocate(buffer_size(), 1, &error), *written = draw(sample_state.step, which);
        if (ct_checkpoint_read_buffer(path, &model->parameters, (ct_checkpoint_buffer)which, values, &error))
            assert_memory_equal(values, written, buffer_size());
        free(values);
        free(written);
    }
    return !ct_failed(&error);
}

static void a_checkpoint_reads_back_as_written(void **state) {
    (void)state;
    assert_true(reads_back(write_checkpoint("plain", sample_state)));
    assert_false(reads_back(test_path("absent.h5")));
    assert_fails(&error, "absent.h5: cannot read");
}

/* Not ct_write_file, which waits for the disk. */
static const char *write_quickly(const char *bytes, size_t size) {
    const char *path = test_path("damaged.h5");
    FILE *stream = fopen(path, "wb");
    assert_true(stream && fwrite(bytes, 1, size, stream) == size && fclose(stream) == 0);
    return path;
}

static void a_checkpoint_that_lost_more_than_its_seal_is_refused(void **state) {
    (void)state;
    size_t size;
    char *bytes = ct_read_file(write_checkpoint("cut", sample_state), &size, &error);
    assert_true(reads_back(write_quickly(bytes, size - CT_SEAL_SIZE)));
    for (size_t lost = CT_SEAL_SIZE + 1; lost <= size; lost += lost / 2) {
        assert_false(reads_back(write_quickly(bytes, size - lost)));
        assert_fails(&error, "damaged.h5: the checkpoint is truncated or damaged");
    }
    free(bytes);
}

/* The counters are near the start. */
static void a_flipped_bit_is_refused_or_harmless(void **state) {
    (void)state;
    size_t size;
    char *bytes = ct_read_file(write_checkpoint("flipped", sample_state), &size, &error);
    ct_random random = {3};
    int refused = 0;
    for (int trial = 0; trial < 200; trial++) {
        size_t place = ct_random_below(&random, trial % 2 ? size : 4096);
        char original = bytes[place];
        bytes[place] = (char)(original ^ 1 << ct_random_below(&random, 8));
        if (!reads_back(write_quickly(bytes, size))) {
            assert_fails(&error, "damaged.h5: the checkpoint is truncated or damaged");
            refused++;
        }
        bytes[place] = original;
    }
    assert_true(refused > 190);
    free(bytes);
}

/* Milestones at steps 10, 20... with these validation losses. */
static void write_run(const char *run, const double *losses, int count) {
    for (int64_t i = 1; i <= count; i++)
        write_checkpoint(
            run,
            (ct_run_state){.step = 10 * i, .updates = 10 * i, .milestone = 1, .valid_loss = losses[i - 1]});
}

static void write_interruption(const char *run, int64_t step) {
    write_checkpoint(run, (ct_run_state){.step = step, .updates = step, .valid_loss = NAN});
}

static const char *pruned(const char *run, int keep) {
    ct_run_prune(test_path(run), keep, &error);
    assert_ok(&error);
    return test_checkpoint_steps(run);
}

static void pruning_keeps_the_newest_the_latest_and_the_best(void **state) {
    (void)state;
    write_run("pruned", (double[]){0.9, 0.2, 0.5, 0.3, 0.6, 0.7, 0.8}, 7);
    write_interruption("pruned", 65);
    write_interruption("pruned", 73);
    const char *notes = test_write("pruned/checkpoints/notes.txt", "mine");
    assert_string_equal(pruned("pruned", 3), "20 30 40 50 60 70 73");
    assert_string_equal(pruned("pruned", 2), "20 40 60 70 73");
    assert_string_equal(pruned("pruned", 1), "20 70 73");
    assert_true(ct_path_exists(notes));

    write_run("unvalidated", (double[]){NAN, NAN, NAN}, 3);
    assert_string_equal(pruned("unvalidated", 2), "20 30");
}

/* `steps` ends with 0. Returns what the command printed. */
static const char *assert_exports_mean(const char *arguments, const int *steps) {
    test_result result = test_shell("crosstalk export %s -o mean.safetensors", arguments);
    assert_exit(result, 0);
    float *exported = test_load_weights("mean.safetensors", &error), *parts[8];
    assert_ok(&error);
    int count = 0;
    for (; steps[count]; count++)
        parts[count] = draw(steps[count], CT_PARAMETERS);
    for (int64_t i = 0; i < model->parameters.flat_size; i++) {
        double mean = 0;
        for (int part = 0; part < count; part++)
            mean += (double)parts[part][i] / count;
        assert_near(exported[i], mean, count > 1 ? 1e-7 * fabs(mean) : 0);
    }
    while (count > 0)
        free(parts[--count]);
    free(exported);
    return result.err;
}

static void export_averages_the_chosen_checkpoints(void **state) {
    (void)state;
    write_run("run", (double[]){0.4, 0.2, 0.5, 0.3, 0.6}, 5);
    assert_exports_mean("run", (int[]){20, 0});
    assert_contains(assert_exports_mean("run --average 3", (int[]){10, 20, 40, 0}), "steps 10, 20, 40");
    assert_exports_mean("run --average 2 --select last", (int[]){40, 50, 0});
    assert_exports_mean("run/checkpoints/step-00000030.h5", (int[]){30, 0});
    write_interruption("run", 55);
    assert_exports_mean("run --select last", (int[]){55, 0});
    assert_contains(assert_exports_mean("run --average 9", (int[]){10, 20, 30, 40, 50, 0}),
                    "only 5 of the 9");

    write_run("blind", (double[]){NAN, NAN, NAN}, 3);
    assert_exports_mean("blind --average 2", (int[]){20, 30, 0});
}

static void export_changes_only_settings_that_fit_the_weights(void **state) {
    (void)state;
    write_run("tuned", (double[]){1}, 1);
    assert_exports_mean("tuned diarize.threshold=0.375", (int[]){10, 0});
    assert_contains(test_shell("crosstalk info mean.safetensors").out, "threshold: 0.375");
    static const char *const cases[][2] = {{"tuned model.layers=1", "the settings make a model of"},
                                           {"tuned model.layers=3", "the settings make a model of"},
                                           {"tuned model.width=8", "does not have the shape"},
                                           {"tuned diarize.treshold=0.4", "diarize.threshold"},
                                           {"tuned optimizer.rate=1", "optimizer.rate"},
                                           {".", "holds no checkpoints"},
                                           {"absent", "absent: cannot read"}};
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        test_result result = test_shell("crosstalk export %s -o refused.safetensors", cases[i][0]);
        assert_exit(result, 1);
        assert_contains(result.err, cases[i][1]);
        assert_false(ct_path_exists(test_path("refused.safetensors")));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_checkpoint_reads_back_as_written),
        cmocka_unit_test(a_checkpoint_that_lost_more_than_its_seal_is_refused),
        cmocka_unit_test(pruning_keeps_the_newest_the_latest_and_the_best),
        cmocka_unit_test(export_averages_the_chosen_checkpoints),
        cmocka_unit_test(export_changes_only_settings_that_fit_the_weights),
        cmocka_unit_test(a_flipped_bit_is_refused_or_harmless),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
