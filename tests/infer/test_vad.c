/* `crosstalk vad` and the detector, with the bundled model. */
#include "checkpoints/model_file.h"
#include "infer/detect/detect.h"
#include "infer/detect/windows.h"
#include "tests/tensor/tensors.h"

#include <string.h>

enum { RATE = 16000 };

static void write_noise(const char *name, double seconds, double level, double smoothing) {
    ct_error error = {0};
    ct_random random = {3};
    int64_t count = llround(seconds * RATE);
    float *samples = ct_allocate((size_t)count, sizeof *samples, &error);
    for (int64_t i = 0; i < count; i++)
        samples[i] = (float)(level * ct_random_normal(&random) + (i > 0 ? smoothing * samples[i - 1] : 0));
    ct_audio_save(test_path(name), samples, &(ct_audio_info){RATE, 1, count}, CT_AUDIO_PCM16, &error);
    assert_ok(&error);
    free(samples);
}

static void silence_noise_and_scraps_give_nothing(void **state) {
    (void)state;
    write_noise("none/silence.wav", 25, 0, 0);
    write_noise("none/dither.wav", 11, 1e-5, 0);
    write_noise("none/white.wav", 25, 0.2, 0);
    write_noise("none/rumble.wav", 25, 0.01, 0.98);
    write_noise("none/short.wav", 0.2, 0.1, 0);
    write_noise("none/one-sample.wav", 1.0 / RATE, 0.1, 0);
    test_result result = test_shell("crosstalk vad none --threads 1");
    assert_exit(result, 0);
    assert_string_equal(result.out, "");
}

static void what_a_codec_leaves_of_silence_is_silent(void **state) {
    (void)state;
    static float samples[RATE];
    ct_detector_windows windows = {.count = 1, .frames = 100, .samples = {samples}};
    for (int decibels = -120; decibels <= -60; decibels += 20) {
        ct_random random = {1};
        for (int i = 0; i < RATE; i++)
            samples[i] = (float)(pow(10, decibels / 20.0) * ct_random_normal(&random));
        assert_int_equal(ct_window_is_silent(&windows, 0, RATE / 100), decibels < -90);
    }
}

/* A real meeting is too hard for tight bounds, so this is the start of a simulated one, as NAME/ID.wav. */
static void copy_talk(const char *name, int rate, float gain) {
    ct_error error = {0};
    ct_audio_info info;
    float *samples = ct_audio_read_span(test_data("eval/meetings/2spk-room.opus"),
                                        &(ct_audio_options){.sample_rate = rate}, 0, 59 * (int64_t)rate + 77,
                                        &info, &error);
    for (int64_t i = 0; samples && i < info.sample_count; i++)
        samples[i] *= gain;
    ct_audio_save(test_path(test_format("%s/2spk-room.wav", name)), samples, &info, CT_AUDIO_PCM16, &error);
    assert_ok(&error);
    free(samples);
    test_write("talk.uem", "2spk-room 1 0 59\n");
    assert_exit(test_shell("grep 2spk-room '%s' >talk.rttm", test_data("eval/meetings/ref.rttm")), 0);
}

static double score_of(const char *metric, const char *arguments) {
    test_result result =
        test_shell("crosstalk vad %s --threads 1 -o found.rttm && "
                   "crosstalk score %s talk.rttm found.rttm --uem talk.uem --collar 0.25 --json",
                   arguments, metric);
    assert_exit(result, 0);
    return strtod(strstr(result.out, "\"value\":") + strlen("\"value\":"), NULL);
}

static void speech_and_overlap_are_found_at_any_level_and_at_8_khz(void **state) {
    (void)state;
    copy_talk("plain", RATE, 1);
    copy_talk("quiet", RATE, 0.03f);
    copy_talk("narrow", 8000, 1);
    static const char *const folders[] = {"plain", "quiet", "narrow"};
    for (size_t i = 0; i < CT_COUNT(folders); i++) {
        assert_near(score_of("detection", folders[i]), 0, 0.03);
        assert_near(score_of("overlap", test_format("%s --overlap", folders[i])), 1, 0.3);
    }
}

