/* Pairs the recordings of two annotations, and scores each pair. */
#include "metrics/scorers.h"

#include "base/file.h"
#include "base/log.h"
#include "data/formats/copy.h"
#include "data/formats/formats.h"
#include "data/formats/matching.h"

#include <omp.h>

typedef struct {
    ct_annotation reference, hypothesis, uem;
    ct_scoring *scorings; /* (reference's recordings) */
} inputs;

/* ---- Reading ---- */

/* A corpus folder stands for the file in it that suits the metric: "ref.rttm", say. Any other is read whole.
 */
static bool read_side(ct_annotation *annotation, const ct_annotation *given, const char *path,
                      const char *stem, const ct_metric *metric, ct_error *error) {
    if (given)
        return ct_annotation_sorted_copy(annotation, given, error);
    char *inside = ct_format(error, "%s/%s.%s", path, stem, metric->uses & CT_USES_TEXT ? "stm" : "rttm");
    if (inside)
        ct_annotation_read(annotation, ct_path_exists(inside) ? inside : path, NULL, error);
    free(inside);
    return !ct_failed(error);
}

static bool has_text(const ct_annotation *annotation) {
    for (size_t index = 0; index < annotation->segments.count; index++)
        if (annotation->segments.items[index].text[0])
            return true;
    return false;
}

static bool mixes_channels(const ct_annotation *annotation) {
    const ct_segment *segments = annotation->segments.items;
    for (size_t index = 1; index < annotation->segments.count; index++)
        if (segments[index].recording == segments[index - 1].recording &&
            segments[index].channel != segments[index - 1].channel)
            return true;
    return false;
}

static bool check_side(const ct_annotation *annotation, const char *path, const ct_report *report,
                       ct_error *error) {
    const ct_metric *metric = report->metric;
    if (annotation->untimed && (metric->needs_times || report->options.uem))
        return ct_fail(error, CT_ERROR_INPUT, "%s: has no times, which %s needs; use a format such as %s",
                       path, metric->needs_times ? metric->name : "a UEM",
                       metric->uses & CT_USES_TEXT ? "STM" : "RTTM");
    if (annotation->segments.count == 0)
        ct_warn("%s: is empty", path);
    else if (metric->uses & CT_USES_TEXT && !has_text(annotation))
        ct_warn("%s: has no words, which %s scores", path, metric->name);
    if (!report->options.channel_streams && mixes_channels(annotation))
        ct_note("%s: the channels of a recording are scored together", path);
    return true;
}

static bool match_names(inputs *files, const char *reference, const char *hypothesis, ct_error *error) {
    return ct_respell_recordings(&files->reference, &files->uem, error) &&
           ct_respell_recordings(&files->reference, &files->hypothesis, error) &&
           ct_respell_recordings(&files->hypothesis, &files->reference, error) &&
           ct_borrow_recording_name(&files->hypothesis, hypothesis, &files->reference, error) &&
           ct_borrow_recording_name(&files->reference, reference, &files->hypothesis, error);
}

static bool read_inputs(inputs *files, const char *reference, const char *hypothesis, const ct_report *report,
                        ct_error *error) {
    const char *uem = report->options.uem;
    return read_side(&files->reference, report->options.reference, reference, "ref", report->metric, error) &&
           read_side(&files->hypothesis, report->options.hypothesis, hypothesis, "hyp", report->metric,
                     error) &&
           check_side(&files->reference, reference, report, error) &&
           check_side(&files->hypothesis, hypothesis, report, error) &&
           (!uem || ct_annotation_read(&files->uem, uem, "uem", error)) &&
           match_names(files, reference, hypothesis, error);
}

/* ---- Pairing ---- */

static int compare_records(const void *left, const void *right) {
    return ((const ct_record *)left)->segment.recording - ((const ct_record *)right)->segment.recording;
}

static void share_records(inputs *files) {
    ct_record *records = files->reference.records.items;
    size_t count = files->reference.records.count;
    if (count > 0)
        qsort(records, count, sizeof(ct_record), compare_records);
    for (size_t index = 0; index < count; index++) {
        ct_comparison *comparison = &files->scorings[records[index].segment.recording].comparison;
        if (comparison->record_count++ == 0)
            comparison->records = &records[index];
    }
}

