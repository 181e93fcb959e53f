/* Scoring files against each other: the table of metrics, their options, and the report that each fills.
 *
 *     const ct_metric *metric = ct_metric_find("der", &error);
 *     ct_score_options options = ct_score_defaults(metric);
 *     ct_report report;
 *     if (ct_score(metric, "ref.rttm", "hyp.rttm", &options, &report, &error))
 *         use(metric->figures(report.sums).items[0].value);
 *     ct_report_free(&report);
 */
#ifndef CT_METRICS_SCORE_H
#define CT_METRICS_SCORE_H

#include "metrics/comparison.h"

#include <stdio.h>

typedef struct {
    const char *uem; /* or NULL */
    ct_time collar;
    bool skip_overlap;
    bool reference_extent; /* see ct_time_options */
    bool join_turns;
    bool characters;      /* in place of words */
    bool normalize;       /* see ct_normalize_text */
    bool align;           /* keep the alignments of the words */
    bool channel_streams; /* the hypothesis's streams are its channels, not its speakers */
    int ngram;            /* of leakage and omission */
    const char *rttm;     /* the segments of the signals to score, or NULL for whole files */
    int channel;          /* of audio files that have several */
    bool bootstrap;       /* find a 95% confidence interval */
    uint64_t seed;
    int threads; /* 0 for one per core */
    /* For a metric of turns or words: to score instead of the files, whose paths then only name them. */
    const ct_annotation *reference, *hypothesis;
} ct_score_options;

/* The options that a metric heeds. All heed bootstrap, seed and threads. */
enum {
    CT_USES_UEM = 1 << 0,
    CT_USES_COLLAR = 1 << 1,
    CT_USES_SKIP_OVERLAP = 1 << 2,
    CT_USES_JOIN_TURNS = 1 << 3,
    CT_USES_TEXT = 1 << 4, /* characters and normalize */
    CT_USES_ALIGN = 1 << 5,
    CT_USES_STREAMS = 1 << 6,
    CT_USES_NGRAM = 1 << 7,
    CT_USES_AUDIO = 1 << 8, /* rttm and channel */
    CT_USES_EXTENT = 1 << 9,
};

/* ---- Reports ---- */

enum { CT_MAX_SUMS = 10, CT_MAX_FIGURES = 14, CT_BOOTSTRAP_SAMPLES = 1000 };

typedef enum { CT_UNIT_RATE, CT_UNIT_SECONDS, CT_UNIT_COUNT, CT_UNIT_NUMBER, CT_UNIT_FINE_NUMBER } ct_unit;

typedef struct {
    const char *key;     /* in JSON */
    const char *heading; /* in the table, or NULL to leave it out there */
    ct_unit unit;
    double value;
} ct_figure;

/* The first is the metric's value. A key of NULL ends them. */
typedef struct {
    ct_figure items[CT_MAX_FIGURES + 1];
} ct_figures;

/* Two speakers or two words. NULL stands for none. */
typedef struct {
    const char *reference, *hypothesis;
} ct_name_pair;

typedef CT_ARRAY(ct_name_pair) ct_name_pairs;

typedef struct {
    ct_name_pair speakers;
    ct_name_pairs words;
} ct_aligned_stream;

/* A recording's result. Every figure follows from the sums, and the sums of several rows add up, which gives
 * both the overall row and the bootstrap. */
typedef struct {
    const char *name;
    double sums[CT_MAX_SUMS];
    ct_name_pairs mapping;
    CT_ARRAY(ct_aligned_stream) alignments;
    ct_arena texts;
} ct_report_row;

typedef CT_ARRAY(const char *) ct_names;

typedef struct ct_metric ct_metric;

typedef struct {
    const ct_metric *metric;
    ct_score_options options;
    CT_ARRAY(ct_report_row) rows;
    double sums[CT_MAX_SUMS]; /* overall */
    bool has_interval;
    double low, high;
    ct_names missing; /* from the hypothesis, and scored as empty */
    ct_names extra;   /* not in the reference, and not scored */
    ct_arena texts;
} ct_report;

/* ---- Metrics ---- */

/* One recording to score. The annotations give the names behind the numbers. */
typedef struct {
    ct_comparison comparison;
    const ct_annotation *reference, *hypothesis;
    const ct_metric *metric;
    const ct_score_options *options;
} ct_scoring;

struct ct_metric {
    const char *name, *summary;
    const char *conventions; /* those that no option changes */
    unsigned uses;
    ct_time collar;  /* the default */
    bool characters; /* whatever the options say */
    /* Reads the files and fills the report's rows. */
    bool (*score)(const char *reference, const char *hypothesis, ct_report *report, ct_error *error);
    ct_figures (*figures)(const double *sums);

    /* Of a metric that ct_score_recordings scores. */
    bool needs_times;
    bool (*compare)(const ct_scoring *scoring, ct_report_row *row, ct_error *error);
    /* Or NULL. Refuses a recording that is too large, before any is scored. */
    bool (*check)(const ct_scoring *scoring, ct_error *error);
    bool one_at_a_time; /* as a recording may take gigabytes */
};

/* Ended by NULL. */
extern const ct_metric *const ct_metrics[];

const ct_metric *ct_metric_find(const char *name, ct_error *error);
ct_score_options ct_score_defaults(const ct_metric *metric);

/* Free the report on failure too. */
bool ct_score(const ct_metric *metric, const char *reference, const char *hypothesis,
              const ct_score_options *options, ct_report *report, ct_error *error);

/* The collar, the treatment of overlap and the like, in words, for the caller to free. */
char *ct_report_conventions(const ct_report *report, ct_error *error);
bool ct_report_write_text(const ct_report *report, FILE *stream, ct_error *error);
bool ct_report_write_json(const ct_report *report, FILE *stream, ct_error *error);
void ct_report_free(ct_report *report);

#endif
