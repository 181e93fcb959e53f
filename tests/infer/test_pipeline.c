/* `crosstalk diarize` with the bundled models, the faults that users of diarizers report, and turns. */
#include "base/random.h"
#include "data/audio/audio.h"
#include "infer/diarize/turns.h"
#include "tests/support/support.h"

#include <string.h>

#define DIARIZE "crosstalk diarize --threads 1 -q "

enum { RATE = 16000 };

static double number_after(const char *text, const char *key) {
    assert_contains(text, key);
    return strtod(strstr(text, key) + strlen(key), NULL);
}

static double der_of(const char *reference, const char *hypothesis) {
    return number_after(
        test_shell("crosstalk score der %s %s --collar 0.25 --json", reference, hypothesis).out,
        "\"value\":");
}

static int label_count(const char *file) {
    return (int)number_after(test_shell("cut -d' ' -f8 %s | sort -u | wc -l", file).out, "");
}

static double last_end(const char *file) {
    return number_after(
        test_shell("awk '$4 + $5 > end { end = $4 + $5 } END { print end + 0 }' %s", file).out, "");
}

static void write_noise(const char *name, int count, double level) {
    ct_error error = {0};
    ct_random random = {1};
    float *samples = ct_allocate((size_t)count, sizeof *samples, &error);
    for (int i = 0; i < count; i++)
        samples[i] = (float)(level * ct_random_normal(&random));
    assert_true(
        ct_audio_save(test_path(name), samples, &(ct_audio_info){RATE, 1, count}, CT_AUDIO_FLOAT, &error));
    free(samples);
}

static void write_part(const char *name, const char *source, double start, double seconds) {
    ct_error error = {0};
    ct_audio_info info;
    float *samples = ct_audio_read_span(test_path(source), &(ct_audio_options){RATE, .channel = CT_AUDIO_MIX},
                                        llround(start * RATE), llround(seconds * RATE), &info, &error);
    assert_true(samples && ct_audio_save(test_path(name), samples, &info, CT_AUDIO_PCM16, &error));
    free(samples);
}

/* "talk" is a minute of three readers whom the bundled models never heard, and hyp.rttm its result. */
static void need_talk(void) {
    static bool made;
    const char *readers = test_data("librispeech/dev-other");
    if (!made)
        assert_exit(
            test_shell(
                "set -e; for reader in 1686 1701 3663; do mkdir -p voices/$reader; "
                "cp $(find '%s'/$reader -name '*.opus' | sort | head -7) voices/$reader; done; "
                "mkdir samples; for reader in 1686 1701; do mv $(ls voices/$reader/* | head -2) samples; "
                "done; "
                "crosstalk prepare folders voices --trim -o speech --threads 1; "
                "crosstalk simulate speech --count 1 --speakers 3 --overlap-probability 0.8 --audio -o talk; "
                "mv talk/audio/*.wav talk.wav; sed 's/mix[0-9]*/talk/' talk/ref.rttm >ref.rttm; " DIARIZE
                "talk.wav -o hyp.rttm",
                readers),
            0);
    made = true;
}

static void three_speakers_are_found_with_their_overlap(void **state) {
    (void)state;
    need_talk();
    assert_int_equal(label_count("hyp.rttm"), 3);
    assert_near(der_of("ref.rttm", "hyp.rttm"), 0, 0.12);
    assert_exit(test_shell(DIARIZE "talk.wav --exclusive -o exclusive.rttm && "
                                   "awk '$4 < end - 1e-6 { exit 1 } { end = $4 + $5 }' exclusive.rttm"),
                0);
    assert_true(der_of("ref.rttm", "exclusive.rttm") > der_of("ref.rttm", "hyp.rttm"));
}

static void two_runs_and_a_pipe_give_one_result(void **state) {
    (void)state;
    need_talk();
    assert_string_equal(test_shell("cat talk.wav | " DIARIZE "- | sed s/stdin/talk/").out,
                        test_read(test_path("hyp.rttm")));
}

