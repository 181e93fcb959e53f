#include "infer/diarize/vector_files.h"

#include "base/log.h"
#include "base/text.h"
#include "data/formats/formats.h"
#include "data/formats/matching.h"
#include "data/formats/vectors.h"
#include "infer/diarize/evidence.h"

#include <stdio.h>
#include <string.h>

/* The share of a segment that its speaker must fill, and that all others together may not pass. */
#define LEAST_OWN_SHARE 0.8
#define MOST_OTHER_SHARE 0.2

typedef struct {
    int recording, row;
    ct_time start, end;
} timed_row;

typedef struct {
    ct_vectors vectors;
    ct_keyed_spans spans;
    CT_ARRAY(timed_row) rows; /* by recording, then time */
} timed_vectors;

static int compare_rows(const void *left, const void *right) {
    const timed_row *a = left, *b = right;
    if (a->recording != b->recording)
        return a->recording - b->recording;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    return a->end != b->end ? (a->end < b->end ? -1 : 1) : a->row - b->row;
}

static bool read_timed(timed_vectors *all, const char *vectors, const char *segments, ct_error *error) {
    if (!ct_vectors_read(&all->vectors, vectors, error) || !ct_keyed_spans_read(&all->spans, segments, error))
        return false;
    int *rows = ct_allocate(all->spans.list.count, sizeof *rows, error);
    bool ok = rows && ct_match_vectors(&all->vectors, vectors, &all->spans, segments, rows, error);
    for (size_t i = 0; ok && i < all->spans.list.count; i++) {
        ct_keyed_span span = all->spans.list.items[i];
        timed_row row = {ct_map_find(&all->spans.recordings, span.recording), rows[i], span.start, span.end};
        ok = row.row < 0 || CT_PUSH(&all->rows, error, row);
    }
    free(rows);
    if (ok && all->rows.count > 1)
        qsort(all->rows.items, all->rows.count, sizeof(timed_row), compare_rows);
    return ok;
}

static void free_timed(timed_vectors *all) {
    ct_vectors_free(&all->vectors);
    ct_keyed_spans_free(&all->spans);
    free(all->rows.items);
}

/* Takes the rows of one recording, from *next on. */
static bool gather(const timed_vectors *all, size_t *next, ct_evidence *evidence, ct_error *error) {
    size_t width = (size_t)(evidence->width = all->vectors.width);
    for (int recording = all->rows.items[*next].recording;
         *next < all->rows.count && all->rows.items[*next].recording == recording; ++*next) {
        timed_row row = all->rows.items[*next];
        if (!CT_PUSH(&evidence->windows, error, (ct_cluster_window){.start = row.start, .end = row.end}) ||
            !CT_PUSH(&evidence->speech, error, (ct_turn){row.start, row.end, .confidence = 1}) ||
            !CT_RESERVE(&evidence->vectors, evidence->vectors.count + width, error))
            return false;
        memcpy(evidence->vectors.items + evidence->vectors.count,
               all->vectors.values.items + (size_t)row.row * width, width * sizeof(float));
        evidence->vectors.count += width;
    }
    ct_turns_tidy(&evidence->speech, CT_TIME_LIMIT);
    return true;
}

static void diarize_recording(const ct_vector_diarization *files, const ct_cluster_options *options,
                              const char *id, ct_evidence *evidence, ct_annotation *annotation,
                              ct_error *error) {
    int overlapped = files->overlap ? ct_find_recording(files->overlap, id, error) : -1;
    if (overlapped >= 0)
        ct_regions_of(ct_recording_segments(files->overlap, overlapped), &evidence->overlap, error);
    else if (files->overlap)
        ct_warn("%s: no overlap is given for this recording", id);
    ct_turns turns = {0};
    ct_window_speakers *speakers = ct_allocate(evidence->windows.count, sizeof *speakers, error);
    if (!ct_failed(error) && ct_turns_from_evidence(evidence, options, &turns, speakers, error)) {
        ct_turns_tidy(&turns, CT_TIME_LIMIT);
        int count =
            ct_turns_annotate(&turns, &(ct_turn_naming){id, NULL, files->with_confidence}, annotation, error);
        if (count >= 0 && count < options->min_speakers)
            ct_warn("%s: %d speakers were asked for, and there are vectors for only %d", id,
                    options->min_speakers, count);
    }
    free(speakers);
    free(turns.items);
}

bool ct_diarize_vectors(const ct_vector_diarization *files, const ct_cluster_options *options,
                        ct_annotation *turns, ct_error *error) {
    if (!ct_check_threshold(options, error))
        return false;
    timed_vectors all = {0};
    read_timed(&all, files->vectors, files->segments, error);
    ct_progress_begin(files->progress, "cluster", 0, (double)all.rows.count);
    for (size_t next = 0; next < all.rows.count && !ct_failed(error);) {
        const char *id = all.spans.recordings.keys.items[all.rows.items[next].recording];
        ct_evidence evidence = {0};
        if (gather(&all, &next, &evidence, error))
            diarize_recording(files, options, id, &evidence, turns, error);
        ct_evidence_free(&evidence);
        ct_progress_update(files->progress, (double)next, error);
    }
    ct_progress_end(files->progress);
    free_timed(&all);
    return !ct_failed(error);
}

