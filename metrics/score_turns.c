/* The metrics of who spoke when: what each sums over recordings, and the figures that follow. */
#include "metrics/scorers.h"

#include "metrics/changes.h"
#include "metrics/der.h"
#include "metrics/detection.h"
#include "metrics/jer.h"

static ct_time_options time_options(const ct_scoring *scoring) {
    return (ct_time_options){scoring->options->collar, scoring->options->skip_overlap,
                             scoring->options->reference_extent};
}

/* A precision or a recall. Where nothing was claimed or sought, nothing was wrong. */
static double share(double part, double whole) {
    return whole > 0 ? part / whole : 1;
}

static double harmonic_mean(double a, double b) {
    return a + b > 0 ? 2 * a * b / (a + b) : 0;
}

/* ---- der ---- */

enum {
    DER_TOTAL,
    DER_MISSED,
    DER_FALSE_ALARM,
    DER_CONFUSION,
    DER_REFERENCE_SPEAKERS,
    DER_HYPOTHESIS_SPEAKERS,
    DER_COUNT_ERROR,
    DER_RECORDINGS,
};

static void add_mapping(const ct_scoring *scoring, const ct_der *der, ct_report_row *row, ct_error *error) {
    for (int index = 0; index < der->reference.count; index++) {
        int speaker = der->reference.numbers[index], partner = ct_der_partner(der, speaker);
        ct_name_pair pair = {ct_speaker_name(scoring->reference, speaker),
                             partner < 0 ? NULL : ct_speaker_name(scoring->hypothesis, partner)};
        (void)CT_PUSH(&row->mapping, error, ct_row_copy_pair(row, pair, error));
    }
}

static bool compare_der(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    ct_time_options options = time_options(scoring);
    ct_der der;
    if (ct_der_compute(&scoring->comparison, &options, &der, error)) {
        row->sums[DER_TOTAL] = ct_time_to_seconds(der.total);
        row->sums[DER_MISSED] = ct_time_to_seconds(der.missed);
        row->sums[DER_FALSE_ALARM] = ct_time_to_seconds(der.false_alarm);
        row->sums[DER_CONFUSION] = ct_time_to_seconds(der.confusion);
        row->sums[DER_REFERENCE_SPEAKERS] = der.reference_heard;
        row->sums[DER_HYPOTHESIS_SPEAKERS] = der.hypothesis_heard;
        row->sums[DER_COUNT_ERROR] = abs(der.reference_heard - der.hypothesis_heard);
        row->sums[DER_RECORDINGS] = 1;
        add_mapping(scoring, &der, row, error);
    }
    ct_der_free(&der);
    return !ct_failed(error);
}

static ct_figures der_figures(const double *sums) {
    double total = sums[DER_TOTAL], errors = sums[DER_MISSED] + sums[DER_FALSE_ALARM] + sums[DER_CONFUSION];
    return (ct_figures){{
        {"value", "DER", CT_UNIT_RATE, ct_error_rate(errors, total)},
        {"missed", "missed", CT_UNIT_RATE, ct_error_rate(sums[DER_MISSED], total)},
        {"false_alarm", "false alarm", CT_UNIT_RATE, ct_error_rate(sums[DER_FALSE_ALARM], total)},
        {"confusion", "confusion", CT_UNIT_RATE, ct_error_rate(sums[DER_CONFUSION], total)},
        {"total_seconds", "speech", CT_UNIT_SECONDS, total},
        {"missed_seconds", NULL, CT_UNIT_SECONDS, sums[DER_MISSED]},
        {"false_alarm_seconds", NULL, CT_UNIT_SECONDS, sums[DER_FALSE_ALARM]},
        {"confusion_seconds", NULL, CT_UNIT_SECONDS, sums[DER_CONFUSION]},
        {"reference_speakers", "speakers", CT_UNIT_COUNT, sums[DER_REFERENCE_SPEAKERS]},
        {"hypothesis_speakers", "found", CT_UNIT_COUNT, sums[DER_HYPOTHESIS_SPEAKERS]},
        {"speaker_count_error", "count error", CT_UNIT_NUMBER,
         ct_error_rate(sums[DER_COUNT_ERROR], sums[DER_RECORDINGS])},
    }};
}

