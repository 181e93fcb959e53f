/* `crosstalk diarize`, with tiny models that are trained here, and with the bundled one. */
#include "data/audio/audio.h"
#include "tests/support/tiny_run.h"

#include <string.h>

static const char *const encoders[] = {"transformer", "longformer", "retnet"};

/* "long" is five minutes of two of the tiny voices, and its windows are 3 s. */
static int train_models(void **state) {
    test_tiny_setup(state);
    test_tiny_corpus("many", 96, 3);
    assert_exit(test_shell("crosstalk simulate many --count 100 --speakers 1-2 --duration 3 -o mixed"), 0);
    for (size_t i = 0; i < CT_COUNT(encoders); i++)
        assert_exit(
            test_shell(
                TEST_TINY_TRAIN
                "-o %s model.encoder=%s %s data.train=[many,mixed] data.workers=0 train.steps=500 "
                "train.valid_every=500 optimizer.kind=muon optimizer.rate=0.01 schedule.kind=cosine "
                "loss.prototype_weight=0.5 diarize.window_seconds=3 && crosstalk export %s -o %s.safetensors",
                encoders[i], encoders[i],
                i == 1   ? "model.attention.window=4"
                : i == 2 ? "model.retention.chunk_seconds=1 model.retention.shortest_memory=4"
                         : "",
                encoders[i], encoders[i]),
            0);
    assert_exit(
        test_shell("crosstalk simulate valid many --count 1 --speakers 2 --duration 300 --audio -o long"), 0);
    return 0;
}

static double der_of(const char *reference, const char *options) {
    test_result result = test_shell("crosstalk score der %s hyp.rttm %s --json", reference, options);
    assert_exit(result, 0);
    return strtod(strstr(result.out, "\"value\":") + strlen("\"value\":"), NULL);
}

static int label_count(void) {
    return (int)strtol(test_shell("cut -d' ' -f8 hyp.rttm | sort -u | wc -l").out, NULL, 10);
}

static void write_constant(const char *name, int count, float value) {
    ct_error error = {0};
    float *samples = ct_allocate((size_t)count, sizeof *samples, &error);
    for (int i = 0; i < count; i++)
        samples[i] = value;
    ct_audio_save(test_path(name), samples, &(ct_audio_info){16000, 1, count}, CT_AUDIO_FLOAT, &error);
    assert_ok(&error);
    free(samples);
}

static void each_encoder_learns_the_voices(void **state) {
    (void)state;
    for (size_t i = 0; i < CT_COUNT(encoders); i++) {
        assert_exit(test_shell("crosstalk diarize -m %s.safetensors valid-audio -o hyp.rttm", encoders[i]),
                    0);
        assert_near(der_of("valid-audio/ref.rttm", ""), 0, 0.1);
    }
}

static void labels_hold_across_a_hundred_windows(void **state) {
    (void)state;
    for (size_t i = 0; i < CT_COUNT(encoders); i++) {
        assert_exit(test_shell("crosstalk diarize -m %s.safetensors long/audio -o hyp.rttm", encoders[i]), 0);
        assert_near(der_of("long/ref.rttm", "--collar 0.1"), 0, 0.1);
        assert_int_equal(label_count(), 2);
    }
}

static void the_three_forms_of_retention_give_one_result(void **state) {
    (void)state;
    assert_exit(test_shell("for form in chunkwise parallel recurrent; do "
                           "crosstalk export retnet -o $form.safetensors model.retention.form=$form && "
                           "crosstalk diarize -m $form.safetensors long -o $form.rttm || exit 1; done; cp "
                           "chunkwise.rttm hyp.rttm"),
                0);
    assert_near(der_of("parallel.rttm", ""), 0, 1e-3);
    assert_near(der_of("recurrent.rttm", ""), 0, 1e-3);
}

static void a_file_a_corpus_and_a_pipe_agree(void **state) {
    (void)state;
    const char *command = "crosstalk diarize -m retnet.safetensors";
    test_result file = test_shell("%s valid-audio/valid-0.wav", command);
    assert_contains(file.out, "SPEAKER valid-0 1 ");
    assert_string_equal(test_shell("%s valid | grep valid-0", command).out, file.out);
    assert_string_equal(test_shell("cat valid-audio/valid-0.wav | %s - | sed s/stdin/valid-0/", command).out,
                        file.out);
    assert_contains(test_shell("%s valid-audio/valid-0.wav --format seglst", command).out, "\"speaker1\"");
}

static void the_number_of_speakers_can_be_given(void **state) {
    (void)state;
    for (size_t i = 0; i < CT_COUNT(encoders); i++) {
        assert_exit(
            test_shell("crosstalk diarize -m %s.safetensors long --num-speakers 1 -o hyp.rttm", encoders[i]),
            0);
        assert_int_equal(label_count(), 1);
    }
    assert_exit(test_shell("crosstalk diarize -m retnet.safetensors long --min-speakers 3 --max-speakers 2"),
                2);
    assert_exit(test_shell("crosstalk diarize -m retnet.safetensors long --num-speakers 33"), 2);
}

