/* The inputs and outputs of `enhance`, good and bad. Audio is written as floats, and reading it back fails if
 * it is not finite. */
#include "tests/infer/array_scene.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

#define ANY_METHOD "crosstalk enhance --threads 1 --encoding float "
#define ENHANCE ANY_METHOD "--wpe-taps 4 "
#define TALK ENHANCE "talk.wav --rttm talk.rttm -o out "

/* The microphone alone gives less than 6 dB. */
#define SEPARATED 9

static array_scene *scene;

static int set_up(void **state) {
    (void)state;
    scene = test_scene(1, 0, 0.001);
    test_shell("rm -rf ./*");
    test_scene_save(scene, "talk.wav", -1, SCENE_SAMPLES);
    test_write("talk.rttm", SCENE_TURNS);
    return 0;
}

static int tear_down(void **state) {
    (void)state;
    free(scene);
    return 0;
}

static test_result enhance_scene(void) {
    test_scene_save(scene, "talk.wav", -1, SCENE_SAMPLES);
    return test_shell(TALK "--reference-channel 0 --overwrite");
}

static void assert_separated(void) {
    assert_true(test_scene_sisdr(scene, 0, 0.5, "out/" SCENE_ANN) > SEPARATED);
    assert_true(test_scene_sisdr(scene, 1, 2.5, "out/" SCENE_BOB) > SEPARATED);
}

static int64_t length_of(const char *name) {
    int64_t count;
    free(test_load_mono(name, &count));
    return count;
}

static void every_form_of_input_gives_the_same_audio(void **state) {
    (void)state;
    for (int channel = 0; channel < SCENE_CHANNELS; channel++) {
        test_scene_save(scene, test_format("mics/talk.Array1-0%d.wav", channel + 1), channel, SCENE_SAMPLES);
        test_scene_save(scene, test_format("ch%d.wav", channel), channel, SCENE_SAMPLES);
    }
    assert_exit(test_shell(TALK "&& mkdir audio && cp talk.wav audio && cp talk.wav other.wav && "
                                "crosstalk prepare rttm talk.rttm --audio audio -o corpus"),
                0);
    static const char *const inputs[] = {
        "mics/*.wav --rttm talk.rttm",
        "mics --rttm talk.rttm",
        "ch?.wav --rttm talk.rttm",
        "other.wav --rttm talk.rttm",
        "corpus",
        "ch3.wav ch0.wav ch1.wav ch2.wav --channels 1-3,0 --recording talk --rttm talk.rttm"};
    for (size_t i = 0; i < CT_COUNT(inputs); i++)
        assert_exit(
            test_shell(ENHANCE "%s -o out%zu && cmp out/" SCENE_BOB " out%zu/" SCENE_BOB, inputs[i], i, i),
            0);
    assert_exit(test_shell("crosstalk enhance mics --method delay-and-sum -o summed"), 0);
    assert_int_equal(length_of("summed/talk.Array1.wav"), SCENE_SAMPLES);
}

static void it_resumes_to_the_same_audio(void **state) {
    (void)state;
    assert_exit(test_shell(TALK "&& mv out/" SCENE_BOB " first.wav && zcat out/cuts.jsonl.gz > first.jsonl"),
                0);
    assert_contains(test_shell(TALK).err, "wrote 1 file, and kept 1");
    assert_exit(test_shell("cmp out/" SCENE_BOB " first.wav && zcat out/cuts.jsonl.gz | cmp - first.jsonl"),
                0);
    assert_contains(test_shell(TALK).err, "wrote 0 files, and kept 2");
    test_result changed = test_shell(TALK "--iterations 2");
    assert_exit(changed, 1);
    assert_contains(changed.err, "other settings (iterations 10)");
    assert_contains(test_shell(TALK "--iterations 2 --overwrite").err, "wrote 2 files");
}

static void the_manifest_keeps_other_recordings_and_drops_old_turns(void **state) {
    (void)state;
    test_write("new.stm", "talk 1 a/b_c 1 2 some words\n");
    assert_exit(test_shell(TALK "&& " TALK "--recording talk_2 && " ENHANCE
                                "talk.wav --rttm new.stm -o out --overwrite"),
                0);
    const char *manifest = test_shell("zcat out/supervisions.jsonl.gz").out;
    assert_contains(manifest, "talk_a%2Fb_c_1000_2000");
    assert_contains(manifest, "some words");
    assert_contains(manifest, "talk_2_ann_500_3500");
    assert_null(strstr(manifest, "talk_ann"));
    assert_exit(test_shell("test -e out/" SCENE_ANN), 1);
}

