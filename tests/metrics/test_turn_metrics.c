/* The metrics of who spoke when: against counting on a grid, and on cases worked by hand. */
#include "tests/metrics/reports.h"
#include "tests/support/support.h"

#include "base/random.h"
#include "metrics/der.h"
#include "metrics/detection.h"
#include "metrics/jer.h"

enum { TICKS = 60, SPEAKERS = 4, MOST_TURNS = 12, CASES = 400 };

/* Random turns, with self-overlap and zero lengths, and the same as a mask of speakers for each tick. */
typedef struct {
    ct_segment turns[MOST_TURNS];
    size_t count;
    unsigned talking[TICKS];
} side;

static void draw_side(side *drawn, ct_random *random) {
    *drawn = (side){.count = ct_random_below(random, MOST_TURNS + 1)};
    ct_time start = 0;
    for (size_t index = 0; index < drawn->count; index++) {
        start += (ct_time)ct_random_below(random, 5);
        int speaker = (int)ct_random_below(random, SPEAKERS);
        ct_time end = start + (ct_time)ct_random_below(random, 10);
        drawn->turns[index] = (ct_segment){.start = start, .end = end, .speaker = 7 * speaker};
        for (ct_time tick = start; tick < end; tick++)
            drawn->talking[tick] |= 1U << speaker;
    }
}

static ct_comparison compare(const side *reference, const side *hypothesis) {
    return (ct_comparison){.reference = {reference->turns, reference->count},
                           .hypothesis = {hypothesis->turns, hypothesis->count}};
}

/* Reads `code` as a partner for each speaker, in base SPEAKERS. False unless that is a permutation. */
static bool decode_permutation(int code, int *partners) {
    unsigned taken = 0;
    for (int speaker = 0; speaker < SPEAKERS; speaker++, code /= SPEAKERS) {
        partners[speaker] = code % SPEAKERS;
        taken |= 1U << partners[speaker];
    }
    return taken == (1U << SPEAKERS) - 1;
}

static int grid_errors(const side *reference, const side *hypothesis, const int *partners) {
    int errors = 0;
    for (int tick = 0; tick < TICKS; tick++) {
        unsigned said = reference->talking[tick], heard = hypothesis->talking[tick];
        errors += CT_MAX(__builtin_popcount(said), __builtin_popcount(heard));
        for (int speaker = 0; speaker < SPEAKERS; speaker++)
            errors -= (int)(said >> speaker & heard >> partners[speaker] & 1);
    }
    return errors;
}

static double grid_jaccard(const side *reference, const side *hypothesis, const int *partners) {
    double sum = 0;
    for (int speaker = 0; speaker < SPEAKERS; speaker++) {
        unsigned own = 0, both = 0, either = 0;
        for (int tick = 0; tick < TICKS; tick++) {
            unsigned said = reference->talking[tick] >> speaker & 1;
            unsigned heard = hypothesis->talking[tick] >> partners[speaker] & 1;
            own += said;
            both += said & heard;
            either += said | heard;
        }
        sum += own > 0 ? 1 - (double)both / either : 0;
    }
    return sum;
}

static void der_and_jer_are_the_best_of_all_mappings(void **state) {
    (void)state;
    ct_random random = {1};
    ct_error error = {0};
    for (int trial = 0; trial < CASES; trial++) {
        side reference, hypothesis;
        draw_side(&reference, &random);
        draw_side(&hypothesis, &random);
        double errors = INFINITY, jaccard = INFINITY;
        for (int code = 0, partners[SPEAKERS]; code < SPEAKERS * SPEAKERS * SPEAKERS * SPEAKERS; code++)
            if (decode_permutation(code, partners)) {
                errors = fmin(errors, grid_errors(&reference, &hypothesis, partners));
                jaccard = fmin(jaccard, grid_jaccard(&reference, &hypothesis, partners));
            }
        ct_comparison comparison = compare(&reference, &hypothesis);
        ct_der der;
        ct_jer jer;
        assert_true(ct_der_compute(&comparison, &(ct_time_options){0}, &der, &error));
        assert_true(ct_jer_compute(&comparison, &jer, &error));
        assert_near((double)(der.missed + der.false_alarm + der.confusion), errors, 0);
        assert_near(jer.error_sum, jaccard, 1e-9);
        ct_der_free(&der);
    }
}

