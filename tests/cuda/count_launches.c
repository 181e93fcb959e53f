/* Prints the launches and bytes of a warm training step of each model on the emulated GPU, having checked its
 * first loss and gradient norm against the CPU's. The models are as deep as by default, but narrow, or
 * emulation would take hours. */
#include "tests/train/tone_words.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EEND "model.width=16 model.heads=2 model.feed_forward=32 model.encoder="
#define WAV2VEC                                                                                              \
    "features.kind=waveform model.wav2vec.width=16 model.wav2vec.heads=2 model.wav2vec.feed_forward=32 "     \
    "model.wav2vec.position_groups=1 model.wav2vec.extractor.width=8 model.wav2vec.layer_drop=0 model.kind="
#define SPEAKER "model.kind=speaker model.dimension=16 loss.scale=1 " /* or two voices leave no loss */
#define TDNNF "model.width=16 model.tdnnf.bottleneck=4 model.head.width=16 "
#define ZIPFORMER(at)                                                                                        \
    at ".width=16 " at ".unmasked_width=16 " at ".attention_width=16 " at ".heads=2 " at ".feed_forward=32 "
#define TRANSDUCER                                                                                           \
    ZIPFORMER("model.encoder")                                                                               \
    "model.subsampler_channels=[2,2,2] model.predictor.width=16 model.joiner.width=16 "                      \
    "model.random_chunks=false "

static const char *const models[][2] = {
    {"transformer", EEND "transformer"},
    {"longformer", EEND "longformer"},
    {"retnet", EEND "retnet"},
    {"tdnn_blstm", "model.kind=tdnn_blstm model.width=16 model.lstm_width=16"},
    {"pyannet", "features.kind=waveform model.kind=pyannet model.lstm_width=16 model.linear_width=16"},
    {"xvector", SPEAKER "model.widths=[16,16,16,16,16]"},
    {"resnet", SPEAKER "model.network=resnet model.channels=2"},
    {"tdnnf", TDNNF "model.kind=tdnnf"},
    {"wav2vec2", WAV2VEC "wav2vec2"},
    {"tandem", WAV2VEC "tandem model.speaker.dimension=16 data.recordings=abc data.window_seconds=2"},
    {"multitask", WAV2VEC "multitask model.changes.width=16 " TDNNF},
    {"transducer", TRANSDUCER "model.kind=transducer"},
    {"surt",
     TRANSDUCER ZIPFORMER("model.speaker.encoder") "model.kind=surt model.mask.width=16 "
                                                   "model.mask.random_segments=false model.speakers=4 "
                                                   "model.speaker.joiner_width=16 model.joiner.hat=true "
                                                   "loss.speaker_training=joint"}};

typedef struct {
    double launches, bytes, loss, gradient_norm;
} run_counts;

static double after_last(const char *file, const char *mark) {
    const char *text = test_read(test_path(file));
    assert_contains(text, mark);
    for (const char *next; (next = strstr(text, mark));)
        text = next + strlen(mark);
    return strtod(text, NULL);
}

/* The loader has a worker, so that the main thread's kernels are the step's alone. */
static run_counts count_run(const char *settings, const char *device, int steps) {
    assert_exit(
        test_shell("rm -rf run; echo '0 0' >launches; CROSSTALK_EMULATED_TRACE=launches crosstalk train "
                   "step.yaml -o run --threads 1 --trace trace.json --device %s train.steps=%d %s",
                   device, steps, settings),
        0);
    run_counts counts = {after_last("launches", " "), .loss = after_last("run/metrics.jsonl", "\"loss\":"),
                         .gradient_norm = after_last("run/metrics.jsonl", "\"gradient_norm\":")};
    json_t *trace = json_load_file(test_path("trace.json"), 0, NULL), *kernel;
    const char *name;
    json_object_foreach(json_object_get(json_object_get(trace, "totals"), "main"), name, kernel)
        counts.bytes += json_number_value(json_object_get(kernel, "bytes"));
    json_decref(trace);
    return counts;
}

static void count_model(void **state) {
    const char *const *model = *state;
    run_counts one = count_run(model[1], "cuda", 1), two = count_run(model[1], "cuda", 2);
    run_counts cpu = count_run(model[1], "cpu", 1);
    assert_near(one.loss / cpu.loss, 1, 1e-3);
    assert_near(one.gradient_norm / cpu.gradient_norm, 1, 1e-3);
    printf("%-12s %6.0f launches %7.1f MB\n", model[0], two.launches - one.launches,
           (two.bytes - one.bytes) / 1e6);
}

static int make_batch(void **state) {
    (void)state;
    setenv("CROSSTALK_ISA", "portable", true); /* which rounds products as the emulator does, without FMA */
    test_tone_corpus("abc", "abc", 2);
    test_write("step.yaml", "data: {train: abc, batch_seconds: 20, workers: 1}\n"
                            "train: {log_every: 1}\n");
    return 0;
}

int main(void) {
    struct CMUnitTest tests[sizeof models / sizeof *models];
    for (size_t i = 0; i < sizeof models / sizeof *models; i++)
        tests[i] = (struct CMUnitTest){models[i][0], count_model, .initial_state = (void *)models[i]};
    return cmocka_run_group_tests(tests, make_batch, NULL);
}
