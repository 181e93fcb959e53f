/* Several ranks under mpirun, on this machine. */
#include "tests/train/background.h"

#include <signal.h>
#include <string.h>

/* Each rank leaves its process id in RANK.pid. Open MPI leaks. */
#define MPIRUN                                                                                               \
    "env OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 "     \
    "ASAN_OPTIONS=detect_leaks=0 mpirun --bind-to none "
#define RANK "sh -c 'echo $$ >${OMPI_COMM_WORLD_RANK:-$PMI_RANK}.pid; exec \"$@\"' rank "

/* Adam divides a gradient by its own size plus epsilon. The bias of attention's keys has no gradient, only
 * rounding noise, which the default epsilon of 1e-8 would turn into steps. */
#define TRAIN TEST_TINY_TRAIN "optimizer.epsilon=1e-5 "

static const char *on_ranks(int count, const char *arguments) {
    return test_format(MPIRUN "-n %d " RANK TRAIN "%s", count, arguments);
}

static const char *train(int rank_count, const char *run, const char *settings) {
    const char *arguments = test_format("-o %s %s", run, settings);
    test_result result = rank_count > 1 ? test_shell("%s", on_ranks(rank_count, arguments))
                                        : test_shell(TRAIN "%s", arguments);
    assert_exit(result, 0);
    assert_contains(result.err, test_format("; %d rank", rank_count));
    return result.err;
}

static void assert_agree(const char *run, const char *other) {
    double distance = test_run_distance(run, other);
    print_message("# %s and %s differ by %.2g\n", run, other, distance);
    assert_near(distance, 0, 1e-5);
    assert_near(test_newest_state(run).valid_loss, test_newest_state(other).valid_loss, 1e-5);
}

/* Returns what the ranks printed. */
static const char *compare_with_one_rank(int rank_count, const char *run, const char *settings) {
    const char *alone = test_format("%s-alone", run), *printed = train(rank_count, run, settings);
    train(1, alone, settings);
    assert_agree(run, alone);
    assert_string_equal(test_records(run), test_records(alone));
    assert_near(test_metric(run, "train", 2, "loss"), test_metric(alone, "train", 2, "loss"), 1e-5);
    assert_near(test_metric(run, "train", 2, "gradient_norm"),
                test_metric(alone, "train", 2, "gradient_norm"), 1e-4);
    return printed;
}

static int occurrences(const char *text, const char *part) {
    int count = 0;
    for (; (text = strstr(text, part)); text++)
        count++;
    return count;
}

static void two_ranks_reach_the_weights_of_one(void **state) {
    (void)state;
    const char *printed =
        compare_with_one_rank(2, "mixed", "data.speeds=[0.9,1,1.1] data.time_masks=4 train.accumulate=2");
    assert_int_equal(occurrences(printed, "done at step 12"), 1);
}

static void at_the_default_epsilon_only_the_keys_bias_may_differ(void **state) {
    (void)state;
    train(2, "noisy", "optimizer.epsilon=1e-8");
    train(1, "noisy-alone", "optimizer.epsilon=1e-8");
    test_snapshot two = test_snapshot_read("noisy", TEST_NEWEST),
                  one = test_snapshot_read("noisy-alone", TEST_NEWEST);
    const ct_parameter *bias = ct_parameter_named(&one.model->parameters, "encoder.0.qkv.bias");
    int64_t keys_start = bias->offset + bias->count / 3, keys_end = keys_start + bias->count / 3;
    for (int64_t i = 0; i < one.model->parameters.flat_size; i++)
        if (i < keys_start || i >= keys_end)
            assert_near(two.buffers[CT_PARAMETERS][i], one.buffers[CT_PARAMETERS][i], 1e-5);
    assert_near(two.state.valid_loss, one.state.valid_loss, 1e-5);
    test_snapshot_free(&two);
    test_snapshot_free(&one);
}

