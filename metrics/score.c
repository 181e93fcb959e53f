#include "metrics/scorers.h"

#include "base/log.h"
#include "base/random.h"
#include "base/text.h"

const ct_metric *const ct_metrics[] = {
    &ct_metric_der,
    &ct_metric_jer,
    &ct_metric_detection,
    &ct_metric_overlap,
    &ct_metric_changes,
    &ct_metric_wer,
    &ct_metric_cer,
    &ct_metric_cpwer,
    &ct_metric_cpwer_us,
    &ct_metric_tcpwer,
    &ct_metric_orcwer,
    &ct_metric_tcorcwer,
    &ct_metric_greedy_orcwer,
    &ct_metric_wder,
    &ct_metric_leakage,
    &ct_metric_sisdr,
    &ct_metric_stoi,
    &ct_metric_eer,
    NULL,
};

const ct_metric *ct_metric_find(const char *name, ct_error *error) {
    const char *names[CT_COUNT(ct_metrics)] = {0};
    for (int index = 0; ct_metrics[index]; index++)
        names[index] = ct_metrics[index]->name;
    int index = ct_choose(name, names, "metric", CT_ERROR_USAGE, error);
    return index < 0 ? NULL : ct_metrics[index];
}

ct_score_options ct_score_defaults(const ct_metric *metric) {
    return (ct_score_options){.collar = metric->collar, .ngram = 4};
}

static void add_sums(double *sums, const ct_report_row *row) {
    for (int index = 0; index < CT_MAX_SUMS; index++)
        sums[index] += row->sums[index];
}

static int compare_values(const void *left, const void *right) {
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

void ct_report_set_interval(ct_report *report, double *values) {
    const int tail = CT_BOOTSTRAP_SAMPLES / 40; /* 2.5% */
    qsort(values, CT_BOOTSTRAP_SAMPLES, sizeof(double), compare_values);
    report->has_interval = true;
    report->low = values[tail];
    report->high = values[CT_BOOTSTRAP_SAMPLES - 1 - tail];
}

/* The percentile bootstrap. It draws whole recordings, as the errors within one are far from independent. */
static void bootstrap_rows(ct_report *report) {
    if (report->rows.count < 2) {
        ct_warn("a confidence interval needs at least two recordings to draw from");
        return;
    }
    ct_random random = {report->options.seed};
    double values[CT_BOOTSTRAP_SAMPLES];
    for (int sample = 0; sample < CT_BOOTSTRAP_SAMPLES; sample++) {
        double sums[CT_MAX_SUMS] = {0};
        for (size_t draw = 0; draw < report->rows.count; draw++)
            add_sums(sums, &report->rows.items[ct_random_below(&random, report->rows.count)]);
        values[sample] = report->metric->figures(sums).items[0].value;
    }
    ct_report_set_interval(report, values);
}

bool ct_score(const ct_metric *metric, const char *reference, const char *hypothesis,
              const ct_score_options *options, ct_report *report, ct_error *error) {
    *report = (ct_report){.metric = metric, .options = *options};
    report->options.characters |= metric->characters;
    if (!metric->score(reference, hypothesis, report, error))
        return false;
    for (size_t index = 0; index < report->rows.count; index++)
        add_sums(report->sums, &report->rows.items[index]);
    if (options->bootstrap && !report->has_interval)
        bootstrap_rows(report);
    return true;
}

static const char *scored_time(const ct_report *report) {
    if (report->options.uem)
        return "; within the UEM";
    if (!(report->metric->uses & CT_USES_EXTENT))
        return "";
    return report->options.reference_extent ? "; within the reference's extent" : "; all time scored";
}

char *ct_report_conventions(const ct_report *report, ct_error *error) {
    const ct_score_options *options = &report->options;
    unsigned uses = report->metric->uses;
    if (report->metric->score != ct_score_recordings)
        return ct_copy_string(report->metric->conventions, error);
    char collar[64] = "no collar";
    if (uses & CT_USES_COLLAR)
        snprintf(collar, sizeof collar, "collar %g s on each side", ct_time_to_seconds(options->collar));
    const char *text = options->normalize ? "; text normalised" : "; case and punctuation count";
    return ct_format(error, "%s; overlap %s; %s%s%s%s%s%s", collar,
                     options->skip_overlap ? "skipped" : "scored", report->metric->conventions,
                     scored_time(report),
                     options->join_turns ? "; a speaker's consecutive segments joined" : "",
                     options->channel_streams ? "; channels as streams" : "",
                     options->characters ? "; by characters" : "", uses & CT_USES_TEXT ? text : "");
}

ct_report_row *ct_report_add_row(ct_report *report, const char *name, ct_error *error) {
    const char *copy = ct_arena_string(&report->texts, name, error);
    if (!copy || !CT_PUSH(&report->rows, error, (ct_report_row){.name = copy}))
        return NULL;
    return &report->rows.items[report->rows.count - 1];
}

bool ct_report_add_name(ct_report *report, ct_names *names, const char *name, ct_error *error) {
    const char *copy = ct_arena_string(&report->texts, name, error);
    return copy && CT_PUSH(names, error, copy);
}

ct_name_pair ct_row_copy_pair(ct_report_row *row, ct_name_pair pair, ct_error *error) {
    return (ct_name_pair){pair.reference ? ct_arena_string(&row->texts, pair.reference, error) : NULL,
                          pair.hypothesis ? ct_arena_string(&row->texts, pair.hypothesis, error) : NULL};
}

void ct_warn_names(const char *problem, const ct_names *names) {
    char list[512] = "";
    size_t shown = 0;
    for (size_t length = 0; shown < CT_MIN(names->count, 5) && length < sizeof list; shown++)
        length += (size_t)snprintf(list + length, sizeof list - length, "%s%s", shown ? ", " : "",
                                   names->items[shown]);
    if (shown < names->count)
        ct_warn("%s: %s and %zu more", problem, list, names->count - shown);
    else if (shown > 0)
        ct_warn("%s: %s", problem, list);
}

void ct_report_free(ct_report *report) {
    for (size_t index = 0; index < report->rows.count; index++) {
        ct_report_row *row = &report->rows.items[index];
        for (size_t stream = 0; stream < row->alignments.count; stream++)
            free(row->alignments.items[stream].words.items);
        free(row->alignments.items);
        free(row->mapping.items);
        ct_arena_free(&row->texts);
    }
    free(report->rows.items);
    free(report->missing.items);
    free(report->extra.items);
    ct_arena_free(&report->texts);
    *report = (ct_report){0};
}
