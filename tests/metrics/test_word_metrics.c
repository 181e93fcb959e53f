/* The metrics of words, on cases worked by hand. */
#include "tests/metrics/reports.h"
#include "tests/support/support.h"

#include "base/normalize.h"

#include <stdlib.h>

static double errors_of(const char *arguments) {
    return test_figure(test_score(test_format("%s ref.stm hyp.stm", arguments)), "errors");
}

static void write_pair(const char *reference, const char *hypothesis) {
    test_write("ref.stm", reference);
    test_write("hyp.stm", hypothesis);
}

static void wer_counts_each_kind_of_error_and_shows_it(void **state) {
    (void)state;
    write_pair("a 1 A 0 5 the cat sat on the mat\n", "a 1 X 0 5 cat sat in the mat too\n");
    json_t *report = test_score("wer ref.stm hyp.stm --align");
    assert_near(test_figure(report, "value"), 0.5, 0);
    assert_near(test_figure(report, "substitutions"), 1, 0);
    assert_near(test_figure(report, "deletions"), 1, 0);
    assert_near(test_figure(report, "insertions"), 1, 0);
    json_t *aligned = json_array_get(json_object_get(test_recording(report, "a"), "alignments"), 0);
    assert_int_equal(json_array_size(json_object_get(aligned, "pairs")), 7);
    assert_contains(test_shell("crosstalk score wer ref.stm hyp.stm --align").out,
                    "REF: the cat sat on the mat *\n"
                    "HYP: *   cat sat in the mat too\n"
                    "     D           S          I\n");
}

static void characters_are_code_points_without_spaces(void **state) {
    (void)state;
    write_pair("a 1 A 0 5 今天 天气好\n", "a 1 X 0 5 今天天汽　好\n");
    assert_near(test_figure(test_score("cer ref.stm hyp.stm"), "value"), 0.2, 1e-9);
    assert_near(errors_of("cpwer --characters"), 1, 0);
    assert_near(errors_of("cpwer"), 2, 0);
}

static void one_stream_for_two_speakers_costs_cpwer_but_not_orcwer(void **state) {
    (void)state;
    write_pair("a 1 A 0 2 a b\na 1 B 2 4 c d\na 1 A 4 6 e f\n", "a 1 X 0 6 a b c d e f\n");
    assert_near(errors_of("cpwer"), 4, 0);
    assert_near(errors_of("orcwer"), 0, 0);
    assert_near(errors_of("tcorcwer"), 0, 0);
    assert_near(errors_of("greedy-orcwer"), 0, 0);
    assert_near(test_figure(test_score("wder ref.stm hyp.stm"), "value"), 2.0 / 6, 1e-9);
}

static void cpwer_us_drops_surplus_speakers_and_deletes_missing_ones(void **state) {
    (void)state;
    write_pair("a 1 A 0 2 a b c\n", "a 1 X 0 2 a b c\na 1 Y 2 4 d e\n");
    assert_near(errors_of("cpwer"), 2, 0);
    assert_near(errors_of("cpwer-us"), 0, 0);
    assert_near(test_figure(test_score("cpwer-us hyp.stm ref.stm"), "deletions"), 2, 0);
}

static void words_far_apart_in_time_do_not_pair(void **state) {
    (void)state;
    write_pair("a 1 A 0 2 a b\n", "a 1 X 20 22 a b\n");
    assert_near(errors_of("cpwer"), 0, 0);
    assert_near(errors_of("tcpwer"), 4, 0);
    assert_near(errors_of("tcorcwer"), 4, 0);
    assert_near(errors_of("tcpwer --collar 20"), 0, 0);
}