static void one_bad_file_costs_the_others_nothing(void **state) {
    (void)state;
    test_write("text.wav", "not audio");
    write_constant("nan.wav", 16000, NAN);
    test_result result = test_shell(
        "crosstalk diarize -m retnet.safetensors absent.wav text.wav nan.wav valid-audio/valid-1.wav");
    assert_exit(result, 1);
    assert_contains(result.out, "SPEAKER valid-1 ");
    const char *const parts[] = {"absent.wav", "text.wav", "nan.wav", "3 of 4 recordings failed"};
    for (size_t i = 0; i < CT_COUNT(parts); i++)
        assert_contains(result.err, parts[i]);

    assert_exit(test_shell("crosstalk prepare rttm valid-audio/ref.rttm -o twin"), 0);
    result = test_shell("crosstalk diarize -m retnet.safetensors twin valid-audio/valid-1.wav");
    assert_exit(result, 1);
    assert_contains(result.err, "the id \"valid-1\"");
}

static void the_output_never_replaces_an_input(void **state) {
    (void)state;
    static const char *const commands[] = {
        "diarize -m retnet.safetensors valid-audio/valid-0.wav --format rttm -o valid-audio/valid-0.wav",
        "diarize -m retnet.safetensors valid-audio --format rttm -o valid-audio/valid-0.wav",
        "diarize -m retnet.safetensors valid --format rttm -o retnet.safetensors",
        "export retnet/checkpoints/step-00000500.h5 -o retnet/checkpoints/step-00000500.h5",
        "features valid --recipe tiny.yaml -o tiny.yaml",
    };
    for (size_t i = 0; i < CT_COUNT(commands); i++)
        assert_contains(test_shell("crosstalk %s", commands[i]).err, "would be overwritten");
}

static void a_result_that_could_not_be_written_is_refused_first(void **state) {
    (void)state;
    static const char *const formats[] = {"ctm", "ctm-speakers", "kaldi", "trn", "uem"};
    for (size_t i = 0; i < CT_COUNT(formats); i++)
        assert_exit(test_shell("crosstalk diarize absent.wav --format %s", formats[i]), 2);
    assert_exit(
        test_shell("for format in rttm seglst textgrid audacity stm srt vtt text; do "
                   "crosstalk diarize -m retnet.safetensors valid-audio/valid-0.wav --format $format | "
                   "grep -q speaker1 || exit 1; done"),
        0);
    assert_contains(test_shell("crosstalk diarize 'x y.wav' x_y.wav").err, "the id \"x_y\"");
}

static void nan_in_a_corpus_is_an_error(void **state) {
    (void)state;
    test_tiny_corpus("spoiled", 1, 5);
    test_tiny_spoil("spoiled", 1);
    test_result result = test_shell("crosstalk diarize -m retnet.safetensors spoiled");
    assert_exit(result, 1);
    assert_contains(result.err, "spoiled-0");
}

static void silence_and_tiny_clips_give_no_turns(void **state) {
    (void)state;
    write_constant("silence.wav", 5 * 16000, 0);
    write_constant("short.wav", 3200, 0);
    write_constant("sample.wav", 1, 0.5f);
    test_result result = test_shell("crosstalk diarize -m eend-retnet silence.wav short.wav sample.wav");
    assert_exit(result, 0);
    assert_string_equal(result.out, "");
    assert_contains(test_shell("crosstalk diarize -m eend-retnet silence.wav --num-speakers 2").err,
                    "hears only 0");
}

static void the_bundled_model_meets_its_card(void **state) {
    (void)state;
    const char *pairs = test_data("eval/pairs");
    assert_exit(test_shell("crosstalk diarize -m eend-retnet '%s' -o hyp.rttm", pairs), 0);
    assert_near(
        der_of(test_format("'%s/ref.rttm'", pairs), test_format("--collar 0.25 --uem '%s/all.uem'", pairs)),
        0, 0.1);
    assert_exit(test_shell("test $(wc -c <\"$ROOT/weights/eend-retnet.safetensors\") -le 5000000"), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_encoder_learns_the_voices),
        cmocka_unit_test(labels_hold_across_a_hundred_windows),
        cmocka_unit_test(the_three_forms_of_retention_give_one_result),
        cmocka_unit_test(a_file_a_corpus_and_a_pipe_agree),
        cmocka_unit_test(the_number_of_speakers_can_be_given),
        cmocka_unit_test(one_bad_file_costs_the_others_nothing),
        cmocka_unit_test(the_output_never_replaces_an_input),
        cmocka_unit_test(a_result_that_could_not_be_written_is_refused_first),
        cmocka_unit_test(nan_in_a_corpus_is_an_error),
        cmocka_unit_test(silence_and_tiny_clips_give_no_turns),
        cmocka_unit_test(the_bundled_model_meets_its_card),
    };
    return cmocka_run_group_tests(tests, train_models, NULL);
}
