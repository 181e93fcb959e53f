/* Speaker changes: the chunk rule, concatenations, and a tiny multitask model trained on humming voices. */
#include "data/audio/audio.h"
#include "models/multitask.h"
#include "tests/support/support.h"

#include <string.h>

enum { RATE = 2000, UTTERANCES = 30 };

static const char *changes_in(int64_t start, int64_t end, int64_t count) {
    float logits[200];
    for (int64_t t = 0; t < count; t++)
        logits[t] = t >= start && t < end ? 0.1f : -0.1f;
    ct_change_frames changes = {0};
    ct_error error = {0};
    assert_true(ct_find_changes(logits, count, 0.5f, 10, &changes, &error));
    const char *text = "";
    for (size_t i = 0; i < changes.count; i++)
        text = test_format("%s %d", text, (int)changes.items[i]);
    free(changes.items);
    return text;
}

static void the_chunk_rule_undoes_the_labels(void **state) {
    (void)state;
    assert_string_equal(changes_in(0, 0, 50), "");
    assert_string_equal(changes_in(49, 50, 50), " 49");
    assert_string_equal(changes_in(10, 31, 50), " 20");
    assert_string_equal(changes_in(10, 35, 50), " 22");
    assert_string_equal(changes_in(0, 42, 50), " 10 31");
    assert_string_equal(changes_in(0, 45, 50), " 10 34");
    assert_string_equal(changes_in(0, 63, 63), " 10 31 52");
    assert_string_equal(changes_in(0, 84, 100), " 10 31 52 73");
}

/* Each of three speakers hums their own note, and says their own word. */
static int make_speech(void **state) {
    (void)state;
    static const char *const words[] = {"ab", "cd", "ef"};
    static float samples[2 * RATE];
    ct_error error = {0};
    ct_random random = {1};
    for (int i = 0; i < UTTERANCES; i++) {
        int count = RATE + 100 * (int)ct_random_below(&random, 10);
        for (int n = 0; n < count; n++)
            samples[n] = (float)(0.01 * ct_random_normal(&random) +
                                 (n > 150 && n < count - 150 ? 0.3 * sin((0.5 + i % 3) * n) : 0));
        const char *name = test_format("voices/s%d/u%02d", i % 3, i);
        ct_audio_save(test_path(test_format("%s.wav", name)), samples, &(ct_audio_info){RATE, 1, count},
                      CT_AUDIO_FLOAT, &error);
        test_write(test_format("%s.txt", name), words[i % 3]);
    }
    assert_ok(&error);
    assert_exit(test_shell("crosstalk prepare folders voices -o speech --threads 1"), 0);
    return 0;
}

#define JOIN "crosstalk simulate speech --style concatenation --threads 1 "
/* Each line of an RTTM must start where the last one of its recording ended. Prints lines, changes and the
 * end. */
#define CHECK_JOINS                                                                                          \
    "awk '{ if ($2 != id) end = 0; else changes += $8 != who; if (($4 - end) ^ 2 > 1e-5) exit 1;"            \
    "id = $2; who = $8; end = $4 + $5; if (end > most) most = end }"                                         \
    "END { printf \"%%d %%d %%d\", NR, changes, most <= limit }' limit="

static void a_concatenation_uses_each_utterance_once(void **state) {
    (void)state;
    assert_string_equal(test_shell(JOIN "--duration 100 -o a && " CHECK_JOINS "100 a/ref.rttm").out,
                        "30 2 1");
    test_result result =
        test_shell(JOIN "--duration 5 --change-probability 0.7 -o b && " CHECK_JOINS "5 b/ref.rttm");
    assert_exit(result, 0);
    assert_true(strncmp(result.out, "30 ", 3) == 0 && strcmp(strrchr(result.out, ' '), " 1") == 0);
    assert_in_range(strtol(result.out + 3, NULL, 10), 8, 20);
    assert_exit(test_shell(JOIN "--reverb -o c"), 2);
}

static const char recipe[] =
    "features: {kind: waveform, sample_rate: 2000}\n"
    "model:\n  kind: multitask\n  width: 16\n  head: {width: 16}\n  tdnnf: {layers: 2, bottleneck: 8, "
    "dilation: 3}\n"
    "  wav2vec: {width: 16, layers: 2, heads: 2, position_kernel: 4, position_groups: 1, time_mask_share: "
    "0,\n"
    "            extractor: {width: 16, kernels: [8, 10], strides: [4, 10]}}\n"
    "  changes: {layer: 1, width: 16, contrast_frames: [20]}\n"
    "language: {units: monophones, phone_order: 2, word_order: 1, symbols: [<spk>]}\n"
    "loss: {prototype_weight: 0.1}\ndata: {train: [joined, more, most], batch_seconds: 10, workers: 0}\n"
    "optimizer: {rate: 0.01}\ntrain: {steps: 150, valid_every: 150, freeze: wav2vec}\n";

static double f1_of(const char *corpus, const char *options) {
    test_result result =
        test_shell("crosstalk changes --threads 1 -m m.safetensors %s %s -o hyp.rttm && crosstalk "
                   "score changes %s/ref.rttm hyp.rttm --join-turns --json",
                   corpus, options, corpus);
    assert_exit(result, 0);
    return strtod(strstr(result.out, "\"value\":") + strlen("\"value\":"), NULL);
}

#define TRAIN "crosstalk train multitask.yaml --threads 1 "

static void both_heads_learn(void **state) {
    (void)state;
    test_write("multitask.yaml", recipe);
    assert_exit(test_shell(JOIN "--duration 5 --change-probability 0.7 --seed 1 -o more && " JOIN
                                "--duration 10 --change-probability 0.6 --seed 2 -o most"),
                0);
    assert_exit(test_shell(JOIN "--duration 5 --change-probability 0.7 -o joined && " JOIN
                                "--duration 60 --change-probability 0.6 --seed 5 -o long && " TRAIN
                                "-o run train.cache_megabytes=50 && crosstalk export run -o m.safetensors"),
                0);
    assert_true(f1_of("long", "") > 0.9); /* over three windows */
    assert_true(f1_of("joined", "--method token") > 0.6);
    test_result result = test_shell("crosstalk changes -m m.safetensors long --threads 1");
    assert_contains(result.out, "mix000000\t");
    test_result files =
        test_shell("for format in '' --format=times; do crosstalk changes -m m.safetensors long "
                   "--threads 1 $format -o times$format/; done; diff -r times *=times && cat times/*.tsv");
    assert_string_equal(files.out, result.out);
    assert_null(strstr(files.err, "warning"));
    result = test_shell("crosstalk transcribe -m m.safetensors joined --no-diarize --threads 1");
    assert_contains(result.out, "cd");
    assert_null(strstr(result.out, "<spk>"));
    assert_exit(test_shell("crosstalk changes -m eend-retnet long"), 1);

    /* Frozen layers give the same run, whether computed, written to a folder or read from it. */
    assert_exit(
        test_shell(
            "for run in plain cold warm; do [ $run = plain ] && c= || c=train.cache_folder=cache; " TRAIN
            "-o $run train.steps=3 $c && crosstalk export $run -o $run.safetensors || exit; done; "
            "ls cache/*/*_2.floats && cmp cold.safetensors warm.safetensors && "
            "cmp plain.safetensors warm.safetensors"),
        0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_chunk_rule_undoes_the_labels),
        cmocka_unit_test(a_concatenation_uses_each_utterance_once),
        cmocka_unit_test(both_heads_learn),
    };
    return cmocka_run_group_tests(tests, make_speech, NULL);
}