static void silence_noise_and_tiny_clips_give_no_turns(void **state) {
    (void)state;
    write_noise("silence.wav", 5 * RATE, 0);
    write_noise("noise.wav", 5 * RATE, 0.1);
    write_noise("short.wav", RATE / 5, 0.1);
    write_noise("sample.wav", 1, 0.1);
    test_result result = test_shell(DIARIZE "silence.wav noise.wav short.wav sample.wav");
    assert_exit(result, 0);
    assert_string_equal(result.out, "");
    result = test_shell(DIARIZE "silence.wav --per-channel");
    assert_exit(result, 0);
    assert_contains(result.err, "nothing to fuse");
    assert_contains(test_shell(DIARIZE "silence.wav --format textgrid").out, "xmax = 5.000");
    assert_contains(test_shell(DIARIZE "noise.wav --enroll Ada=silence.wav").err,
                    "has no speech to know Ada by");
}

static void no_turn_ends_after_the_audio(void **state) {
    (void)state;
    need_talk();
    double start = number_after(test_read(test_path("ref.rttm")), " talk 1 ") + 0.5;
    static const double lengths[] = {0.2, 0.503, 1.511};
    for (size_t i = 0; i < CT_COUNT(lengths); i++) {
        write_part("clip.wav", "talk.wav", start, lengths[i]);
        test_result result = test_shell(DIARIZE "clip.wav --num-speakers 4 -o clip.rttm");
        assert_exit(result, 0);
        assert_contains(result.err, "too little speech");
        assert_true(last_end("clip.rttm") <= lengths[i] + 1e-9);
    }
    assert_near(last_end("clip.rttm"), 1.511, 1e-9);
}

static void the_number_asked_for_holds(void **state) {
    (void)state;
    need_talk();
    write_part("part.wav", "talk.wav", 0, 30);
    static const struct {
        const char *flags;
        int count;
    } cases[] = {{"--num-speakers 6", 6},
                 {"--num-speakers 5 --method spectral", 5},
                 {"--min-speakers 5", 5},
                 {"--max-speakers 1", 1},
                 {"--num-speakers 2 --method vbx", 2}};
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        assert_exit(test_shell(DIARIZE "part.wav %s -o count.rttm", cases[i].flags), 0);
        assert_int_equal(label_count("count.rttm"), cases[i].count);
    }
}

static void one_speaker_stays_one_for_five_minutes(void **state) {
    (void)state;
    assert_exit(
        test_shell("crosstalk prepare librispeech '%s' --trim -o reader --threads 1 && "
                   "crosstalk simulate reader --count 1 --speakers 1 --duration 300 -o alone && " DIARIZE
                   "alone -o alone.rttm",
                   test_data("librispeech/dev-other/1701")),
        0);
    assert_int_equal(label_count("alone.rttm"), 1);
}

static void known_speech_is_labelled_even_if_it_is_silent_or_tiny(void **state) {
    (void)state;
    need_talk();
    assert_exit(test_shell("cp ref.rttm known.rttm && echo 'SPEAKER talk 1 0 0.001 <NA> <NA> x <NA> <NA>' "
                           ">>known.rttm && " DIARIZE "talk.wav --speech known.rttm -o given.rttm"),
                0);
    assert_near(
        number_after(test_shell("crosstalk score detection known.rttm given.rttm --json").out, "\"value\":"),
        0, 1e-9);
    assert_near(der_of("ref.rttm", "given.rttm"), 0, 0.12);
    write_noise("hush.wav", 3 * RATE, 0);
    test_write("hush.rttm", "SPEAKER hush 1 1 9 <NA> <NA> x <NA> <NA>\n");
    assert_string_equal(test_shell(DIARIZE "hush.wav --speech hush.rttm").out,
                        "SPEAKER hush 1 1.000 2.000 <NA> <NA> speaker1 <NA> <NA>\n");
    assert_contains(
        test_shell("cat hush.rttm >>known.rttm && " DIARIZE "- --speech known.rttm <hush.wav").err,
        "whose ids are like");
}