static void it_replaces_nothing_of_the_users(void **state) {
    (void)state;
    assert_contains(test_shell("crosstalk enhance talk.wav --method wpe -o .").err, "holds other audio");
    assert_contains(test_shell("crosstalk enhance talk.wav --method wpe -o . --overwrite").err,
                    "is an input");
    assert_contains(test_shell("crosstalk prepare rttm talk.rttm -o corpus && " TALK "-o corpus").err,
                    "holds a corpus");
    test_write("out/" SCENE_ANN, "mine");
    assert_contains(test_shell(TALK "--overwrite").err, "is in the way");
    assert_string_equal(test_read(test_path("out/" SCENE_ANN)), "mine");
    assert_contains(test_shell(ANY_METHOD "talk.wav --method none -o cut && " ANY_METHOD
                                          "cut/talk.wav --method none --rttm talk.rttm -o cut --overwrite")
                        .err,
                    "is an input");
    assert_int_equal(length_of("cut/talk.wav"), SCENE_SAMPLES);
}

static void a_dead_channel_is_left_out(void **state) {
    (void)state;
    for (int i = 0; i < SCENE_SAMPLES; i++)
        scene->heard[i][2] = 0.01f;
    assert_contains(enhance_scene().err, "channel 2 is dead");
    assert_separated();
    assert_contains(test_shell(TALK "--reference-channel 2 --overwrite").err, "another is the reference");
    assert_exit(test_shell(ENHANCE "talk.wav --rttm talk.rttm --channels 0,1,3 -o live && "
                                   "cmp live/" SCENE_ANN " out/" SCENE_ANN " && cmp live/" SCENE_BOB
                                   " out/" SCENE_BOB),
                0);
}

static void identical_channels_count_once(void **state) {
    (void)state;
    for (int i = 0; i < SCENE_SAMPLES; i++)
        scene->heard[i][3] = scene->heard[i][1];
    assert_contains(enhance_scene().err, "channel 3 repeats channel 1");
    assert_separated();

    test_result result = test_shell(TALK "--channels 1,3 --overwrite");
    assert_exit(result, 0);
    assert_contains(result.err, "talk_ann_500_3500: falls back to the raw channel, because only one channel");
    int64_t count;
    float *raw = test_load_mono("out/" SCENE_ANN, &count);
    for (int64_t i = 0; i < count; i++)
        assert_true(raw[i] == scene->heard[SCENE_RATE / 2 + i][1]);
    free(raw);
}

/* No comparison of samples finds these, so the kernels meet singular matrices. */
static void a_scaled_copy_and_a_channel_that_dies_do_no_harm(void **state) {
    (void)state;
    for (int i = 0; i < SCENE_SAMPLES; i++)
        scene->heard[i][3] = -0.7f * scene->heard[i][1];
    assert_null(strstr(enhance_scene().err, "warning"));
    assert_separated();
    for (int i = 0; i < SCENE_SAMPLES; i++)
        scene->heard[i][3] = i < SCENE_RATE * 3 / 5 ? scene->heard[i][3] : 0;
    assert_null(strstr(enhance_scene().err, "warning"));
    assert_separated();
}

static void digital_silence_stays_silent(void **state) {
    (void)state;
    memset(scene->heard[SCENE_RATE * 11 / 2], 0, sizeof scene->heard[0] * SCENE_RATE / 2);
    test_write("talk.rttm", SCENE_TURNS "SPEAKER talk 1 5.8 0.2 <NA> <NA> nobody <NA>\n");
    assert_exit(enhance_scene(), 0);
    assert_separated();
    assert_int_equal(length_of("out/talk_nobody_5800_6000.wav"), SCENE_RATE / 5);

    memset(scene->heard, 0, sizeof scene->heard);
    test_result result = enhance_scene();
    assert_exit(result, 0);
    assert_contains(result.err, "every channel is silent");
    assert_contains(result.err, "3 of the 3 files written fell back");
    assert_true(test_scene_sisdr(scene, 0, 0.5, "out/" SCENE_ANN) == -100);
}

