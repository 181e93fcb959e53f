/* The parts of a detector that need no model: windows and Viterbi decoding. */
#include "infer/detect/viterbi.h"
#include "infer/detect/windows.h"
#include "tests/support/support.h"

enum { MOST_FRAMES = 8 };

static int draw(ct_random *random, int low, int high) {
    return low + (int)ct_random_below(random, (size_t)(high - low) + 1);
}

/* ---- Viterbi ---- */

/* -INFINITY for labels that break a rule. */
static double path_score(const ct_viterbi_rules *rules, const ct_talk_probabilities *frames, int count,
                         const uint8_t *labels) {
    double score = 0;
    for (int start = 0, end = 0; start < count; start = end) {
        int label = labels[start];
        for (; end < count && labels[end] == label; end++)
            score += log((double)frames[end].of[label]) + rules->biases[label];
        bool too_short = start > 0 && end < count && end - start < rules->min_frames[label];
        if (too_short || end - start > rules->max_frames[label] ||
            (end < count && abs(labels[end] - label) > 1))
            return -INFINITY;
        score -= end < count ? rules->switch_penalty : 0;
    }
    return score;
}

static double best_of_all_paths(const ct_viterbi_rules *rules, const ct_talk_probabilities *frames,
                                int count) {
    double best = -INFINITY;
    for (int path = 0; path < (int)pow(CT_TALK_CLASSES, count); path++) {
        uint8_t labels[MOST_FRAMES];
        for (int t = 0, rest = path; t < count; t++, rest /= CT_TALK_CLASSES)
            labels[t] = (uint8_t)(rest % CT_TALK_CLASSES);
        best = fmax(best, path_score(rules, frames, count, labels));
    }
    return best;
}

static void viterbi_finds_the_best_path_that_keeps_the_rules(void **state) {
    (void)state;
    ct_random random = {1};
    for (int trial = 0; trial < 400; trial++) {
        ct_viterbi_rules rules = {.switch_penalty = ct_random_uniform(&random, 0, 1)};
        ct_talk_probabilities frames[MOST_FRAMES];
        for (int c = 0; c < CT_TALK_CLASSES; c++) {
            rules.biases[c] =
                c == CT_OVERLAP && trial % 4 == 0 ? -INFINITY : ct_random_uniform(&random, -1, 1);
            rules.min_frames[c] = draw(&random, 1, 3);
            rules.max_frames[c] = rules.min_frames[c] + draw(&random, 0, 4);
            for (int t = 0; t < MOST_FRAMES; t++)
                frames[t].of[c] = (float)exp(ct_random_uniform(&random, -6, 0));
        }
        int count = draw(&random, 0, MOST_FRAMES);
        uint8_t labels[MOST_FRAMES];
        ct_error error = {0};
        assert_true(ct_viterbi(&rules, frames, count, labels, &error));
        assert_near(path_score(&rules, frames, count, labels), best_of_all_paths(&rules, frames, count),
                    1e-4);
    }
}

static void a_threshold_is_the_probability_at_which_a_frame_tips(void **state) {
    (void)state;
    ct_detect_settings settings = {.threshold = 0.8, .overlap_threshold = 0.3};
    ct_viterbi_rules rules = ct_viterbi_rules_of(&settings, 0.04, true);
    const ct_talk_probabilities frames[] = {{{0.21f, 0.79f, 0}},
                                            {{0.19f, 0.81f, 0}},
                                            {{0, 0.69f, 0.31f}},
                                            {{0, 0.71f, 0.29f}},
                                            {{NAN, NAN, NAN}}};
    uint8_t labels[CT_COUNT(frames)];
    ct_error error = {0};
    assert_true(ct_viterbi(&rules, frames, CT_COUNT(frames), labels, &error));
    assert_memory_equal(labels, ((uint8_t[]){CT_SILENCE, CT_SINGLE, CT_OVERLAP, CT_SINGLE, CT_SILENCE}),
                        sizeof labels);
}

/* ---- Windows ---- */

typedef struct {
    const ct_window_stream *stream;
    int64_t sample_count, windows, covered;
} witness;

/* Sample i has the value i + 1. */
static void check_windows(void *user, const ct_detector_windows *windows) {
    witness *seen = user;
    const ct_window_stream *stream = seen->stream;
    int64_t frames = (seen->sample_count + stream->frame_samples - 1) / stream->frame_samples;
    assert_in_range(windows->count, 1, stream->batch);
    assert_int_equal(windows->frames, CT_MIN(frames, stream->window_frames));
    for (int i = 0; i < windows->count; i++) {
        int64_t first = windows->first_frames[i];
        assert_true(seen->covered < frames);
        assert_int_equal(first, CT_MIN(seen->windows * stream->step_frames, frames - windows->frames));
        for (int n = 0; n < windows->frames * stream->frame_samples; n++) {
            int64_t sample = first * stream->frame_samples + n;
            assert_near(windows->samples[i][n], sample < seen->sample_count ? (double)sample + 1 : 0, 0);
        }
        seen->windows++;
        seen->covered = first + windows->frames;
    }
}

static void windows_cover_any_stream_in_bounded_memory(void **state) {
    (void)state;
    ct_random random = {2};
    float samples[400];
    for (size_t i = 0; i < CT_COUNT(samples); i++)
        samples[i] = (float)i + 1;
    for (int trial = 0; trial < 2000; trial++) {
        witness seen = {.sample_count = draw(&random, 0, trial % 2 ? 400 : 30)};
        ct_window_stream stream = {draw(&random, 1, 4), draw(&random, 1, 8), .take = check_windows,
                                   .user = &seen};
        stream.step_frames = draw(&random, 1, stream.window_frames);
        stream.batch = draw(&random, 1, 3);
        seen.stream = &stream;
        ct_error error = {0};
        for (int64_t done = 0, count; done < seen.sample_count; done += count) {
            count = draw(&random, 0, 90);
            count = CT_MIN(count, seen.sample_count - done);
            assert_true(ct_window_stream_push(&stream, samples + done, count, &error));
            assert_in_range(stream.held.count, 0,
                            (stream.batch + 1) * stream.window_frames * stream.frame_samples);
        }
        assert_true(ct_window_stream_finish(&stream, &error));
        assert_int_equal(seen.covered, (seen.sample_count + stream.frame_samples - 1) / stream.frame_samples);
        free(stream.held.items);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(viterbi_finds_the_best_path_that_keeps_the_rules),
        cmocka_unit_test(a_threshold_is_the_probability_at_which_a_frame_tips),
        cmocka_unit_test(windows_cover_any_stream_in_bounded_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
