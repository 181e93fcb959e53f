/* The real command on the emulated GPU, against itself on the CPU. */
#include "base/file.h"
#include "tests/data/batches.h"

#include <math.h>
#include <string.h>

/* Batches are ragged, and dropout is on. Adam's epsilon is large, or a gradient that is only rounding noise
 * would move its weight by a whole step, in either direction. */
static const char recipe[] = "features: {sample_rate: 8000, bins: 23}\n"
                             "data: {train: %s, batch_seconds: 14, workers: 0}\n"
                             "model: {width: 16, heads: 2, layers: 2, feed_forward: 24, dropout: 0.1,\n"
                             "        front: {kernels: [4, 6], strides: [2, 2], widths: [6]}}\n"
                             "diarize: {median_frames: 1}\n"
                             "optimizer: {rate: 0.01, epsilon: 0.001}\n"
                             "train: {steps: 2, valid_every: 1000, log_every: 1}\n";

static int write_recipe(void **state) {
    (void)state;
    test_write("recipe.yaml", test_format(recipe, test_conversations("corpus", 3, 2.2, 0.6)));
    return 0;
}

/* Trains into the folder `run`, and exports RUN.safetensors. */
static void train(const char *run, const char *arguments) {
    assert_exit(
        test_shell("CROSSTALK_EMULATED_TRACE=%s.trace crosstalk train recipe.yaml -o %s --threads 1 %s && "
                   "crosstalk export %s --select last -o %s.safetensors",
                   run, run, arguments, run, run),
        0);
}

/* For the caller to free. */
static float *read_weights(const char *run, size_t *count) {
    ct_error error = {0};
    size_t size = 0;
    uint64_t header_size = 0;
    char *bytes = ct_read_file(test_path(test_format("%s.safetensors", run)), &size, &error);
    assert_ok(&error);
    memcpy(&header_size, bytes, sizeof header_size);
    *count = (size - sizeof header_size - header_size) / sizeof(float);
    return memmove(bytes, bytes + sizeof header_size + header_size, *count * sizeof(float));
}

static double largest_difference(const char *run, const char *other_run) {
    size_t count, other_count;
    float *weights = read_weights(run, &count), *others = read_weights(other_run, &other_count);
    assert_int_equal(count, other_count);
    double largest = 0;
    for (size_t i = 0; i < count; i++) {
        assert_true(isfinite(weights[i] - others[i]));
        largest = fmax(largest, fabsf(weights[i] - others[i]));
    }
    free(weights);
    free(others);
    return largest;
}

static const char *diarize(const char *run, const char *device) {
    test_result result =
        test_shell("crosstalk diarize corpus -m %s.safetensors --num-speakers 2 --device %s", run, device);
    assert_exit(result, 0);
    return result.out;
}

static void check_encoder(const char *name, const char *settings) {
    const char *on_cpu = test_format("%s-cpu", name), *on_gpu = test_format("%s-gpu", name);
    train(on_cpu, test_format("model.encoder=%s %s", name, settings));
    train(on_gpu, test_format("model.encoder=%s %s --device cuda", name, settings));
    assert_near(largest_difference(on_cpu, on_gpu), 0, 1e-5);

    const char *turns = diarize(on_cpu, "cpu");
    assert_true(strlen(turns) > 200); /* several lines, or there would be little to compare */
    assert_string_equal(diarize(on_cpu, "cuda"), turns);
}

static void a_transformer_trains_and_diarizes_as_on_the_cpu(void **state) {
    (void)state;
    check_encoder("transformer", "");
    /* The comparison can tell: slightly different dropout masks give weights that are far off. */
    train("less-dropout", "model.dropout=0.09");
    assert_true(largest_difference("less-dropout", "transformer-gpu") > 1e-3);
}

static void a_retnet_trains_and_diarizes_as_on_the_cpu(void **state) {
    (void)state;
    check_encoder("retnet", "model.retention.chunk_seconds=1 model.retention.xpos=global");
}

static void a_longformer_trains_and_diarizes_as_on_the_cpu(void **state) {
    (void)state;
    check_encoder("longformer",
                  "model.attention.window=5 model.attention.global_tokens=2 model.attention.dilations=[1,2]");
}

#define MUON_AND_PROTOTYPES "optimizer.kind=muon optimizer.weight_decay=0.1 loss.prototype_weight=0.5"

static void muon_and_the_prototypical_loss_train_as_on_the_cpu(void **state) {
    (void)state;
    train("muon-cpu", MUON_AND_PROTOTYPES);
    train("muon-gpu", MUON_AND_PROTOTYPES " --device cuda");
    assert_near(largest_difference("muon-cpu", "muon-gpu"), 0, 1e-5);
    /* Each of the two has taken part. */
    train("without-muon", MUON_AND_PROTOTYPES " optimizer.kind=adamw");
    train("without-prototypes", MUON_AND_PROTOTYPES " loss.prototype_weight=0");
    assert_true(largest_difference("without-muon", "muon-gpu") > 1e-3);
    assert_true(largest_difference("without-prototypes", "muon-gpu") > 1e-3);
}