static void enrolled_speakers_get_their_names_and_nobody_else_does(void **state) {
    (void)state;
    need_talk();
    assert_exit(
        test_shell(
            DIARIZE
            "talk.wav $(for file in samples/*; do echo --enroll $(basename $file | cut -d- -f1)=$file; done) "
            "--enroll Absent=$(find '%s' -name '*.opus' | sort | head -1) -o named.rttm",
            test_data("librispeech/dev-other/116")),
        0);
    assert_string_equal(test_shell("cut -d' ' -f8 named.rttm | sort -u | xargs").out, "1686 1701 speaker1\n");
    assert_exit(test_shell("grep ' 1686 ' ref.rttm >one.rttm && grep ' 1686 ' named.rttm >other.rttm"), 0);
    assert_near(der_of("one.rttm", "other.rttm"), 0, 0.25);
}

static void channels_are_fused_even_from_a_pipe(void **state) {
    (void)state;
    need_talk();
    ct_error error = {0};
    ct_audio_info info;
    float *mono = ct_audio_read_span(test_path("talk.wav"), &(ct_audio_options){RATE, .channel = 0}, 0,
                                     CT_AUDIO_TO_END, &info, &error);
    float *channels = ct_allocate(3 * (size_t)info.sample_count, sizeof *channels, &error);
    for (int64_t i = 0; i < info.sample_count; i++) { /* their mean is silence */
        channels[3 * i + 1] = mono[i];
        channels[3 * i + 2] = -mono[i];
    }
    info.channel_count = 3;
    assert_true(ct_audio_save(test_path("three.wav"), channels, &info, CT_AUDIO_PCM16, &error));
    free(mono);
    free(channels);
    assert_exit(test_shell("cat three.wav | " DIARIZE
                           "- --per-channel $(printf ' --enroll Ada=%%s' samples/1686*) "
                           "--format seglst | sed s/stdin/talk/ >fused.json"),
                0);
    assert_near(der_of("hyp.rttm", "fused.json"), 0, 0.02);
    assert_contains(test_read(test_path("fused.json")), "\"Ada\"");
    assert_near(number_after(test_read(test_path("fused.json")), "\"confidence\":"), 0.7, 0.3);
}

static void eend_takes_the_flags_that_suit_it_and_refuses_the_others(void **state) {
    (void)state;
    static const char *const refused[] = {"--method vbx", "--embedder xvector-small", "--detector tdnn-blstm",
                                          "--enroll Ada=a.wav"};
    write_noise("hiss.wav", RATE, 0.01);
    for (size_t i = 0; i < CT_COUNT(refused); i++)
        assert_exit(test_shell(DIARIZE "hiss.wav -m eend-retnet %s", refused[i]), 2);
    assert_contains(test_shell(DIARIZE "hiss.wav -m xvector-small").err, "--embedder");
    need_talk();
    assert_exit(test_shell(DIARIZE "talk.wav -m eend-retnet --speech ref.rttm --exclusive -o eend.json"), 0);
    assert_near(
        number_after(test_shell("crosstalk score detection ref.rttm eend.json --json").out, "\"value\":"), 0,
        1e-9);
    assert_near(number_after(test_read(test_path("eend.json")), "\"confidence\":"), 0.7, 0.3);
}

static ct_turns random_turns(ct_random *random, int speakers, ct_time end) {
    ct_turns turns = {0};
    for (size_t count = ct_random_below(random, 8); count > 0; count--) {
        ct_time start = (ct_time)ct_random_below(random, 60);
        CT_PUSH(&turns, &(ct_error){0},
                (ct_turn){start, start + (ct_time)ct_random_below(random, 15),
                          (int)ct_random_below(random, (size_t)speakers), 1});
    }
    ct_turns_tidy(&turns, end);
    return turns;
}