static void clipping_and_broken_samples_give_finite_audio(void **state) {
    (void)state;
    scene->heard[100][0] = NAN;
    scene->heard[200][1] = 1e30f;
    assert_contains(enhance_scene().err, "taken as silence");
    assert_separated();
    for (int i = 0; i < SCENE_SAMPLES; i++)
        for (int channel = 0; channel < SCENE_CHANNELS; channel++)
            scene->heard[i][channel] = fmaxf(-1, fminf(1, 15 * scene->heard[i][channel]));
    assert_null(strstr(enhance_scene().err, "warning"));
    assert_true(test_scene_sisdr(scene, 0, 0.5, "out/" SCENE_ANN) > 3);
}

static void fifty_milliseconds_are_enough(void **state) {
    (void)state;
    test_write("talk.rttm", SCENE_TURNS "SPEAKER talk 1 1 0.05 <NA> <NA> cy <NA>\n");
    static const char *const options[] = {"", "--moving-speakers --context 0"};
    for (size_t i = 0; i < CT_COUNT(options); i++) {
        test_result result = test_shell(TALK "--overwrite %s", options[i]);
        assert_exit(result, 0);
        assert_null(strstr(result.err, "warning"));
        assert_int_equal(length_of("out/talk_cy_1000_1050.wav"), SCENE_RATE / 20);
    }
    test_scene_save(scene, "talk.wav", -1, SCENE_RATE / 20);
    test_write("talk.rttm", "SPEAKER talk 1 0 0.05 <NA> <NA> cy <NA>\n");
    assert_contains(test_shell(TALK "--overwrite").err, "too short for 4 taps of WPE");
    assert_int_equal(length_of("out/talk_cy_0_50.wav"), SCENE_RATE / 20);
}

static void one_bad_segment_costs_the_others_nothing(void **state) {
    (void)state;
    test_write(
        "talk.rttm",
        test_format(SCENE_TURNS
                    "SPEAKER talk 1 5.5 9000 <NA> <NA> late <NA>\nSPEAKER talk 1 7 1 <NA> <NA> later <NA>\n"
                    "SPEAKER talk 1 1 0 <NA> <NA> ann <NA>\nSPEAKER talk 1 0.5 3 <NA> <NA> ann <NA>\n"
                    "SPEAKER talk 1 0 0.2 <NA> <NA> %0300d <NA>\n",
                    0));
    test_result result = enhance_scene();
    assert_exit(result, 1);
    static const char *const reports[] = {"talk_late_5500_9005500: is cut short",
                                          "talk_later_7000_8000: starts after the audio ends",
                                          "has no length",
                                          "is listed twice",
                                          "name too long",
                                          "2 segments failed"};
    for (size_t i = 0; i < CT_COUNT(reports); i++)
        assert_contains(result.err, reports[i]);
    assert_separated();
    assert_int_equal(length_of("out/talk_late_5500_9005500.wav"), SCENE_RATE / 2);
    assert_string_equal(test_shell("zcat out/cuts.jsonl.gz | grep -c ''").out, "3\n");
}

static void channel_files_may_differ_a_little_in_length(void **state) {
    (void)state;
    for (int channel = 0; channel < SCENE_CHANNELS; channel++)
        test_scene_save(scene, test_format("talk.CH%d.wav", channel), channel, SCENE_SAMPLES - 40 * channel);
    const char *command = ENHANCE "talk.CH?.wav --rttm talk.rttm --reference-channel 0 -o out";
    assert_contains(test_shell("%s", command).err, "talk.CH3.wav is 0.015 s shorter than talk.CH0.wav");
    assert_separated();
    test_scene_save(scene, "talk.CH1.wav", 1, SCENE_SAMPLES / 2);
    test_result result = test_shell("%s", command);
    assert_exit(result, 1);
    assert_contains(result.err, "not microphones of one recording");
}

static void mono_is_told_and_costs_other_recordings_nothing(void **state) {
    (void)state;
    test_scene_save(scene, "mono.wav", 0, SCENE_SAMPLES);
    test_write("talk.rttm", SCENE_TURNS "SPEAKER mono 1 1 1 <NA> <NA> ann <NA>\n");
    test_result result =
        test_shell(ENHANCE "mono.wav talk.wav --rttm talk.rttm --reference-channel 0 -o out");
    assert_exit(result, 1);
    assert_contains(result.err, "mono: has one channel, and GSS needs two channels or more");
    assert_separated();
    assert_exit(test_shell(ENHANCE "mono.wav --method wpe -o dry"), 0);
}