static const char *regions_of(const char *arguments) {
    test_result result = test_shell("crosstalk vad %s --threads 1 --format audacity", arguments);
    assert_exit(result, 0);
    return result.out;
}

static void flags_join_drop_and_widen_regions(void **state) {
    (void)state;
    copy_talk("plain", RATE, 1);
    assert_string_equal(regions_of("plain --pad 100"), "0.000\t59.004813\tspeech\n");
    assert_string_equal(regions_of("plain --min-duration 60"), "");
    assert_string_equal(strchr(regions_of("plain --min-pause 60 --min-duration 50"), '\n'), "\n");
    assert_true(score_of("detection", "plain --threshold 0.999") > score_of("detection", "plain"));
    assert_exit(test_shell("crosstalk vad plain --threshold 1"), 2);
}

static void a_bad_recording_costs_the_others_nothing(void **state) {
    (void)state;
    copy_talk("plain", RATE, 1);
    test_write("broken.wav", "no audio");
    test_result result = test_shell("crosstalk vad broken.wav plain --threads 1");
    assert_exit(result, 1);
    assert_contains(result.err, "1 of 2 recordings failed");
    assert_string_equal(result.out, test_shell("crosstalk vad plain --threads 1").out);
    assert_contains(test_shell("cat plain/*.wav | crosstalk vad - --threads 1").out, " speech ");
}

static void wrong_models_and_outputs_are_refused(void **state) {
    (void)state;
    write_noise("clip.wav", 1, 0.1, 0);
    assert_contains(test_shell("crosstalk vad clip.wav -m eend-retnet").err, "does not detect speech");
    assert_exit(test_shell("crosstalk vad clip.wav --seed 1 --threads 1"), 0);
    assert_exit(test_shell("crosstalk vad clip.wav -o clip.wav"), 2);
}

static void the_sizes_of_blocks_change_nothing(void **state) {
    ct_context *context = *state;
    ct_model *model = ct_model_load("weights/" CT_DEFAULT_DETECTOR ".safetensors", context);
    ct_tensor samples = test_random_tensor(context, CT_SHAPE(110 * RATE + 5), 1);
    assert_ok(context->error);
    ct_detector *whole = ct_detector_open(context, model), *pieces = ct_detector_open(context, model);
    ct_detector_push(whole, samples.data, ct_count(samples));
    for (int64_t done = 0, count = 1; done < ct_count(samples); done += count, count = count * 7 % 50021)
        ct_detector_push(pieces, samples.data + done, CT_MIN(count, ct_count(samples) - done));
    assert_in_range(ct_detector_peek(pieces)->frames.count, 1, 100 * 25);
    const ct_detection *expected = ct_detector_finish(whole), *actual = ct_detector_finish(pieces);
    assert_ok(context->error);
    assert_int_equal(actual->labels.count, 110 * 25 + 1);
    assert_memory_equal(actual->frames.items, expected->frames.items,
                        actual->frames.count * sizeof(ct_talk_probabilities));
    for (size_t t = 0; t < actual->frames.count; t++) {
        const float *own = actual->frames.items[t].of;
        assert_near(own[CT_SILENCE] + own[CT_SINGLE] + own[CT_OVERLAP], 1, 1e-5);
    }
    ct_detector_close(whole);
    ct_detector_close(pieces);
    ct_model_free(model);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(silence_noise_and_scraps_give_nothing),
        cmocka_unit_test(what_a_codec_leaves_of_silence_is_silent),
        cmocka_unit_test(speech_and_overlap_are_found_at_any_level_and_at_8_khz),
        cmocka_unit_test(flags_join_drop_and_widen_regions),
        cmocka_unit_test(a_bad_recording_costs_the_others_nothing),
        cmocka_unit_test(wrong_models_and_outputs_are_refused),
        CONTEXT_TEST(the_sizes_of_blocks_change_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
