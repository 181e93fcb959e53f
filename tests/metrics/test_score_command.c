/* `crosstalk score` as people use it: reports, usage, and the inputs that trip other scorers. */
#include "tests/metrics/reports.h"
#include "tests/support/support.h"

#include "metrics/score.h"

static const char *const error_rates[] = {"der",    "jer",      "detection",    "wer",
                                          "cer",    "cpwer",    "cpwer-us",     "tcpwer",
                                          "orcwer", "tcorcwer", "greedy-orcwer"};

static void check_error_rates(const char *reference, const char *hypothesis, double expected) {
    test_write("ref.stm", reference);
    test_write("hyp.stm", hypothesis);
    for (size_t index = 0; index < CT_COUNT(error_rates); index++) {
        json_t *report = test_score(test_format("%s ref.stm hyp.stm", error_rates[index]));
        assert_near(test_figure(report, "value"), expected, 1e-9);
    }
}

static const char *first_name(const json_t *report, const char *list) {
    return json_string_value(json_array_get(json_object_get(report, list), 0));
}

static void a_recording_missing_from_the_hypothesis_is_all_missed(void **state) {
    (void)state;
    check_error_rates("kept 1 A 0 2 a b\nlost 1 A 0 2 c d\n", "kept 1 X 0 2 a b\n", 0.5);
    assert_string_equal(first_name(test_score("der ref.stm hyp.stm"), "not_in_hypothesis"), "lost");
    assert_contains(test_shell("crosstalk score der ref.stm hyp.stm --quiet").err, "all missed: lost");
}

static void a_recording_missing_from_the_reference_is_reported(void **state) {
    (void)state;
    check_error_rates("kept 1 A 0 2 a b\n", "kept 1 X 0 2 a b\nsurplus 1 X 0 2 c d\n", 0);
    assert_string_equal(first_name(test_score("wer ref.stm hyp.stm"), "not_in_reference"), "surplus");
    test_result result = test_shell("crosstalk score der ref.stm hyp.stm");
    assert_contains(result.err, "not in the reference, so not scored: surplus");
    assert_contains(result.out, "1 not in the reference");
}

static void an_empty_hypothesis_is_all_wrong(void **state) {
    (void)state;
    check_error_rates("a 1 A 0 2 a b\n", "", 1);
    assert_near(test_figure(test_score("leakage ref.stm hyp.stm --ngram 2"), "omission"), 1, 0);
    assert_near(test_figure(test_score("wder ref.stm hyp.stm"), "correct_words"), 0, 0);
}

static void an_empty_reference_is_matched_only_by_an_empty_hypothesis(void **state) {
    (void)state;
    check_error_rates("", "", 0);
    test_write("hyp.stm", "a 1 X 0 2 a b\n");
    static const char *const metrics[] = {"der", "jer", "detection", "wer", "cpwer", "tcpwer", "orcwer"};
    for (size_t index = 0; index < CT_COUNT(metrics); index++)
        assert_near(test_figure(test_score(test_format("%s ref.stm hyp.stm", metrics[index])), "value"), 1,
                    0);
    assert_contains(test_shell("crosstalk score der ref.stm hyp.stm").err, "ref.stm: is empty");
}

static void a_zero_length_segment_takes_no_time(void **state) {
    (void)state;
    check_error_rates("a 1 A 0 2 a b\na 1 B 3 3\n", "a 1 X 0 2 a b\na 1 Y 1 1\n", 0);
    json_t *report = test_score("der ref.stm hyp.stm");
    assert_near(test_figure(report, "reference_speakers"), 1, 0);
    assert_near(test_figure(report, "hypothesis_speakers"), 1, 0);
    assert_near(test_figure(test_score("changes ref.stm hyp.stm"), "hypothesis_changes"), 0, 0);
}

static void a_speaker_who_overlaps_themself_counts_once(void **state) {
    (void)state;
    check_error_rates("a 1 A 0 3 a b\na 1 A 1 4 c d\n", "a 1 X 0 4 a b c\na 1 X 2 3 d\n", 0);
    assert_near(test_figure(test_score("der ref.stm hyp.stm --skip-overlap"), "total_seconds"), 4, 0);
    assert_near(test_figure(test_score("overlap ref.stm hyp.stm"), "total_seconds"), 0, 0);
}

