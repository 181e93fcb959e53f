/* A report for programs: one JSON object. */
#include "metrics/score.h"

#include <jansson.h>

/* These take the value over, even if it is NULL or they fail. Only memory and bad UTF-8 make them fail. */
static void set(json_t *object, const char *key, json_t *value, bool *failed) {
    *failed |= json_object_set_new(object, key, value) != 0;
}

static void append(json_t *array, json_t *value, bool *failed) {
    *failed |= json_array_append_new(array, value) != 0;
}

static void set_figures(json_t *object, ct_figures figures, bool *failed) {
    for (const ct_figure *figure = figures.items; figure->key; figure++)
        set(object, figure->key,
            figure->unit == CT_UNIT_COUNT ? json_integer(llround(figure->value)) : json_real(figure->value),
            failed);
}

static json_t *names_json(const ct_names *names, bool *failed) {
    json_t *array = json_array();
    for (size_t index = 0; index < names->count; index++)
        append(array, json_string(names->items[index]), failed);
    return array;
}

static json_t *mapping_json(const ct_name_pairs *mapping, bool *failed) {
    json_t *object = json_object();
    for (size_t index = 0; index < mapping->count; index++) {
        ct_name_pair pair = mapping->items[index];
        set(object, pair.reference, pair.hypothesis ? json_string(pair.hypothesis) : json_null(), failed);
    }
    return object;
}

static json_t *alignments_json(const ct_report_row *row, bool *failed) {
    json_t *array = json_array();
    for (size_t stream = 0; stream < row->alignments.count; stream++) {
        const ct_aligned_stream *aligned = &row->alignments.items[stream];
        json_t *pairs = json_array();
        for (size_t index = 0; index < aligned->words.count; index++) {
            ct_name_pair pair = aligned->words.items[index];
            append(pairs, json_pack("[s?, s?]", pair.reference, pair.hypothesis), failed);
        }
        append(array,
               json_pack("{s: s?, s: s?, s: o}", "reference", aligned->speakers.reference, "hypothesis",
                         aligned->speakers.hypothesis, "pairs", pairs),
               failed);
    }
    return array;
}

static json_t *rows_json(const ct_report *report, bool *failed) {
    json_t *rows = json_object();
    for (size_t index = 0; index < report->rows.count; index++) {
        const ct_report_row *row = &report->rows.items[index];
        json_t *object = json_object();
        set_figures(object, report->metric->figures(row->sums), failed);
        if (row->mapping.count > 0)
            set(object, "mapping", mapping_json(&row->mapping, failed), failed);
        if (report->options.align)
            set(object, "alignments", alignments_json(row, failed), failed);
        set(rows, row->name, object, failed);
    }
    return rows;
}

static void set_options(json_t *object, const ct_report *report, bool *failed) {
    const ct_score_options *options = &report->options;
    set(object, "collar", json_real(ct_time_to_seconds(options->collar)), failed);
    set(object, "skip_overlap", json_boolean(options->skip_overlap), failed);
    if (report->metric->uses & CT_USES_TEXT) {
        set(object, "characters", json_boolean(options->characters), failed);
        set(object, "normalize", json_boolean(options->normalize), failed);
    }
    if (report->metric->uses & CT_USES_NGRAM)
        set(object, "ngram", json_integer(options->ngram), failed);
}

bool ct_report_write_json(const ct_report *report, FILE *stream, ct_error *error) {
    char *conventions = ct_report_conventions(report, error);
    if (!conventions)
        return false;
    bool failed = false;
    json_t *object = json_object();
    set(object, "metric", json_string(report->metric->name), &failed);
    set_figures(object, report->metric->figures(report->sums), &failed);
    if (report->has_interval)
        set(object, "ci", json_pack("[f, f]", report->low, report->high), &failed);
    set_options(object, report, &failed);
    set(object, "conventions", json_string(conventions), &failed);
    set(object, "not_in_hypothesis", names_json(&report->missing, &failed), &failed);
    set(object, "not_in_reference", names_json(&report->extra, &failed), &failed);
    set(object, "recordings", rows_json(report, &failed), &failed);

    char *text = failed ? NULL : json_dumps(object, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    if (text)
        fprintf(stream, "%s\n", text);
    else
        ct_error_set(error, CT_ERROR_INPUT,
                     "cannot make the JSON report: a name is not UTF-8, or memory ran out");
    free(text);
    free(conventions);
    json_decref(object);
    return !ct_failed(error);
}
