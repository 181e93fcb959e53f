/* Fusing the votes of a multilingual detector, and fitting that. */
#include "infer/detect/calibrate.h"
#include "tests/support/support.h"

enum { LANGUAGES = 4, PATTERNS = 1 << LANGUAGES };

static double half_total_error(const ct_fusion *fusion, const ct_vote_counts *counts) {
    double speech = 0, other = 0, missed = 0, false_alarms = 0;
    for (const ct_vote_count *count = counts->items; count < counts->items + counts->count; count++) {
        bool found = ct_fuse_votes(fusion, LANGUAGES, count->votes) > 0.5;
        speech += count->speech;
        other += count->other;
        missed += found ? 0 : count->speech;
        false_alarms += found ? count->other : 0;
    }
    return (missed / speech + false_alarms / other) / 2;
}

static void a_majority_is_more_than_half(void **state) {
    (void)state;
    ct_fusion vote = {.kind = CT_FUSE_VOTE}, third = {CT_FUSE_SINGLE, .language = 2};
    for (ct_votes votes = 0; votes < PATTERNS; votes++) {
        assert_int_equal(ct_fuse_votes(&vote, LANGUAGES, votes) > 0.5, __builtin_popcountll(votes) >= 3);
        assert_int_equal(ct_fuse_votes(&third, LANGUAGES, votes) > 0.5, (votes & 4) != 0);
    }
}

/* For voters who err on their own, the true weight of each is log(odds of a hit / odds of a false alarm). */
static void independent_voters_get_their_true_weights(void **state) {
    (void)state;
    static const double hits[LANGUAGES] = {0.7, 0.95, 0.8, 0.5}, alarms[LANGUAGES] = {0.1, 0.15, 0.3, 0.5};
    ct_vote_count items[PATTERNS];
    for (ct_votes votes = 0; votes < PATTERNS; votes++) {
        items[votes] = (ct_vote_count){votes, 9e6, 1e6};
        for (int i = 0; i < LANGUAGES; i++) {
            items[votes].speech *= votes >> i & 1 ? hits[i] : 1 - hits[i];
            items[votes].other *= votes >> i & 1 ? alarms[i] : 1 - alarms[i];
        }
    }
    ct_vote_counts counts = {items, PATTERNS, PATTERNS};
    ct_fusion fusion = ct_fit_fusion(&counts, LANGUAGES), moved = fusion;
    assert_int_equal(fusion.language, 1);
    for (int i = 0; i < LANGUAGES; i++)
        assert_near(fusion.weights[i], log(hits[i] / (1 - hits[i]) * (1 - alarms[i]) / alarms[i]), 1e-3);
    for (int tenths = -120; tenths < 20; tenths++) {
        moved.weights[LANGUAGES] = tenths / 10.0;
        assert_true(half_total_error(&fusion, &counts) <= half_total_error(&moved, &counts) + 1e-12);
    }
}

static void voters_who_are_never_wrong_get_finite_weights(void **state) {
    (void)state;
    ct_vote_counts counts = {(ct_vote_count[]){{0, 0, 1e6}, {PATTERNS - 1, 1e6, 0}}, 2, 2};
    ct_fusion fusion = ct_fit_fusion(&counts, LANGUAGES);
    assert_near(ct_fusion_error(&fusion, LANGUAGES, &counts), 0, 0);
    assert_true(fusion.weights[0] > 0 && fusion.weights[0] < 10);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_majority_is_more_than_half),
        cmocka_unit_test(independent_voters_get_their_true_weights),
        cmocka_unit_test(voters_who_are_never_wrong_get_finite_weights),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