static void names_stay_text(void **state) {
    (void)state;
    test_write("ref.stm", "\"会议%s\\\x1b[2J 1 <b> 0 2 a\n");
    json_t *row = test_recording(test_score("der ref.stm ref.stm"), "\"会议%s\\\x1b[2J");
    assert_non_null(json_object_get(json_object_get(row, "mapping"), "<b>"));
    assert_contains(test_shell("crosstalk score der ref.stm ref.stm").out, "\"会议%s\\?[2J ");
}

static void the_table_states_its_conventions(void **state) {
    (void)state;
    test_write_turns("ref.rttm", "a A 0 4\nb A 0 6\n");
    test_write_turns("hyp.rttm", "a X 0 3\nb X 0 6\n");
    assert_string_equal(
        test_shell("crosstalk score detection ref.rttm hyp.rttm").out,
        "detection: speech detection error rate\n"
        "collar 0 s on each side; overlap scored; speech is time with any speaker; all time scored\n\n"
        "recording  DetER %  missed %  false alarm %  speech s\n"
        "a            25.00     25.00           0.00      4.00\n"
        "b             0.00      0.00           0.00      6.00\n"
        "overall      10.00     10.00           0.00     10.00\n");
    assert_contains(test_shell("crosstalk score der ref.rttm hyp.rttm --collar .25 --skip-overlap").out,
                    "collar 0.25 s on each side; overlap skipped");
    assert_exit(test_shell("crosstalk score der ref.rttm - -o report.json < hyp.rttm"), 0);
    assert_contains(test_read(test_path("report.json")), "\"metric\": \"der\"");
}

/* 100 recordings, half all right and half all wrong: 0.5, with a standard error of 0.05. */
static void the_interval_is_that_of_the_binomial(void **state) {
    (void)state;
    assert_exit(
        test_shell("seq 100 | sed 's/$/ 1 A 0 1 a/' > ref.stm && sed '1,50s/a$/b/' ref.stm > hyp.stm"), 0);
    json_t *interval = json_object_get(test_score("wer ref.stm hyp.stm --ci"), "ci");
    assert_near(json_number_value(json_array_get(interval, 0)), 0.402, 0.015);
    assert_near(json_number_value(json_array_get(interval, 1)), 0.598, 0.015);
    assert_string_equal(test_shell("crosstalk score wer ref.stm hyp.stm --ci --threads 1").out,
                        test_shell("crosstalk score wer ref.stm hyp.stm --ci --threads 3").out);
}

static void a_folder_stands_for_its_files_or_for_its_reference(void **state) {
    (void)state;
    assert_exit(test_shell("mkdir corpus parts"), 0);
    test_write_turns("corpus/ref.rttm", "a A 0 4\nb A 0 6\n");
    test_write_turns("corpus/other.rttm", "c A 0 9\n");
    test_write_turns("parts/a.rttm", "a X 0 3\n");
    test_write_turns("parts/b.rttm", "b X 0 6\n");
    assert_near(test_figure(test_score("der corpus parts"), "value"), 0.1, 1e-9);
}

static void check_refusal(const char *arguments, int status, const char *part) {
    test_result result = test_shell("crosstalk score %s", arguments);
    assert_exit(result, status);
    assert_contains(result.err, part);
    assert_string_equal(result.out, "");
}

static void wrong_usage_and_bad_input_are_explained(void **state) {
    (void)state;
    test_write("text", "a hello there\n");
    test_write("comma.rttm", "SPEAKER a 1 0 1,5 <NA> <NA> A <NA> <NA>\n");
    check_refusal("cpwre text text", 2, "did you mean cpwer");
    check_refusal("jer text text --collar 0.25", 2, "--collar does not apply to jer");
    check_refusal("der text text --collar -1", 2, "--collar");
    check_refusal("der - -", 2, "standard input");
    check_refusal("tcpwer text text", 1, "text: has no times");
    check_refusal("der comma.rttm comma.rttm", 1, "comma.rttm:1:");
    check_refusal("der absent.rttm text", 1, "absent.rttm");
    assert_exit(test_shell("seq 2001 | sed 's/.*/a 1 & 0 1 x/' > crowd.stm"), 0);
    check_refusal("der crowd.stm crowd.stm", 1, "past the limit");
}

static void the_help_names_every_metric(void **state) {
    (void)state;
    const char *help = test_shell("crosstalk score --help").out;
    for (int index = 0; ct_metrics[index]; index++)
        assert_contains(help, test_format(" %s", ct_metrics[index]->name));
}

