/* CTC fine-tuning and tandem training through the command, on voices that each hum one word. */
#include "tests/support/tiny_run.h"

#include <math.h>
#include <string.h>

#define CTC_TRAIN "crosstalk train \"$ROOT/recipes/wav2vec/ctc.yaml\" tiny-wav2vec.yaml --threads 1 "
#define TANDEM_TRAIN                                                                                         \
    "crosstalk train \"$ROOT/recipes/tandem/ami.yaml\" tiny-wav2vec.yaml --threads 1 data.recordings=train " \
    "data.window_seconds=1 data.window_batch_seconds=4 model.speaker.layer=2 model.ctc.layer=3 "             \
    "model.speaker.dimension=8 loss.window_seconds=0.4 tokenizer.kind=characters "
#define FROZEN "'train.freeze=[wav2vec.extractor, wav2vec.layer.0, wav2vec.layer.1]' "

static const char recipe[] =
    "model:\n"
    "  wav2vec: {width: 16, heads: 2, layers: 3, position_kernel: 8, position_groups: 2, layer_drop: 0,\n"
    "            time_mask_share: 0, channel_mask_share: 0,\n"
    "            extractor: {width: 12, kernels: [32, 8], strides: [32, 5], layer_norms: true}}\n"
    "features: {sample_rate: 8000}\n"
    "data: {train: said, batch_seconds: 4, workers: 0}\n"
    "optimizer: {rate: 0.01, slow_share: 1}\n"
    "schedule: {kind: constant, warmup_steps: 0}\n"
    "train: {steps: 8, head_steps: 0, valid_every: 1000, accumulate: 1, freeze: []}\n";

/* Each turn says its speaker's name. A long, steady tone gives CTC no moment to prefer, so it learns from
 * brief ones. */
static const char transcripts[] =
    "set -e; awk '{ print $2, 1, $8, $4, $4 + $5, $8 }' train-audio/ref.rttm >train-audio/ref.stm\n"
    "crosstalk prepare rttm train-audio/ref.stm --utterances -o said\n"
    "for part in train valid; do\n"
    "  awk '{ print $2, 1, $8, $4 + 0.2, $4 + 0.3, $8 }' $part-audio/ref.rttm >$part-audio/brief.stm\n"
    "  crosstalk prepare rttm $part-audio/brief.stm --utterances -o brief-$part; done\n";

static int set_up(void **state) {
    test_tiny_setup(state);
    test_write("tiny-wav2vec.yaml", recipe);
    return test_shell("%s", transcripts).status;
}

static double number_after(const char *text, const char *label) {
    assert_contains(text, label);
    return strtod(strstr(text, label) + strlen(label), NULL);
}

static void useless_transcripts_are_named_once_and_harm_nothing(void **state) {
    (void)state;
    test_write("bad/wav.scp", "r train-audio/train-0.wav\n");
    test_write("bad/segments", "good r 0 0.8\nlong r 0 0.1\nempty r 0.2 0.9\nforeign r 0.5 1.2\n");
    test_write("bad/utt2spk", "good a\nlong a\nempty a\nforeign a\n");
    test_write("bad/text", "good ann\nlong ann ann\nempty\nforeign añn\n");
    assert_exit(test_shell("crosstalk prepare kaldi bad --utterances -o faulty"), 0);
    test_result result = test_shell(CTC_TRAIN "-o faulty-run data.train=faulty tokenizer.text=said");
    assert_exit(result, 0);
    assert_contains(result.err, "long: its transcript is too long for its audio");
    assert_contains(result.err, "empty: its transcript is empty");
    assert_contains(strstr(result.err, "leaves out foreign: "), "ñ");
    assert_null(strstr(strstr(result.err, "is empty") + 1, "is empty"));
    test_snapshot snapshot = test_snapshot_read("faulty-run", TEST_NEWEST);
    assert_int_equal(snapshot.state.updates, 8);
    for (int64_t i = 0; i < snapshot.model->parameters.flat_size; i++)
        assert_true(isfinite(snapshot.buffers[CT_PARAMETERS][i]));
    test_snapshot_free(&snapshot);
}

static void neither_the_cache_nor_resuming_changes_a_byte(void **state) {
    (void)state;
    assert_exit(test_shell(TANDEM_TRAIN FROZEN "-o whole train.steps=36"), 0);
    assert_exit(test_shell(TANDEM_TRAIN FROZEN "-o parts train.steps=5"), 0);
    assert_exit(test_shell(TANDEM_TRAIN FROZEN "-o parts train.steps=36 train.cache_megabytes=8"), 0);
    test_assert_same_run("whole", "parts");
}