/* A million weights are four buckets. The frozen ones are complete before the backward pass starts. */
static void gradients_travel_in_several_buckets(void **state) {
    (void)state;
    compare_with_one_rank(2, "buckets",
                          "model.width=64 model.layers=4 model.feed_forward=2048 train.steps=4 "
                          "optimizer.rate=0.0003 train.freeze=encoder.2.contract");
    test_snapshot run = test_snapshot_read("buckets", TEST_NEWEST);
    assert_true(run.model->parameters.count > 4 << 18);
    test_snapshot_free(&run);
}

/* One example to a batch, so all ranks but one have nothing to do in each. */
static void a_rank_may_have_an_empty_share(void **state) {
    (void)state;
    compare_with_one_rank(3, "empty", "data.batch_seconds=1");
}

static void all_ranks_drop_a_nan_batch_together(void **state) {
    (void)state;
    test_tiny_corpus("spotty", 16, 3);
    test_tiny_spoil("spotty", 1);
    const char *printed =
        compare_with_one_rank(2, "spotty-run", "data.train=spotty data.valid=spotty train.steps=24");
    int dropped = 24 - (int)test_newest_state("spotty-run").updates;
    assert_true(dropped >= 4);
    assert_int_equal(test_newest_state("spotty-run-alone").updates, 24 - dropped);
    assert_int_equal(occurrences(printed, "is dropped"), dropped);
    assert_contains(strstr(printed, "is dropped"), "spotty-0");

    test_tiny_spoil("spotty", 16);
    test_result result = test_shell("%s", on_ranks(2, "-o rotten data.train=spotty train.max_dropped=3"));
    assert_exit(result, 1);
    assert_int_equal(occurrences(result.err, "3 steps in a row were dropped"), 1);
    assert_int_equal(test_newest_state("rotten").step, 3);
}

static pid_t process_of(int rank) {
    pid_t process = (pid_t)strtol(test_read(test_path(test_format("%d.pid", rank))), NULL, 10);
    assert_true(process > 1);
    return process;
}

enum { LAUNCHER = -1 };

/* Signals a rank or the launcher after step 10, and returns what the run printed. */
static const char *interrupt(const char *run, const char *settings, int rank, int signal) {
    pid_t launcher = test_start(on_ranks(2, test_format("-o %s" TEST_ENDLESS "%s", run, settings)));
    test_await_step(launcher, run, 10);
    kill(rank == LAUNCHER ? launcher : process_of(rank), signal);
    double start = ct_clock();
    test_result result = test_finish(launcher);
    assert_true(ct_clock() - start < 9); /* before any rank's patience would end */
    assert_int_not_equal(result.status, 0);
    return result.err;
}

static void assert_resumes_exactly(const char *run, const char *settings) {
    int step = (int)test_newest_state(run).step;
    const char *whole = test_format("%s-whole", run);
    settings = test_format(TEST_ENDLESS "%s train.steps=%d", settings, step + 1);
    assert_contains(train(2, run, settings), test_format("resuming from step %d\n", step));
    train(2, whole, settings);
    test_assert_same_run(run, whole);
    assert_string_equal(test_records(run), test_records(whole));
}

static void when_rank_1_is_killed_rank_0_saves(void **state) {
    (void)state;
    assert_contains(interrupt("lost-1", "model.dropout=0.1", 1, SIGKILL), "which is saved");
    assert_true(test_newest_state("lost-1").step >= 10);
    assert_resumes_exactly("lost-1", "model.dropout=0.1");
}

static void when_rank_0_is_killed_the_last_checkpoint_resumes(void **state) {
    (void)state;
    interrupt("lost-0", "train.valid_every=4", 0, SIGKILL);
    assert_true(test_newest_state("lost-0").step >= 8);
    assert_resumes_exactly("lost-0", "train.valid_every=4");
}