const ct_metric ct_metric_der = {
    .name = "der",
    .summary = "diarization error rate",
    .conventions = "speakers mapped one to one",
    .uses = CT_USES_UEM | CT_USES_EXTENT | CT_USES_COLLAR | CT_USES_SKIP_OVERLAP,
    .score = ct_score_recordings,
    .figures = der_figures,
    .needs_times = true,
    .compare = compare_der,
};

/* ---- jer ---- */

enum { JER_ERRORS, JER_REFERENCE_SPEAKERS, JER_HYPOTHESIS_SPEAKERS };

static bool compare_jer(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    ct_jer jer;
    if (!ct_jer_compute(&scoring->comparison, &jer, error))
        return false;
    row->sums[JER_ERRORS] = jer.error_sum;
    row->sums[JER_REFERENCE_SPEAKERS] = jer.reference_speakers;
    row->sums[JER_HYPOTHESIS_SPEAKERS] = jer.hypothesis_speakers;
    return true;
}

static ct_figures jer_figures(const double *sums) {
    double speakers = sums[JER_REFERENCE_SPEAKERS], found = sums[JER_HYPOTHESIS_SPEAKERS];
    return (ct_figures){{
        {"value", "JER", CT_UNIT_RATE, ct_error_rate(speakers > 0 ? sums[JER_ERRORS] : found, speakers)},
        {"reference_speakers", "speakers", CT_UNIT_COUNT, speakers},
        {"hypothesis_speakers", "found", CT_UNIT_COUNT, found},
    }};
}

const ct_metric ct_metric_jer = {
    .name = "jer",
    .summary = "Jaccard error rate",
    .conventions = "the mean over reference speakers",
    .uses = CT_USES_UEM,
    .score = ct_score_recordings,
    .figures = jer_figures,
    .needs_times = true,
    .compare = compare_jer,
};

/* ---- detection and overlap ---- */

enum { FOUND, MISSED, FALSE_ALARM };

static bool detect(const ct_scoring *scoring, ct_least_speakers least, ct_report_row *row, ct_error *error) {
    ct_time_options options = time_options(scoring);
    ct_detection_times detection;
    if (!ct_detection_compute(&scoring->comparison, &options, least, &detection, error))
        return false;
    row->sums[FOUND] = ct_time_to_seconds(detection.found);
    row->sums[MISSED] = ct_time_to_seconds(detection.missed);
    row->sums[FALSE_ALARM] = ct_time_to_seconds(detection.false_alarm);
    return true;
}

static bool compare_speech(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    return detect(scoring, (ct_least_speakers){1, 1}, row, error);
}

/* An annotation whose only speaker is "overlap", as `vad --overlap` writes it, marks just that. */
static int speakers_in_overlap(const ct_annotation *annotation) {
    return annotation->speakers.keys.count == 1 && ct_map_find(&annotation->speakers, "overlap") == 0 ? 1 : 2;
}

static bool compare_overlap(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    ct_least_speakers least = {speakers_in_overlap(scoring->reference),
                               speakers_in_overlap(scoring->hypothesis)};
    return detect(scoring, least, row, error);
}

static ct_figures detection_figures(const double *sums) {
    double total = sums[FOUND] + sums[MISSED];
    return (ct_figures){{
        {"value", "DetER", CT_UNIT_RATE, ct_error_rate(sums[MISSED] + sums[FALSE_ALARM], total)},
        {"missed", "missed", CT_UNIT_RATE, ct_error_rate(sums[MISSED], total)},
        {"false_alarm", "false alarm", CT_UNIT_RATE, ct_error_rate(sums[FALSE_ALARM], total)},
        {"total_seconds", "speech", CT_UNIT_SECONDS, total},
        {"missed_seconds", NULL, CT_UNIT_SECONDS, sums[MISSED]},
        {"false_alarm_seconds", NULL, CT_UNIT_SECONDS, sums[FALSE_ALARM]},
    }};
}

