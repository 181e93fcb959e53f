/* What the definitions of the metrics share. */
#ifndef CT_METRICS_SCORERS_H
#define CT_METRICS_SCORERS_H

#include "metrics/score.h"
#include "metrics/transcript.h"

extern const ct_metric ct_metric_der, ct_metric_jer, ct_metric_detection, ct_metric_overlap,
    ct_metric_changes;
extern const ct_metric ct_metric_wer, ct_metric_cer, ct_metric_cpwer, ct_metric_cpwer_us, ct_metric_tcpwer;
extern const ct_metric ct_metric_orcwer, ct_metric_tcorcwer, ct_metric_greedy_orcwer;
extern const ct_metric ct_metric_wder, ct_metric_leakage;
extern const ct_metric ct_metric_sisdr, ct_metric_stoi, ct_metric_eer;

/* Reads two annotations and gives each recording of the reference to the metric's `compare`. */
bool ct_score_recordings(const char *reference, const char *hypothesis, ct_report *report, ct_error *error);

ct_transcript_options ct_scoring_text_options(const ct_scoring *scoring);

/* These copy the names. */
ct_report_row *ct_report_add_row(ct_report *report, const char *name, ct_error *error);
bool ct_report_add_name(ct_report *report, ct_names *names, const char *name, ct_error *error);
ct_name_pair ct_row_copy_pair(ct_report_row *row, ct_name_pair pair, ct_error *error);

/* Warns "PROBLEM: a, b, c and 4 more", unless there are no names. */
void ct_warn_names(const char *problem, const ct_names *names);

/* Sets the report's interval from the values of CT_BOOTSTRAP_SAMPLES samples, which it sorts. */
void ct_report_set_interval(ct_report *report, double *values);

#endif