/* An empty reference would leave nothing to score, and so flatter any hypothesis. It takes the hypothesis's
 * recordings instead, as silent ones. */
static bool adopt_recordings(inputs *files, ct_error *error) {
    for (int recording = 0; recording < ct_recording_count(&files->hypothesis); recording++)
        ct_annotation_add_recording(&files->reference, ct_recording_name(&files->hypothesis, recording),
                                    error);
    return !ct_failed(error);
}

static bool pair_recordings(inputs *files, ct_report *report, ct_error *error) {
    if (ct_recording_count(&files->reference) == 0 && !adopt_recordings(files, error))
        return false;
    int count = ct_recording_count(&files->reference);
    files->scorings = ct_allocate((size_t)count, sizeof(ct_scoring), error);
    if (!files->scorings)
        return false;
    for (int recording = 0; recording < count; recording++) {
        const char *name = ct_recording_name(&files->reference, recording);
        ct_comparison comparison = {.reference = ct_recording_segments(&files->reference, recording),
                                    .hypothesis = ct_segments_of(&files->hypothesis, name),
                                    .regions = ct_segments_of(&files->uem, name)};
        files->scorings[recording] =
            (ct_scoring){comparison, &files->reference, &files->hypothesis, report->metric, &report->options};
        ct_report_add_row(report, name, error);
    }
    share_records(files);
    return !ct_failed(error);
}

static void list_absent(const ct_annotation *from, const ct_annotation *other, ct_report *report,
                        ct_names *names, ct_error *error) {
    for (int recording = 0; recording < ct_recording_count(from); recording++)
        if (ct_map_find(&other->recordings, ct_recording_name(from, recording)) < 0)
            ct_report_add_name(report, names, ct_recording_name(from, recording), error);
}

static bool report_unpaired(const inputs *files, ct_report *report, ct_error *error) {
    ct_names without_regions = {0};
    list_absent(&files->reference, &files->hypothesis, report, &report->missing, error);
    list_absent(&files->hypothesis, &files->reference, report, &report->extra, error);
    if (report->options.uem)
        list_absent(&files->reference, &files->uem, report, &without_regions, error);
    ct_warn_names("not in the hypothesis, so counted as all missed", &report->missing);
    ct_warn_names("not in the reference, so not scored", &report->extra);
    ct_warn_names("not in the UEM, so scored as if there were none", &without_regions);
    free(without_regions.items);
    return !ct_failed(error);
}

/* ---- Scoring ---- */

static bool check_recordings(const inputs *files, const ct_report *report, ct_error *error) {
    for (size_t index = 0; report->metric->check && index < report->rows.count; index++)
        if (!report->metric->check(&files->scorings[index], error)) {
            ct_error_prefix(error, "%s", report->rows.items[index].name);
            return false;
        }
    return true;
}

static int thread_count(const ct_report *report) {
    if (report->metric->one_at_a_time || report->rows.count < 2)
        return 1;
    return report->options.threads > 0 ? report->options.threads : omp_get_max_threads();
}

static void compare_recordings(const inputs *files, ct_report *report, ct_error *error) {
    size_t first_failure = SIZE_MAX;
#pragma omp parallel for schedule(dynamic) num_threads(thread_count(report))
    for (size_t index = 0; index < report->rows.count; index++) {
        ct_report_row *row = &report->rows.items[index];
        ct_error own = {0};
        if (report->metric->compare(&files->scorings[index], row, &own))
            continue;
        ct_error_prefix(&own, "%s", row->name);
#pragma omp critical(ct_score_failure)
        if (index < first_failure) {
            first_failure = index;
            *error = own;
        }
    }
}

bool ct_score_recordings(const char *reference, const char *hypothesis, ct_report *report, ct_error *error) {
    inputs files = {0};
    if (read_inputs(&files, reference, hypothesis, report, error) && pair_recordings(&files, report, error) &&
        report_unpaired(&files, report, error) && check_recordings(&files, report, error))
        compare_recordings(&files, report, error);
    free(files.scorings);
    ct_annotation_free(&files.reference);
    ct_annotation_free(&files.hypothesis);
    ct_annotation_free(&files.uem);
    return !ct_failed(error);
}