static void files_that_name_no_recording_pair_with_the_only_one(void **state) {
    (void)state;
    test_write("m.stm", "m 1 A 0 2 a b\nm 1 B 2 4 c d\n");
    assert_exit(
        test_shell("for f in truth.TextGrid guess.srt guess.lab; do crosstalk convert m.stm -o $f; done"), 0);
    assert_near(test_figure(test_recording(test_score("der truth.TextGrid guess.lab"), "truth"), "value"), 0,
                0);
    assert_near(test_figure(test_recording(test_score("cpwer m.stm guess.srt"), "m"), "value"), 0, 0);
    assert_near(test_figure(test_recording(test_score("wer truth.TextGrid m.stm"), "m"), "value"), 0, 0);
    test_result fused = test_shell("crosstalk combine truth.TextGrid m.stm guess.srt --format uem");
    assert_string_equal(fused.out, "m 1 0.000 2.000\nm 1 2.000 4.000\n");
    test_write("other.stm", "other 1 A 0 2 a b\nother 1 B 2 4 c d\n");
    assert_near(test_figure(test_score("der m.stm other.stm"), "value"), 1, 0);
}

static void the_output_never_replaces_an_input(void **state) {
    (void)state;
    const char *turns = "m 1 A 0 2 a b\n";
    test_write("kept.stm", turns);
    test_write("other.stm", turns);
    static const char *const commands[] = {"score wer other.stm kept.stm", "combine kept.stm other.stm",
                                           "view m.wav other.stm --ref kept.stm"};
    for (size_t index = 0; index < CT_COUNT(commands); index++) {
        test_result result = test_shell("crosstalk %s -o ./kept.stm", commands[index]);
        assert_exit(result, 2);
        assert_contains(result.err, "would be overwritten");
        assert_string_equal(test_read(test_path("kept.stm")), turns);
    }
}

static void a_file_name_with_spaces_pairs_with_its_id(void **state) {
    (void)state;
    test_write("spaced/my talk.lab", "0\t2\tA\n");
    test_write("spaced/myZ.lab", "5\t6\tA\n");
    test_write("ids.stm", "my_talk 1 X 0 2\nmyZ 1 X 5 6\n");
    assert_near(test_figure(test_score("der spaced ids.stm"), "value"), 0, 0);
    assert_near(test_figure(test_score("der ids.stm spaced"), "value"), 0, 0);
    assert_string_equal(test_shell("crosstalk combine spaced ids.stm --format uem").out,
                        "myZ 1 5.000 6.000\nmy_talk 1 0.000 2.000\n");
}

static void a_report_named_gz_is_packed(void **state) {
    (void)state;
    test_write("ref.stm", "a 1 A 0 2 a b\n");
    test_shell(
        "for name in report.json.gz report.txt.gz; do crosstalk score wer ref.stm ref.stm -o $name; done");
    assert_contains(test_shell("gzip -dc report.json.gz").out, "\"metric\": \"wer\"");
    assert_contains(test_shell("gzip -dc report.txt.gz").out, "overall");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_recording_missing_from_the_hypothesis_is_all_missed),
        cmocka_unit_test(a_recording_missing_from_the_reference_is_reported),
        cmocka_unit_test(an_empty_hypothesis_is_all_wrong),
        cmocka_unit_test(an_empty_reference_is_matched_only_by_an_empty_hypothesis),
        cmocka_unit_test(a_zero_length_segment_takes_no_time),
        cmocka_unit_test(a_speaker_who_overlaps_themself_counts_once),
        cmocka_unit_test(names_stay_text),
        cmocka_unit_test(a_report_named_gz_is_packed),
        cmocka_unit_test(the_table_states_its_conventions),
        cmocka_unit_test(the_interval_is_that_of_the_binomial),
        cmocka_unit_test(a_folder_stands_for_its_files_or_for_its_reference),
        cmocka_unit_test(wrong_usage_and_bad_input_are_explained),
        cmocka_unit_test(the_help_names_every_metric),
        cmocka_unit_test(files_that_name_no_recording_pair_with_the_only_one),
        cmocka_unit_test(the_output_never_replaces_an_input),
        cmocka_unit_test(a_file_name_with_spaces_pairs_with_its_id),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