static ct_time time_within(timed_row row, const ct_segment *turn) {
    return CT_MAX(CT_MIN(turn->end, row.end) - CT_MAX(turn->start, row.start), 0);
}

/* -1 if it has none of its own. */
static int speaker_of(timed_row row, ct_segments turns) {
    size_t count = 0, longest = 0;
    for (; count < turns.count && turns.items[count].start < row.end; count++)
        if (time_within(row, &turns.items[count]) > time_within(row, &turns.items[longest]))
            longest = count;
    double own = 0, others = 0, length = (double)CT_MAX(row.end - row.start, 1);
    for (size_t i = 0; i < count; i++)
        *(turns.items[i].speaker == turns.items[longest].speaker ? &own : &others) +=
            (double)time_within(row, &turns.items[i]) / length;
    return own >= LEAST_OWN_SHARE && others <= MOST_OTHER_SHARE ? turns.items[longest].speaker : -1;
}

/* One name in two recordings counts as two speakers: what matters here is how a voice varies within a
 * recording. */
static void label_by_reference(const timed_vectors *all, const char *path, int *speakers, ct_error *error) {
    ct_annotation reference = {0};
    ct_map pairs = {0};
    ct_annotation_read_timed(&reference, path, error);
    for (size_t i = 0; i < all->rows.count && !ct_failed(error); i++) {
        timed_row row = all->rows.items[i];
        int speaker =
            speaker_of(row, ct_segments_of(&reference, all->spans.recordings.keys.items[row.recording]));
        char pair[32];
        snprintf(pair, sizeof pair, "%d %d", row.recording, speaker);
        speakers[row.row] = speaker < 0 ? -1 : ct_map_add(&pairs, pair, error);
    }
    ct_map_free(&pairs);
    ct_annotation_free(&reference);
}

/* Vectors without keys go with the lines in order. */
static void label_by_list(const ct_vectors *vectors, const char *path, int *speakers, ct_error *error) {
    ct_text text;
    ct_map names = {0};
    size_t count = 0;
    bool has_keys = vectors->keys.keys.count > 0,
         ok = ct_text_open(&text, path, error) && ct_text_compose(&text, error);
    for (char *line; ok && (line = ct_text_line(&text));) {
        const char *key = ct_next_field(&line), *name = ct_next_field(&line);
        if (!key || *key == '#')
            continue;
        ok = (name && !*line) ||
             ct_text_fail(&text, error, "expected KEY SPEAKER, with no spaces inside a name");
        int row = has_keys ? ct_map_find(&vectors->keys, key) : count < vectors->count ? (int)count : -1;
        if (ok && row >= 0)
            speakers[row] = ct_map_add(&names, name, error);
        count++;
    }
    if (!has_keys && count != vectors->count)
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: has %zu lines for %zu vectors without keys; give one for each", path, count,
                     vectors->count);
    ct_map_free(&names);
    ct_text_close(&text);
}

ct_plda *ct_plda_train_from_files(const ct_labelled_vectors *files, const ct_plda_options *options,
                                  ct_error *error) {
    timed_vectors all = {0};
    if (files->utt2spk)
        ct_vectors_read(&all.vectors, files->vectors, error);
    else
        read_timed(&all, files->vectors, files->segments, error);
    ct_workspace space = {.error = error};
    ct_dense points =
        ct_dense_from_floats(&space, all.vectors.values.items, (int)all.vectors.count, all.vectors.width);
    int *speakers = ct_workspace_take(&space, all.vectors.count, sizeof *speakers), used = 0;
    for (size_t i = 0; speakers && i < all.vectors.count; i++)
        speakers[i] = -1;
    if (speakers && files->utt2spk)
        label_by_list(&all.vectors, files->utt2spk, speakers, error);
    else if (speakers)
        label_by_reference(&all, files->reference, speakers, error);
    for (int i = 0; speakers && i < points.rows; i++) {
        speakers[i] =
            isnormal(ct_dot(ct_row(points, i), ct_row(points, i), points.columns)) ? speakers[i] : -1;
        used += speakers[i] >= 0;
    }
    ct_dense_normalize(points);
    ct_plda *plda = ct_failed(error) ? NULL : ct_plda_train(points, speakers, options, error);
    if (plda)
        ct_note("trained on %d of %d vectors; %d dimensions", used, points.rows, plda->transform.rows);
    ct_workspace_free(&space);
    free_timed(&all);
    return plda;
}