static bool has_changed(const char *run, int64_t step, const char *name) {
    test_snapshot before = test_snapshot_read(run, step - 1), after = test_snapshot_read(run, step);
    const ct_parameter *parameter = ct_parameter_named(&after.model->parameters, name);
    bool changed =
        memcmp(before.buffers[CT_PARAMETERS] + parameter->offset,
               after.buffers[CT_PARAMETERS] + parameter->offset, sizeof(float) * (size_t)parameter->count);
    test_snapshot_free(&before);
    test_snapshot_free(&after);
    return changed;
}

/* Without momentum, a step changes just what its loss reaches. */
static void odd_steps_train_detection_and_even_steps_the_rest(void **state) {
    (void)state;
    static const struct {
        const char *name;
        bool changes[3]; /* at steps 2, 3 and 4, of which the first trains only heads */
    } parts[] = {
        {"detection.weight", {false, true, false}},
        {"speaker.projection.weight", {true, false, true}},
        {"ctc.weight", {true, false, true}},
        {"wav2vec.layer.1.qkv.weight", {false, true, true}},
        {"wav2vec.layer.3.qkv.weight", {false, false, true}},
    };
    assert_exit(test_shell(TANDEM_TRAIN "-o turns train.steps=4 train.head_steps=2 train.valid_every=1 "
                                        "optimizer.beta1=0"),
                0);
    for (size_t i = 0; i < CT_COUNT(parts); i++)
        for (int step = 2; step <= 4; step++)
            assert_int_equal(has_changed("turns", step, parts[i].name), parts[i].changes[step - 2]);
}

static double score_of(const char *command, const char *metric) {
    test_result result = test_shell("crosstalk %s valid-audio -m m.safetensors --threads 1 -o found.rttm && "
                                    "crosstalk score %s valid-audio/ref.rttm found.rttm --json",
                                    command, metric);
    assert_exit(result, 0);
    return number_after(result.out, "\"value\": ");
}

static void one_model_learns_all_three_jobs(void **state) {
    (void)state;
    test_result result =
        test_shell(TANDEM_TRAIN
                   "-o tandem data.train=brief-train data.valid=brief-valid data.batch_seconds=1 "
                   "tokenizer.kind=words train.steps=200 optimizer.rate=0.004 schedule.kind=cosine "
                   "loss.speaker_weight=0.1 && crosstalk export tandem -o m.safetensors detect.fill_pauses=0 "
                   "model.speaker.window_seconds=0.4 model.speaker.step_seconds=0.2");
    assert_exit(result, 0);
    assert_true(number_after(test_read(test_path("tandem/metrics.jsonl")), "\"wer\": ") < 0.3);
    assert_true(score_of("vad", "detection") < 0.1);
    assert_true(score_of("diarize --num-speakers 2", "der") < 0.15);
    result = test_shell("crosstalk transcribe valid-audio -m m.safetensors --threads 1 --num-speakers 2");
    assert_exit(result, 0);
    assert_contains(result.out, "speaker2: ");
}

static void recipes_that_cannot_work_say_why(void **state) {
    (void)state;
    static const char *const faults[][2] = {
        {"data.recordings=[]", "add data.recordings=CORPUS"},
        {"model.ctc.layer=1", "must not be above model.ctc.layer"},
        {"model.detection.layer=4", "model.detection.layer"},
        {"features.kind=fbank", "set features.kind to waveform"},
        {"model.wav2vec.position_groups=3", "must divide the width"},
    };
    for (size_t i = 0; i < CT_COUNT(faults); i++) {
        test_result result = test_shell(TANDEM_TRAIN "-o refused %s", faults[i][0]);
        assert_exit(result, 1);
        assert_contains(result.err, faults[i][1]);
    }
}

static void the_recipes_have_the_published_sizes(void **state) {
    (void)state;
    assert_contains(test_shell("crosstalk info \"$ROOT/recipes/wav2vec/ctc.yaml\"").out, "(94.4M)");
    assert_contains(test_shell("crosstalk info \"$ROOT/recipes/wav2vec/large.yaml\"").out, "(315.5M)");
    assert_contains(test_shell("crosstalk info \"$ROOT/recipes/tandem-small/tandem.yaml\"").out, "(94.7M)");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(useless_transcripts_are_named_once_and_harm_nothing),
        cmocka_unit_test(neither_the_cache_nor_resuming_changes_a_byte),
        cmocka_unit_test(odd_steps_train_detection_and_even_steps_the_rest),
        cmocka_unit_test(one_model_learns_all_three_jobs),
        cmocka_unit_test(recipes_that_cannot_work_say_why),
        cmocka_unit_test(the_recipes_have_the_published_sizes),
    };
    return cmocka_run_group_tests(tests, set_up, NULL);
}
