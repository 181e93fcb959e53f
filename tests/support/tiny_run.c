#include "tests/support/tiny_run.h"

#include "data/audio/audio.h"

#include <string.h>

static const char recipe[] =
    "features: {sample_rate: 8000, bins: 12, frame_length_ms: 32, frame_shift_ms: 25}\n"
    "model:\n"
    "  kind: eend\n"
    "  front: {kernels: [4], strides: [4], subtract_mean: false}\n"
    "  width: 16\n"
    "  layers: 1\n"
    "  heads: 2\n"
    "  feed_forward: 24\n"
    "  dropout: 0\n"
    "diarize: {median_frames: 1, max_speakers: 3}\n"
    "data: {train: train, valid: valid, batch_seconds: 10, workers: 1}\n"
    "optimizer: {rate: 0.003}\n"
    "train: {steps: 12, valid_every: 4, log_every: 2}\n";

enum { TENTH = TEST_TINY_RATE / 10, MOST_TENTHS = 32 };

static const struct {
    const char *name;
    double hertz;
} voices[] = {{"ann", 300}, {"bob", 1100}, {"cy", 2600}};

/* Adds a turn from `start` to `end`, in tenths of a second, and returns its line of RTTM. */
static const char *add_turn(float *samples, const char *recording, size_t voice, int start, int end) {
    for (int i = start * TENTH; i < end * TENTH; i++)
        samples[i] += (float)(0.2 * sin(2 * M_PI * voices[voice].hertz * i / TEST_TINY_RATE));
    return test_format("SPEAKER %s 1 %.1f %.1f <NA> <NA> %s <NA> <NA>\n", recording, start / 10.0,
                       (end - start) / 10.0, voices[voice].name);
}

static void save(const char *corpus, int index, const float *samples, int64_t count) {
    ct_error error = {0};
    ct_audio_save(test_path(test_format("%s-audio/%s-%d.wav", corpus, corpus, index)), samples,
                  &(ct_audio_info){TEST_TINY_RATE, 1, count}, CT_AUDIO_FLOAT, &error);
    assert_ok(&error);
}

/* Returns its lines of RTTM. */
static const char *write_recording(const char *corpus, int index, ct_random *random) {
    static float samples[MOST_TENTHS * TENTH];
    int tenths = MOST_TENTHS - 8 * (int)ct_random_below(random, 3) - (index % 4 == 1);
    for (int i = 0; i < tenths * TENTH; i++)
        samples[i] = (float)(0.003 * ct_random_normal(random));
    size_t first = ct_random_below(random, 3), second = (first + 1 + ct_random_below(random, 2)) % 3;
    int change = 6 + (int)ct_random_below(random, (size_t)tenths - 11);
    const char *id = test_format("%s-%d", corpus, index);
    const char *opening = add_turn(samples, id, first, 1, change);
    const char *reply =
        add_turn(samples, id, second, change - 2 + (int)ct_random_below(random, 4), tenths - 1);
    save(corpus, index, samples, tenths * TENTH);
    return test_format("%s%s", opening, reply);
}

void test_tiny_corpus(const char *name, int count, uint64_t seed) {
    ct_random random = {seed};
    const char *rttm = "";
    for (int i = 0; i < count; i++)
        rttm = test_format("%s%s", rttm, write_recording(name, i, &random));
    test_write(test_format("%s-audio/ref.rttm", name), rttm);
    assert_exit(test_shell("crosstalk prepare rttm %s-audio/ref.rttm -o %s --threads 1", name, name), 0);
}

void test_tiny_spoil(const char *name, int count) {
    for (int i = 0; i < count; i++) {
        ct_error error = {0};
        ct_audio_info info;
        float *samples =
            ct_audio_read_span(test_path(test_format("%s-audio/%s-%d.wav", name, name, i)),
                               &(ct_audio_options){.keep_nan = true}, 0, CT_AUDIO_TO_END, &info, &error);
        assert_ok(&error);
        samples[info.sample_count / 2] = NAN;
        save(name, i, samples, info.sample_count);
        free(samples);
    }
}

int test_tiny_setup(void **state) {
    (void)state;
    test_tiny_corpus("train", 16, 1);
    test_tiny_corpus("valid", 4, 2);
    test_write("tiny.yaml", recipe);
    return 0;
}

static const char *checkpoint_path(const char *run, int64_t step) {
    ct_error error = {0};
    ct_run_checkpoints all = {0};
    ct_run_list(test_path(run), &all, &error);
    assert_ok(&error);
    const char *path = NULL;
    for (size_t i = 0; i < all.count; i++)
        if (step == TEST_NEWEST || all.items[i].state.step == step)
            path = test_format("%s", all.items[i].path);
    ct_run_checkpoints_free(&all);
    assert_non_null(path);
    return path;
}

test_snapshot test_snapshot_read(const char *run, int64_t step) {
    static ct_error error; /* the model keeps its address */
    error = (ct_error){0};
    const char *path = checkpoint_path(run, step);
    test_snapshot snapshot = {0};
    char *yaml = NULL;
    ct_config *config = ct_config_new(&error);
    ct_attachments attachments = {0};
    if (ct_checkpoint_read_state(path, &snapshot.state, &yaml, &error) &&
        ct_config_parse(config, yaml, path) && ct_checkpoint_read_attachments(path, &attachments, &error))
        snapshot.model = ct_model_build(config, &attachments, CT_MODEL_STORED);
    ct_attachments_free(&attachments);
    for (int which = 0; which < CT_BUFFER_COUNT && !ct_failed(&error); which++) {
        const ct_parameters *parameters = &snapshot.model->parameters;
        snapshot.buffers[which] = ct_allocate((size_t)parameters->flat_size, sizeof(float), &error);
        ct_checkpoint_read_buffer(path, parameters, (ct_checkpoint_buffer)which, snapshot.buffers[which],
                                  &error);
    }
    assert_ok(&error);
    ct_config_free(config);
    free(yaml);
    return snapshot;
}

void test_snapshot_free(test_snapshot *snapshot) {
    for (int which = 0; which < CT_BUFFER_COUNT; which++)
        free(snapshot->buffers[which]);
    ct_model_free(snapshot->model);
}

double test_run_distance(const char *run, const char *other) {
    test_snapshot a = test_snapshot_read(run, TEST_NEWEST), b = test_snapshot_read(other, TEST_NEWEST);
    assert_int_equal(a.state.step, b.state.step);
    assert_int_equal(a.model->parameters.flat_size, b.model->parameters.flat_size);
    double largest = 0;
    for (int64_t i = 0; i < a.model->parameters.flat_size; i++) {
        double difference = fabs((double)a.buffers[CT_PARAMETERS][i] - b.buffers[CT_PARAMETERS][i]);
        assert_true(isfinite(difference));
        largest = fmax(largest, difference);
    }
    test_snapshot_free(&a);
    test_snapshot_free(&b);
    return largest;
}

void test_assert_same_run(const char *run, const char *other) {
    test_snapshot a = test_snapshot_read(run, TEST_NEWEST), b = test_snapshot_read(other, TEST_NEWEST);
    a.state.seconds = b.state.seconds;
    assert_memory_equal(&a.state, &b.state, sizeof a.state);
    assert_int_equal(a.model->parameters.flat_size, b.model->parameters.flat_size);
    for (int which = 0; which < CT_BUFFER_COUNT; which++)
        assert_memory_equal(a.buffers[which], b.buffers[which],
                            (size_t)a.model->parameters.flat_size * sizeof(float));
    test_snapshot_free(&a);
    test_snapshot_free(&b);
}