static unsigned speakers_at(const ct_turns *turns, ct_time time) {
    unsigned speakers = 0;
    for (size_t i = 0; i < turns->count; i++)
        speakers ^= (unsigned)(turns->items[i].start <= time && time < turns->items[i].end)
                    << turns->items[i].speaker;
    return speakers;
}

static void turns_fit_known_speech_and_become_exclusive(void **state) {
    (void)state;
    enum { END = 64 };
    ct_random random = {2};
    for (int trial = 0; trial < 500; trial++) {
        ct_turns turns = random_turns(&random, 3, END), speech = random_turns(&random, 1, END + 9);
        unsigned before[END];
        for (int t = 0; t < END; t++)
            before[t] = speakers_at(&turns, t);
        assert_true(ct_turns_fit_to_speech(&turns, &speech, &(ct_error){0}));
        ct_turns_tidy(&turns, END);
        assert_int_equal(speakers_at(&turns, END), 0);
        for (int t = 0; t < END; t++)
            if (before[t] && speakers_at(&speech, t))
                assert_int_equal(speakers_at(&turns, t), before[t]);
        ct_turns_make_exclusive(&turns);
        for (int t = 0; t < END; t++)
            assert_int_equal(__builtin_popcount(speakers_at(&turns, t)), speakers_at(&speech, t));
        free(turns.items);
        free(speech.items);
    }
}

static void json_has_confidences_however_it_is_asked_for(void **state) {
    (void)state;
    static const char *const ways[] = {"--format json", "--format SegLST", "-o o.seglst && cat o.seglst",
                                       "-o o.JSON && cat o.JSON"};
    write_noise("hum.wav", RATE, 0.01);
    test_write("hum.rttm", "SPEAKER hum 1 0 1 <NA> <NA> x <NA> <NA>\n");
    for (size_t i = 0; i < CT_COUNT(ways); i++)
        assert_contains(test_shell(DIARIZE "hum.wav --speech hum.rttm %s", ways[i]).out, "\"confidence\"");
    assert_exit(test_shell("crosstalk vad hum.wav --format json --threads 1"), 0);
}

static void settings_that_could_have_no_effect_are_refused(void **state) {
    (void)state;
    static const char *const cases[][2] = {{"--threshold 5", "is a probability"},
                                           {"--threshold -1", "is a probability"},
                                           {"--enroll-threshold 0.5", "no use without --enroll"}};
    write_noise("hiss.wav", RATE, 0.01);
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        test_result result = test_shell(DIARIZE "hiss.wav %s", cases[i][0]);
        assert_exit(result, 2);
        assert_contains(result.err, cases[i][1]);
    }
    assert_exit(test_shell(DIARIZE "hiss.wav --method ahc --threshold -1"), 0);
    assert_contains(
        test_shell("crosstalk cluster - --segments none --method vbx --threshold 5 --threads 1 </dev/null")
            .err,
        "is a probability");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(three_speakers_are_found_with_their_overlap),
        cmocka_unit_test(two_runs_and_a_pipe_give_one_result),
        cmocka_unit_test(silence_noise_and_tiny_clips_give_no_turns),
        cmocka_unit_test(no_turn_ends_after_the_audio),
        cmocka_unit_test(the_number_asked_for_holds),
        cmocka_unit_test(one_speaker_stays_one_for_five_minutes),
        cmocka_unit_test(known_speech_is_labelled_even_if_it_is_silent_or_tiny),
        cmocka_unit_test(enrolled_speakers_get_their_names_and_nobody_else_does),
        cmocka_unit_test(channels_are_fused_even_from_a_pipe),
        cmocka_unit_test(eend_takes_the_flags_that_suit_it_and_refuses_the_others),
        cmocka_unit_test(turns_fit_known_speech_and_become_exclusive),
        cmocka_unit_test(json_has_confidences_however_it_is_asked_for),
        cmocka_unit_test(settings_that_could_have_no_effect_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
