#include "api/handles.h"

#include "base/packed.h"
#include "metrics/score.h"
#include "metrics/sisdr.h"
#include "metrics/stoi.h"

#include <limits.h>
#include <string.h>

struct crosstalk_report {
    ct_report report;
    ct_arena paths; /* that its options name */
};

crosstalk_score_options crosstalk_score_defaults(void) {
    return (crosstalk_score_options){.size = sizeof(crosstalk_score_options),
                                     .collar = NAN,
                                     .ngram = CROSSTALK_AUTO,
                                     .threads = CROSSTALK_AUTO};
}

/* Only those that the metric heeds, so that its report claims no others. */
static ct_score_options read_options(ct_call *call, const ct_metric *metric,
                                     const crosstalk_score_options *options, ct_arena *paths) {
    crosstalk_score_options chosen = CT_OPTIONS(call, options, crosstalk_score_defaults);
    ct_score_options defaults = ct_score_defaults(metric);
    unsigned uses = metric->uses;
    return (ct_score_options){
        .uem = chosen.uem && uses & CT_USES_UEM ? ct_arena_string(paths, chosen.uem, call->error) : NULL,
        .collar = uses & CT_USES_COLLAR ? ct_time_option(call, "collar", chosen.collar, defaults.collar)
                                        : defaults.collar,
        .skip_overlap = chosen.skip_overlap && uses & CT_USES_SKIP_OVERLAP,
        .reference_extent = chosen.reference_extent && uses & CT_USES_EXTENT,
        .join_turns = chosen.join_turns && uses & CT_USES_JOIN_TURNS,
        .characters = chosen.characters && uses & CT_USES_TEXT,
        .normalize = chosen.normalize && uses & CT_USES_TEXT,
        .align = chosen.align && uses & CT_USES_ALIGN,
        .channel_streams = chosen.channel_streams && uses & CT_USES_STREAMS,
        .ngram = ct_whole_option(call, "ngram", chosen.ngram, defaults.ngram, 1, 100),
        .rttm = chosen.segments && uses & CT_USES_AUDIO ? ct_arena_string(paths, chosen.segments, call->error)
                                                        : NULL,
        .channel = ct_whole_option(call, "channel", chosen.channel, 0, 0, INT_MAX),
        .bootstrap = chosen.interval,
        .seed = chosen.seed,
        .threads = ct_threads_option(call, chosen.threads),
    };
}

/* A file, or a result under that name. */
typedef struct {
    const char *path;
    const crosstalk_result *result;
} side;

static crosstalk_report *score(ct_call *call, const char *name, side reference, side hypothesis,
                               const crosstalk_score_options *options) {
    const ct_metric *metric = ct_metric_find(name, call->error);
    crosstalk_report *report = metric ? ct_allocate(1, sizeof *report, call->error) : NULL;
    if (!report)
        return NULL;
    ct_score_options chosen = read_options(call, metric, options, &report->paths);
    if (reference.result && !metric->compare)
        ct_call_refuse(call, "%s is not a metric of turns or of words; use crosstalk_score_files", name);
    if (reference.result) {
        chosen.reference = &reference.result->segments;
        chosen.hypothesis = &hypothesis.result->segments;
    }
    if (!ct_failed(call->error) &&
        ct_score(metric, reference.path, hypothesis.path, &chosen, &report->report, call->error))
        return report;
    crosstalk_report_free(report);
    return NULL;
}

crosstalk_report *crosstalk_score(const char *metric, const crosstalk_result *reference,
                                  const crosstalk_result *hypothesis, const crosstalk_score_options *options,
                                  crosstalk_error *error) {
    ct_call call;
    crosstalk_report *report = NULL;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, metric) && CT_GIVEN(&call, reference) &&
        CT_GIVEN(&call, hypothesis))
        report = score(&call, metric, (side){"the reference", reference},
                       (side){"the hypothesis", hypothesis}, options);
    ct_call_end(&call);
    return report;
}