static void channels_can_be_the_streams(void **state) {
    (void)state;
    write_pair("a 1 A 0 4 a b c d\na 1 B 1 5 e f g\n", "a 1 X 0 3 a b c\na 1 Y 3 4 d\na 2 Y 1 2 e f g\n");
    assert_near(errors_of("orcwer"), 2, 0);
    assert_contains(test_shell("crosstalk score wer ref.stm hyp.stm").err, "hyp.stm: the channels");
    assert_near(errors_of("orcwer --streams channels"), 0, 0);
    assert_near(test_figure(test_score("wder ref.stm hyp.stm --streams channels"), "value"), 1.0 / 7, 1e-9);
}

static void leakage_and_omission_count_distinct_ngrams(void **state) {
    (void)state;
    write_pair("a 1 A 0 4 a b c d\na 1 B 4 8 a b e\n", "a 1 X 0 4 a b c b c\na 1 Y 4 8 a b e\n");
    json_t *report =
        test_score("leakage ref.stm hyp.stm --ngram 2"); /* ab leaks, cd is omitted, bc and be are kept */
    assert_near(test_figure(report, "ngrams"), 4, 0);
    assert_near(test_figure(report, "value"), 0.25, 0);
    assert_near(test_figure(report, "omission"), 0.25, 0);
}

static void the_uem_and_ignored_segments_leave_words_out(void **state) {
    (void)state;
    write_pair("a 1 A 0 2 a b\na 1 A 2 6 ignore_time_segment_in_scoring\na 1 A 9 10 c\n",
               "a 1 X 0 2 a b\na 1 X 3 4 noise\n");
    test_write("part.uem", "a 1 0 8\n");
    assert_near(errors_of("wer"), 1, 0);
    assert_near(errors_of("wer --uem part.uem"), 0, 0);
}

static void the_normaliser_drops_case_punctuation_and_tags(void **state) {
    (void)state;
    ct_error error = {0};
    char *text = ct_normalize_text("«It’s» ＷＥＬＬ-known,[a laugh]'Straße'! <unk> 1 < 2。", &error);
    assert_string_equal(text, "it's well known         strasse       1 < 2");
    free(text);
    write_pair("a 1 A 0 2 Hello, [noise] world!\n", "a 1 X 0 2 hello world\n");
    assert_near(errors_of("wer"), 3, 0);
    assert_near(errors_of("wer --normalize"), 0, 0);
}

static void a_huge_exact_search_is_refused_and_its_alternatives_fit(void **state) {
    (void)state;
    const char *hour =
        "BEGIN { for (n = 0; n < 900; n++) print \"a 1\", n % 4, 4 * n, 4 * n + 5, n, \"b c d e f\" }";
    assert_exit(test_shell("awk '%s' > ref.stm && sed '1~10s/ b / x /' ref.stm > hyp.stm", hour), 0);
    test_result refused = test_shell("crosstalk score orcwer ref.stm hyp.stm");
    assert_exit(refused, 1);
    assert_contains(refused.err, "GB of memory");
    assert_contains(refused.err, "tcorcwer");
    assert_contains(refused.err, "greedy-orcwer");
    assert_near(errors_of("tcorcwer"), 90, 0);
    assert_near(errors_of("greedy-orcwer"), 90, 0);
    assert_near(test_figure(test_score("wder ref.stm hyp.stm"), "greedy_recordings"), 1, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(wer_counts_each_kind_of_error_and_shows_it),
        cmocka_unit_test(characters_are_code_points_without_spaces),
        cmocka_unit_test(one_stream_for_two_speakers_costs_cpwer_but_not_orcwer),
        cmocka_unit_test(cpwer_us_drops_surplus_speakers_and_deletes_missing_ones),
        cmocka_unit_test(words_far_apart_in_time_do_not_pair),
        cmocka_unit_test(channels_can_be_the_streams),
        cmocka_unit_test(leakage_and_omission_count_distinct_ngrams),
        cmocka_unit_test(the_uem_and_ignored_segments_leave_words_out),
        cmocka_unit_test(the_normaliser_drops_case_punctuation_and_tags),
        cmocka_unit_test(a_huge_exact_search_is_refused_and_its_alternatives_fit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