static void ctrl_c_to_mpirun_saves(void **state) {
    (void)state;
    assert_contains(interrupt("stopped", "", LAUNCHER, SIGINT), "which is saved");
    assert_true(test_newest_state("stopped").step >= 10);
    assert_resumes_exactly("stopped", "");
}

static void a_request_to_any_rank_stops_all(void **state) {
    (void)state;
    assert_contains(interrupt("asked", "", 1, SIGTERM), "which is saved");
    assert_true(test_newest_state("asked").step >= 10);
}

static void every_rank_resumes_the_history_of_scaled_adam(void **state) {
    (void)state;
    const char *settings = "optimizer.kind=scaled_adam optimizer.rate=0.01 train.valid_every=6";
    train(2, "scaled", test_format("%s train.steps=6", settings));
    assert_contains(compare_with_one_rank(2, "scaled", settings), "resuming from step 6");
}

static void a_run_resumes_with_another_number_of_ranks(void **state) {
    (void)state;
    train(2, "moved", "train.steps=3");
    train(1, "moved", "train.steps=6");
    assert_contains(train(3, "moved", ""), "resuming from step 6");
    train(1, "unmoved", "");
    assert_agree("moved", "unmoved");
}

static void a_failure_of_rank_0_alone_ends_the_run(void **state) {
    (void)state;
    test_result result = test_finish(test_start(on_ranks(2, "-o orphan --init absent.safetensors")));
    assert_exit(result, 1);
    assert_int_equal(occurrences(result.err, "absent.safetensors: cannot read"), 1);
}

static void slurm_tasks_without_mpi_get_a_clear_error(void **state) {
    (void)state;
    test_result result = test_shell("SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1 " TRAIN "-o slurm");
    assert_exit(result, 1);
    assert_string_equal(result.err,
                        "crosstalk: Slurm started 2 tasks with no way for MPI to connect them; use "
                        "`srun --mpi=pmix`, or mpirun in place of srun\n");
    assert_exit(test_shell("test -e slurm"), 1);
    /* A batch script's own shell is one process, however many tasks its job may start. */
    assert_exit(test_shell("SLURM_NTASKS=2 " TRAIN "-o slurm"), 0);
}

static void a_plain_run_needs_no_mpi(void **state) {
    (void)state;
    test_result result = test_shell("LD_DEBUG=files " TRAIN "-o plain");
    assert_exit(result, 0);
    assert_contains(result.err, "libsndfile");
    assert_null(strstr(result.err, "libmpi"));
    assert_null(strstr(result.err, "libcrosstalk-mpi"));

    result = test_shell("mkdir bare && cp \"$(command -v crosstalk)\" bare && PMI_SIZE=2 bare/" TRAIN
                        "-o bare-run");
    assert_exit(result, 1);
    assert_contains(result.err, "several ranks need libcrosstalk-mpi.so: it was not built");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_ranks_reach_the_weights_of_one),
        cmocka_unit_test(at_the_default_epsilon_only_the_keys_bias_may_differ),
        cmocka_unit_test(gradients_travel_in_several_buckets),
        cmocka_unit_test(a_rank_may_have_an_empty_share),
        cmocka_unit_test(all_ranks_drop_a_nan_batch_together),
        cmocka_unit_test(when_rank_1_is_killed_rank_0_saves),
        cmocka_unit_test(when_rank_0_is_killed_the_last_checkpoint_resumes),
        cmocka_unit_test(ctrl_c_to_mpirun_saves),
        cmocka_unit_test(a_request_to_any_rank_stops_all),
        cmocka_unit_test(every_rank_resumes_the_history_of_scaled_adam),
        cmocka_unit_test(a_run_resumes_with_another_number_of_ranks),
        cmocka_unit_test(a_failure_of_rank_0_alone_ends_the_run),
        cmocka_unit_test(slurm_tasks_without_mpi_get_a_clear_error),
        cmocka_unit_test(a_plain_run_needs_no_mpi),
    };
    return cmocka_run_group_tests(tests, test_tiny_setup, NULL);
}