crosstalk_report *crosstalk_score_files(const char *metric, const char *reference, const char *hypothesis,
                                        const crosstalk_score_options *options, crosstalk_error *error) {
    ct_call call;
    crosstalk_report *report = NULL;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, metric) && CT_GIVEN(&call, reference) &&
        CT_GIVEN(&call, hypothesis))
        report = score(&call, metric, (side){.path = reference}, (side){.path = hypothesis}, options);
    ct_call_end(&call);
    return report;
}

static double score_samples(ct_call *call, const char *metric, const float *clean, const float *estimate,
                            int64_t count, int sample_rate) {
    bool is_stoi = ct_word_option(call, "metric", metric, (const char *[]){"sisdr", "stoi", NULL}) == 1;
    if (count == 0)
        ct_call_refuse(call, "there are no samples");
    if (ct_failed(call->error))
        return NAN;
    if (!is_stoi)
        return ct_sisdr(clean, estimate, count);
    ct_device *cpu = ct_device_open(&(ct_device_options){.threads = 1}, call->error);
    double value = cpu ? ct_stoi(cpu, clean, estimate, count, sample_rate) : NAN;
    ct_device_close(cpu);
    return value;
}

double crosstalk_score_samples(const char *metric, const float *clean, const float *estimate, size_t count,
                               int sample_rate, crosstalk_error *error) {
    ct_call call;
    double value = NAN;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, metric) &&
        ct_check_rate(&call, sample_rate) && ct_check_samples(&call, clean, count) &&
        ct_check_samples(&call, estimate, count))
        value = score_samples(&call, metric, clean, estimate, (int64_t)count, sample_rate);
    return ct_call_end(&call) == CROSSTALK_OK ? value : NAN;
}

/* Most formats write a space in an id as _. */
static bool is_spelled_alike(const char *a, const char *b) {
    for (; *a && *b; a++, b++)
        if (*a != *b && !(strchr(" _", *a) && strchr(" _", *b)))
            return false;
    return *a == *b;
}

/* NULL if there is no such recording. */
static const double *sums_of(const ct_report *report, const char *recording) {
    const double *sums = recording ? NULL : report->sums;
    for (size_t i = 0; recording && i < report->rows.count; i++) {
        const ct_report_row *row = &report->rows.items[i];
        if (sums ? strcmp(row->name, recording) == 0 : is_spelled_alike(row->name, recording))
            sums = row->sums;
    }
    return sums;
}

double crosstalk_report_figure(const crosstalk_report *report, const char *recording, const char *key) {
    const double *sums = report && key ? sums_of(&report->report, recording) : NULL;
    if (!sums)
        return NAN;
    const ct_report *own = &report->report;
    if (own->has_interval && !recording && (strcmp(key, "ci_low") == 0 || strcmp(key, "ci_high") == 0))
        return strcmp(key, "ci_low") == 0 ? own->low : own->high;
    ct_figures figures = own->metric->figures(sums);
    for (const ct_figure *figure = figures.items; figure->key; figure++)
        if (strcmp(figure->key, key) == 0)
            return figure->value;
    return NAN;
}

static bool print_json(const void *report, FILE *stream, ct_error *error) {
    return ct_report_write_json(report, stream, error);
}

static bool print_table(const void *report, FILE *stream, ct_error *error) {
    return ct_report_write_text(report, stream, error);
}

crosstalk_status crosstalk_report_write(const crosstalk_report *report, const char *path, bool as_json,
                                        crosstalk_error *error) {
    ct_call call;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, report) && CT_GIVEN(&call, path))
        ct_print_to_file(path, as_json ? print_json : print_table, &report->report, call.error);
    return ct_call_end(&call);
}

void crosstalk_report_free(crosstalk_report *report) {
    if (!report)
        return;
    ct_report_free(&report->report);
    ct_arena_free(&report->paths);
    free(report);
}