static void wrong_settings_are_refused(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"--channels 0,9", "there is no channel 9"},
        {"--channels 1-", "numbers and ranges"},
        {"--channels 0,", "numbers and ranges"},
        {"--channels 0-2,1", "twice"},
        {"--channels 1,2 --reference-channel 0", "reference channel 0 is not among"},
        {"--fft-size 500", "power of two"},
        {"--hop 300", "more than half"},
        {"--wpe-taps 300", "lower --wpe-taps"},
        {"--sample-rate 192000 --hop 1", "GB"},
        {"--method wpe --post-filter", "is for --method gss"},
    };
    for (size_t i = 0; i < CT_COUNT(cases); i++)
        assert_contains(test_shell(TALK "%s", cases[i][0]).err, cases[i][1]);
    assert_contains(test_shell(ENHANCE "talk.wav -o out").err, "give --rttm");
}

static void simulated_arrays_have_clean_images_and_can_be_enhanced(void **state) {
    (void)state;
    for (int speaker = 0; speaker < 2; speaker++) {
        for (int i = 0; i < 3 * SCENE_RATE; i++)
            scene->heard[i][0] = scene->clean[speaker][SCENE_RATE / 2 + 2 * SCENE_RATE * speaker + i];
        test_scene_save(scene, speaker ? "voices/bob/one.wav" : "voices/ann/one.wav", 0, 3 * SCENE_RATE);
    }
    /* Two turns that overlap. A speaker who is alone has nothing to gain. */
    const char *simulate = "crosstalk simulate speech --threads 1 --count 1 --mics 4 --rt60 0.2 --duration 5 "
                           "--overlap-probability 1";
    assert_exit(
        test_shell("crosstalk prepare folders voices -o speech && %s -o listed && %s --audio -o written",
                   simulate, simulate),
        0);
    static const char *const runs[][2] = {{"listed", "none"}, {"listed", "gss"}, {"written", "none"}};
    double scores[CT_COUNT(runs)];
    for (size_t i = 0; i < CT_COUNT(runs); i++) {
        test_result result =
            test_shell("c=%s m=%s o=out%zu; crosstalk enhance $c --rttm $c/ref.rttm --method $m "
                       "--reference-channel 0 --threads 1 -o $o && "
                       "crosstalk score sisdr $c/clean $o --rttm $c/ref.rttm | awk '/^overall/ {print $2}'",
                       runs[i][0], runs[i][1], i);
        assert_exit(result, 0);
        scores[i] = strtod(result.out, NULL);
    }
    assert_true(scores[0] > 0 && scores[1] > scores[0] + 4);
    assert_near(scores[2], scores[0], 0.05);
}

static void a_channel_that_only_hisses_is_dead(void **state) {
    (void)state;
    for (int i = 0; i < SCENE_SAMPLES; i++)
        scene->heard[i][0] = 0.01f + (float)(i % 211 * (i % 223) % 5 - 2) / 32768;
    test_scene_save(scene, "talk.wav", -1, SCENE_SAMPLES);
    const char *enhance = ANY_METHOD "talk.wav --rttm talk.rttm --overwrite --method";
    static const char *const methods[] = {"gss --wpe-taps 4", "delay-and-sum", "none"};
    for (size_t i = 0; i < CT_COUNT(methods); i++)
        assert_exit(test_shell("%s %s -o out && %s %s --channels 1-3 -o live && cmp live/" SCENE_ANN
                               " out/" SCENE_ANN,
                               enhance, methods[i], enhance, methods[i]),
                    0);
    assert_contains(test_shell("%s none --channels 0,1 --reference-channel 0 -o out", enhance).err,
                    "channel 0 is dead");
}