static ct_figures overlap_figures(const double *sums) {
    double precision = share(sums[FOUND], sums[FOUND] + sums[FALSE_ALARM]);
    double recall = share(sums[FOUND], sums[FOUND] + sums[MISSED]);
    return (ct_figures){{
        {"value", "F1", CT_UNIT_RATE, harmonic_mean(precision, recall)},
        {"precision", "precision", CT_UNIT_RATE, precision},
        {"recall", "recall", CT_UNIT_RATE, recall},
        {"total_seconds", "overlap", CT_UNIT_SECONDS, sums[FOUND] + sums[MISSED]},
        {"missed_seconds", NULL, CT_UNIT_SECONDS, sums[MISSED]},
        {"false_alarm_seconds", NULL, CT_UNIT_SECONDS, sums[FALSE_ALARM]},
    }};
}

const ct_metric ct_metric_detection = {
    .name = "detection",
    .summary = "speech detection error rate",
    .conventions = "speech is time with any speaker",
    .uses = CT_USES_UEM | CT_USES_EXTENT | CT_USES_COLLAR | CT_USES_SKIP_OVERLAP,
    .score = ct_score_recordings,
    .figures = detection_figures,
    .needs_times = true,
    .compare = compare_speech,
};

const ct_metric ct_metric_overlap = {
    .name = "overlap",
    .summary = "precision and recall of overlapped speech",
    .conventions = "overlap is time with two or more speakers",
    .uses = CT_USES_UEM | CT_USES_EXTENT | CT_USES_COLLAR,
    .score = ct_score_recordings,
    .figures = overlap_figures,
    .needs_times = true,
    .compare = compare_overlap,
};

/* ---- changes ---- */

enum { REFERENCE_POINTS, HYPOTHESIS_POINTS, MATCHES, PIECES_TOTAL, PIECES_COVERED, PIECES_PURE };

static bool compare_changes(const ct_scoring *scoring, ct_report_row *row, ct_error *error) {
    ct_change_options options = {scoring->options->collar, scoring->options->join_turns};
    ct_changes changes;
    if (!ct_changes_compute(&scoring->comparison, &options, &changes, error))
        return false;
    row->sums[REFERENCE_POINTS] = changes.reference_points;
    row->sums[HYPOTHESIS_POINTS] = changes.hypothesis_points;
    row->sums[MATCHES] = changes.matches;
    row->sums[PIECES_TOTAL] = ct_time_to_seconds(changes.total);
    row->sums[PIECES_COVERED] = ct_time_to_seconds(changes.covered);
    row->sums[PIECES_PURE] = ct_time_to_seconds(changes.pure);
    return true;
}

static ct_figures changes_figures(const double *sums) {
    double precision = share(sums[MATCHES], sums[HYPOTHESIS_POINTS]);
    double recall = share(sums[MATCHES], sums[REFERENCE_POINTS]);
    double coverage = share(sums[PIECES_COVERED], sums[PIECES_TOTAL]);
    double purity = share(sums[PIECES_PURE], sums[PIECES_TOTAL]);
    return (ct_figures){{
        {"value", "F1", CT_UNIT_RATE, harmonic_mean(precision, recall)},
        {"precision", "precision", CT_UNIT_RATE, precision},
        {"recall", "recall", CT_UNIT_RATE, recall},
        {"coverage", "coverage", CT_UNIT_RATE, coverage},
        {"purity", "purity", CT_UNIT_RATE, purity},
        {"coverage_purity_f1", "their F1", CT_UNIT_RATE, harmonic_mean(coverage, purity)},
        {"reference_changes", "changes", CT_UNIT_COUNT, sums[REFERENCE_POINTS]},
        {"hypothesis_changes", "found", CT_UNIT_COUNT, sums[HYPOTHESIS_POINTS]},
        {"matches", NULL, CT_UNIT_COUNT, sums[MATCHES]},
    }};
}

const ct_metric ct_metric_changes = {
    .name = "changes",
    .summary = "precision and recall of speaker changes; coverage and purity",
    .conventions = "a change is the end of any segment but the last",
    .uses = CT_USES_UEM | CT_USES_COLLAR | CT_USES_JOIN_TURNS,
    .collar = 250 * CT_MILLISECOND,
    .score = ct_score_recordings,
    .figures = changes_figures,
    .needs_times = true,
    .compare = compare_changes,
};
