/* Diarization by local segmentation: the vote, and a tiny PyanNet from its training to `vad` and `diarize`.
 */
#include "infer/diarize/local_speakers.h"
#include "tests/support/tiny_run.h"

#include <string.h>

/* ---- The vote ---- */

enum {
    WINDOWS = 9,
    WINDOW_FRAMES = 12,
    STEP = 3,
    FRAMES = (WINDOWS - 1) * STEP + WINDOW_FRAMES,
    SPEAKERS = 3
};

/* Each window hears the truth, but numbers the speakers its own way; number `deaf` hears nobody. */
static ct_local_speakers windows_of(const uint8_t *truth, size_t deaf, ct_error *error) {
    ct_local_speakers found = {.sample_rate = 1000, .frame_samples = 1, .window_frames = WINDOW_FRAMES};
    for (size_t window = 0; window < WINDOWS; window++) {
        CT_PUSH(&found.first_frames, error, (int64_t)window * STEP);
        for (size_t t = 0; t < WINDOW_FRAMES; t++) {
            unsigned turned = window == deaf ? 0 : (unsigned)truth[window * STEP + t] << window % SPEAKERS;
            CT_PUSH(&found.members, error, (uint8_t)((turned | turned >> SPEAKERS) & 7));
        }
        for (int s = 0; s < SPEAKERS; s++)
            CT_PUSH(&found.locals, error,
                    (ct_local_speaker){window, 1U << (s + window) % SPEAKERS, .speaker = s});
    }
    return found;
}

static void vote(const ct_local_speakers *found, int most_at_once, uint8_t *members) {
    ct_error error = {0};
    ct_turns turns = {0};
    assert_true(ct_count_local_votes(found, SPEAKERS, most_at_once, &turns, &error));
    memset(members, 0, FRAMES);
    for (size_t i = 0; i < turns.count; i++) {
        assert_near(turns.items[i].confidence, 0.875, 0.1251);
        for (ct_time time = turns.items[i].start; time < turns.items[i].end; time += CT_MILLISECOND)
            members[time / CT_MILLISECOND] |= (uint8_t)(1 << turns.items[i].speaker);
    }
    free(turns.items);
}

static void the_windows_outvote_one_that_errs(void **state) {
    (void)state;
    ct_random random = {1};
    for (int trial = 0; trial < 50; trial++) {
        uint8_t truth[FRAMES], members[FRAMES];
        for (int t = 0; t < FRAMES; t++)
            truth[t] = t > 0 && ct_random_below(&random, 3) > 0 ? truth[t - 1]
                                                                : (uint8_t)ct_random_below(&random, 7);
        ct_error error = {0};
        ct_local_speakers found = windows_of(truth, 4, &error);
        vote(&found, SPEAKERS, members);
        assert_memory_equal(members, truth, FRAMES);
        vote(&found, 1, members);
        for (int t = 0; t < FRAMES; t++) {
            assert_int_equal(members[t] & ~truth[t], 0);
            assert_int_equal(__builtin_popcount(members[t]), truth[t] != 0);
        }
        ct_local_speakers_free(&found);
    }
}

/* ---- A tiny network ---- */

#define TRAIN_PYANNET                                                                                        \
    "crosstalk train \"$ROOT/recipes/detect/segmentation.yaml\" --threads 1 data.workers=0 "                 \
    "data.train=[train,mixed] "                                                                              \
    "data.valid=valid model.stride=40 model.layers=1 model.lstm_width=16 model.linear_width=16 "             \
    "detect.window_seconds=3 detect.step_seconds=1.5 diarize.step_seconds=0.5 data.chunk_seconds=3 "         \
    "data.batch_seconds=6 "

#define OVERLAPPING "--change-probability 1 --overlap-probability 0.7 "

static int train_model(void **state) {
    test_tiny_setup(state);
    assert_exit(
        test_shell("crosstalk simulate train --count 60 --speakers 2 --duration 3 " OVERLAPPING "-o mixed"),
        0);
    assert_exit(test_shell(TRAIN_PYANNET
                           "-o run train.epochs=0 train.steps=400 train.valid_every=400 optimizer.rate=0.01 "
                           "schedule.warmup_steps=5 && crosstalk export run -o tiny.safetensors"),
                0);
    assert_exit(test_shell("crosstalk simulate valid train --count 1 --speakers 2 --duration 40 " OVERLAPPING
                           "--audio -o long"),
                0);
    return 0;
}

static double score_of(const char *command, const char *metric, const char *audio, const char *reference) {
    test_result result = test_shell("crosstalk %s tiny.safetensors %s --threads 1 -o hyp.rttm && "
                                    "crosstalk score %s %s/ref.rttm hyp.rttm --collar 0.1 --json",
                                    command, audio, metric, reference);
    assert_exit(result, 0);
    return strtod(strstr(result.out, "\"value\":") + strlen("\"value\":"), NULL);
}

static int label_count(void) {
    return (int)strtol(test_shell("cut -d' ' -f8 hyp.rttm | sort -u | wc -l").out, NULL, 10);
}

static void it_learns_to_find_speech_and_overlap(void **state) {
    (void)state;
    assert_near(score_of("vad -m", "detection", "valid-audio", "valid-audio"), 0, 0.05);
    assert_near(score_of("vad --overlap -m", "overlap", "long/audio", "long"), 1, 0.2);
}

static void local_speakers_are_linked_across_windows(void **state) {
    (void)state;
    double overlapping = score_of("diarize --num-speakers 2 --detector", "der", "long/audio", "long");
    assert_near(overlapping, 0, 0.2);
    assert_int_equal(label_count(), 2);
    score_of("diarize --num-speakers 4 --detector", "der", "long/audio", "long");
    assert_int_equal(label_count(), 4);
    assert_true(score_of("diarize --num-speakers 2 --exclusive --detector", "der", "long/audio", "long") >
                overlapping + 0.05);
    assert_string_equal(test_shell("awk '$4 + 0.002 < end { print } { end = $4 + $5 }' hyp.rttm").out, "");
}

static void silence_and_scraps_give_nothing(void **state) {
    (void)state;
    ct_error error = {0};
    static const float silence[8000];
    ct_audio_save(test_path("none/silence.wav"), silence, &(ct_audio_info){1000, 1, 8000}, CT_AUDIO_PCM16,
                  &error);
    ct_audio_save(test_path("none/scrap.wav"), silence, &(ct_audio_info){16000, 1, 1}, CT_AUDIO_PCM16,
                  &error);
    assert_ok(&error);
    test_result result = test_shell("crosstalk diarize --detector tiny.safetensors none --threads 1");
    assert_exit(result, 0);
    assert_string_equal(result.out, "");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_windows_outvote_one_that_errs),
        cmocka_unit_test(it_learns_to_find_speech_and_overlap),
        cmocka_unit_test(local_speakers_are_linked_across_windows),
        cmocka_unit_test(silence_and_scraps_give_nothing),
    };
    return cmocka_run_group_tests(tests, train_model, NULL);
}