static void scaled_adam_trains_as_on_the_cpu(void **state) {
    (void)state;
    const char *settings = "optimizer.kind=scaled_adam optimizer.rate=0.01 train.steps=5";
    train("scaled-cpu", settings);
    train("scaled-gpu", test_format("%s --device cuda", settings));
    assert_near(largest_difference("scaled-cpu", "scaled-gpu"), 0, 1e-5);
}

static double first_measurement(const char *run, const char *name) {
    const char *lines = test_read(test_path(test_format("%s/metrics.jsonl", run)));
    const char *key = test_format("\"%s\":", name);
    assert_contains(lines, key);
    return strtod(strstr(lines, key) + strlen(key), NULL);
}

/* Weights are no measure here: Adam turns a small gradient whose sign is rounded away into a whole step. */
static void tensor_cores_stay_close_to_fp32(void **state) {
    (void)state;
    train("fp32", "train.steps=1");
    train("bf16", "train.steps=1 --device cuda train.precision=bf16");
    assert_true(largest_difference("fp32", "bf16") > 1e-5);
    assert_near(first_measurement("bf16", "loss") / first_measurement("fp32", "loss"), 1, 1.0 / 256);
    assert_near(first_measurement("bf16", "gradient_norm") / first_measurement("fp32", "gradient_norm"), 1,
                8.0 / 256);
}

/* Dropout is off, as each rank draws its own masks. Open MPI leaks. */
static void two_ranks_reach_the_weights_of_one(void **state) {
    (void)state;
    if (test_shell("command -v mpicc && command -v mpirun").status != 0)
        skip();
    train("one-rank", "model.dropout=0");
    assert_exit(test_shell("ASAN_OPTIONS=detect_leaks=0 crosstalk train recipe.yaml -o two-ranks --gpus 2 "
                           "model.dropout=0 && "
                           "crosstalk export two-ranks --select last -o two-ranks.safetensors"),
                0);
    assert_near(largest_difference("one-rank", "two-ranks"), 0, 1e-5);
}

typedef struct {
    long waits, allocations;
} run_counts;

static run_counts count_run(int steps) {
    const char *run = test_format("steps-%d", steps);
    train(run, test_format(MUON_AND_PROTOTYPES " --device cuda train.steps=%d", steps));
    run_counts counts = {0};
    for (const char *line = test_read(test_path(test_format("%s.trace", run))); *line;
         line = strchr(line, '\n') + 1) {
        counts.waits++;
        counts.allocations = strtol(line, NULL, 10);
    }
    return counts;
}

static void a_warm_step_allocates_nothing_and_waits_once(void **state) {
    (void)state;
    run_counts cold = count_run(1), warm = count_run(3);
    assert_true(cold.allocations > 0);
    assert_int_equal(warm.allocations, cold.allocations);
    assert_int_equal(warm.waits, cold.waits + 2);
}

static long launches_of(const char *run) {
    return strtol(strrchr(test_read(test_path(test_format("%s.trace", run))), ' '), NULL, 10);
}

static void graphs_change_nothing_but_the_launches(void **state) {
    (void)state;
    train("plain", "--device cuda train.steps=3");
    train("graphs", "--device cuda train.steps=3 train.graphs=true");
    assert_near(largest_difference("plain", "graphs"), 0, 0);
    assert_true(launches_of("graphs") < 0.4 * launches_of("plain")); /* the first step is plain */
}

static void a_gpu_that_is_too_small_says_what_to_lower(void **state) {
    (void)state;
    test_result result =
        test_shell("CROSSTALK_EMULATED_MEGABYTES=40 crosstalk train recipe.yaml -o small --device cuda");
    assert_exit(result, 1);
    assert_contains(result.err, "lower data.batch_seconds");
}

static void without_a_driver_the_command_says_so(void **state) {
    (void)state;
    train("any", "train.steps=1");
    test_result result = test_shell("CROSSTALK_CUDA_PLUGIN= CUDA_VISIBLE_DEVICES= crosstalk diarize "
                                    "corpus -m any.safetensors --device cuda");
    assert_exit(result, 1);
    assert_contains(result.err, "no GPU was found");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_transformer_trains_and_diarizes_as_on_the_cpu),
        cmocka_unit_test(a_retnet_trains_and_diarizes_as_on_the_cpu),
        cmocka_unit_test(a_longformer_trains_and_diarizes_as_on_the_cpu),
        cmocka_unit_test(muon_and_the_prototypical_loss_train_as_on_the_cpu),
        cmocka_unit_test(scaled_adam_trains_as_on_the_cpu),
        cmocka_unit_test(tensor_cores_stay_close_to_fp32),
        cmocka_unit_test(two_ranks_reach_the_weights_of_one),
        cmocka_unit_test(a_warm_step_allocates_nothing_and_waits_once),
        cmocka_unit_test(graphs_change_nothing_but_the_launches),
        cmocka_unit_test(a_gpu_that_is_too_small_says_what_to_lower),
        cmocka_unit_test(without_a_driver_the_command_says_so),
    };
    return cmocka_run_group_tests(tests, write_recipe, NULL);
}