static void it_resumes_only_from_the_same_inputs(void **state) {
    (void)state;
    for (int channel = 0; channel < SCENE_CHANNELS; channel++)
        test_scene_save(scene, test_format("ch%d.wav", channel), channel, SCENE_SAMPLES);
    test_write("more.rttm", SCENE_TURNS "SPEAKER talk 1 1 1 <NA> <NA> cy <NA>\n");
    static const char *const runs[][2] = {{"ch[01].wav --rttm talk.rttm", "wrote 2 files"},
                                          {"ch[012].wav --rttm talk.rttm", "settings (channels 0 1)"},
                                          {"ch[02].wav --rttm talk.rttm", "settings (input-audio "},
                                          {"ch[01].wav --rttm more.rttm", "settings (turns "},
                                          {"talk.wav --channels 0,1 --rttm talk.rttm", "kept 2"}};
    for (size_t i = 0; i < CT_COUNT(runs); i++) {
        assert_contains(test_shell(ANY_METHOD "--method none -o out %s", runs[i][0]).err, runs[i][1]);
        assert_string_equal(test_shell("zcat out/cuts.jsonl.gz | grep -c ''").out, "2\n");
    }
}

static void a_partial_overwrite_leaves_nothing_stale(void **state) {
    (void)state;
    const char *cut = ANY_METHOD "--method none --rttm talk.rttm -o out";
    assert_exit(test_shell("%s talk.wav && %s talk.wav --recording other", cut, cut), 0);
    assert_exit(test_shell("%s talk.wav --reference-channel 1 --overwrite", cut), 0);
    assert_contains(test_shell("%s talk.wav --reference-channel 1 --recording other", cut).err,
                    "other settings");
    /* Too small a limit for a file of audio stops the run after it has taken the recording up. */
    assert_int_not_equal(
        test_shell("ulimit -c 0; ulimit -f 16; %s talk.wav --reference-channel 2 --overwrite", cut).status,
        0);
    assert_contains(test_shell("%s talk.wav --reference-channel 2", cut).err, "wrote 2 files, and kept 0");
    assert_string_equal(test_shell("zcat out/cuts.jsonl.gz | grep -c ''").out, "4\n");
}

static void files_of_different_arrays_are_not_joined(void **state) {
    (void)state;
    test_scene_save(scene, "mono.wav", 0, 3 * SCENE_RATE);
    static const char *const cases[][2] = {
        {"A.Array1-01 A.Array1-02 B.Array1-01 B.Array1-02", "A.Array1.wav B.Array1.wav"},
        {"day_1.CH1 day_1.CH2 day_2.CH1 day_2.CH2", "day_1.wav day_2.wav"},
        {"A1 A2 B1 B2", "A.wav B.wav"},
        {"ch0 ch1", "array.wav"},
        {"talk.ann.lapel talk.bob.lapel", "talk.wav"}};
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        test_result result = test_shell(
            "rm -rf mics out; mkdir mics; for name in %s; do cp mono.wav mics/$name.wav; done; " ANY_METHOD
            "mics --method delay-and-sum -o out && cd out && echo *.wav",
            cases[i][0]);
        assert_string_equal(result.out, test_format("%s\n", cases[i][1]));
        assert_exit(test_shell(ANY_METHOD "mics --rttm talk.rttm --method none -o cut%zu", i),
                    strchr(cases[i][1], ' ') != NULL);
    }
}

#define SCENE_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        SCENE_TEST(every_form_of_input_gives_the_same_audio),
        SCENE_TEST(it_resumes_to_the_same_audio),
        SCENE_TEST(the_manifest_keeps_other_recordings_and_drops_old_turns),
        SCENE_TEST(it_replaces_nothing_of_the_users),
        SCENE_TEST(a_dead_channel_is_left_out),
        SCENE_TEST(identical_channels_count_once),
        SCENE_TEST(a_scaled_copy_and_a_channel_that_dies_do_no_harm),
        SCENE_TEST(digital_silence_stays_silent),
        SCENE_TEST(clipping_and_broken_samples_give_finite_audio),
        SCENE_TEST(fifty_milliseconds_are_enough),
        SCENE_TEST(one_bad_segment_costs_the_others_nothing),
        SCENE_TEST(channel_files_may_differ_a_little_in_length),
        SCENE_TEST(mono_is_told_and_costs_other_recordings_nothing),
        SCENE_TEST(wrong_settings_are_refused),
        SCENE_TEST(simulated_arrays_have_clean_images_and_can_be_enhanced),
        SCENE_TEST(a_channel_that_only_hisses_is_dead),
        SCENE_TEST(it_resumes_only_from_the_same_inputs),
        SCENE_TEST(a_partial_overwrite_leaves_nothing_stale),
        SCENE_TEST(files_of_different_arrays_are_not_joined),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