static void detection_counts_the_ticks(void **state) {
    (void)state;
    ct_random random = {2};
    ct_error error = {0};
    for (int trial = 0; trial < CASES; trial++) {
        side reference, hypothesis;
        draw_side(&reference, &random);
        draw_side(&hypothesis, &random);
        int least = 1 + trial % 2, ticks[2][2] = {{0}};
        for (int tick = 0; tick < TICKS; tick++)
            ticks[__builtin_popcount(reference.talking[tick]) >= least]
                 [__builtin_popcount(hypothesis.talking[tick]) >= least]++;
        ct_comparison comparison = compare(&reference, &hypothesis);
        ct_detection_times detection;
        assert_true(ct_detection_compute(&comparison, &(ct_time_options){0},
                                         (ct_least_speakers){least, least}, &detection, &error));
        assert_int_equal(detection.found, ticks[1][1]);
        assert_int_equal(detection.missed, ticks[1][0]);
        assert_int_equal(detection.false_alarm, ticks[0][1]);
    }
}

static void the_collar_lies_on_each_side_of_a_boundary(void **state) {
    (void)state;
    test_write_turns("ref.rttm", "a A 1 5\na B 5 9\n");
    test_write_turns("hyp.rttm", "a X 1 5.5\na Y 5.5 9\n");
    json_t *report = test_score("der ref.rttm hyp.rttm --collar 0.25");
    assert_near(test_figure(report, "total_seconds"), 7, 1e-9);
    assert_near(test_figure(report, "confusion_seconds"), 0.25, 1e-9);
    assert_string_equal(
        json_string_value(json_object_get(json_object_get(test_recording(report, "a"), "mapping"), "B")),
        "Y");
}

static void speakers_are_mapped_before_overlap_is_skipped(void **state) {
    (void)state;
    test_write_turns("ref.rttm", "a A 0 11\na B 1 11\na C 20 22\n");
    test_write_turns("hyp.rttm", "a X 0 11\na X 20 22\n");
    assert_near(test_figure(test_score("der ref.rttm hyp.rttm --skip-overlap"), "value"), 2.0 / 3, 1e-9);
}

static void the_extent_and_the_uem_choose_the_time(void **state) {
    (void)state;
    test_write_turns("ref.rttm", "a A 2 6\n");
    test_write_turns("hyp.rttm", "a X 0 6\na Y 6 8\n");
    test_write("part.uem", "a 1 1 4\n");
    json_t *report = test_score("der ref.rttm hyp.rttm");
    assert_near(test_figure(report, "false_alarm_seconds"), 4, 0);
    assert_near(test_figure(report, "speaker_count_error"), 1, 0);
    assert_near(test_figure(test_score("der ref.rttm hyp.rttm --extent reference"), "value"), 0, 0);
    assert_near(test_figure(test_score("der ref.rttm hyp.rttm --uem part.uem"), "value"), 0.5, 0);
}

static void marked_time_is_left_out(void **state) {
    (void)state;
    test_write("ref.rttm", "SPEAKER a 1 0 20 <NA> <NA> A <NA>\n"
                           "NOSCORE a 1 1 2 <NA> <NA> <NA> <NA>\n"
                           "LEXEME a 1 9 0.8 so lex A <NA>\n"
                           "NON-LEX a 1 10 1 <NA> laugh A <NA>\n");
    assert_near(test_figure(test_score("der ref.rttm ref.rttm"), "total_seconds"), 20 - 2 - (0.2 + 1 + 0.5),
                1e-9);
}

static void change_points_match_once_within_the_collar(void **state) {
    (void)state;
    test_write_turns("ref.rttm", "a A 0 4\na B 4 8\na A 8 10\n");
    test_write_turns("hyp.rttm", "a X 0 3.9\na Y 3.9 4.2\na Y 4.2 7\na Z 7 10\n");
    json_t *report = test_score("changes ref.rttm hyp.rttm");
    assert_near(test_figure(report, "precision"), 1.0 / 3, 1e-9);
    assert_near(test_figure(report, "recall"), 0.5, 1e-9);
    assert_near(test_figure(report, "value"), 0.4, 1e-9);
    assert_near(test_figure(report, "coverage"), (3.9 + 2.8 + 2) / 10, 1e-9);
    assert_near(test_figure(report, "purity"), (3.9 + 0.2 + 2.8 + 2) / 10, 1e-9);
    assert_near(test_figure(test_score("changes ref.rttm hyp.rttm --collar 1 --join-turns"), "value"), 1, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(der_and_jer_are_the_best_of_all_mappings),
        cmocka_unit_test(detection_counts_the_ticks),
        cmocka_unit_test(the_collar_lies_on_each_side_of_a_boundary),
        cmocka_unit_test(speakers_are_mapped_before_overlap_is_skipped),
        cmocka_unit_test(the_extent_and_the_uem_choose_the_time),
        cmocka_unit_test(marked_time_is_left_out),
        cmocka_unit_test(change_points_match_once_within_the_collar),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
