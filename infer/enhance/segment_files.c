/* The files of one recording in a folder of enhanced audio. */
#include "infer/enhance/record.h"

#include "base/file.h"
#include "base/log.h"

#include <inttypes.h>

typedef struct {
    ct_audio_writer *writer;
    ct_error error; /* its own, so that it fails alone */
    bool fell_back;
} open_file;

typedef struct {
    const char *name, *path;
    open_file *open; /* between its first piece and its last */
    bool is_whole;
} segment_file;

typedef struct {
    ct_enhanced_folder *folder;
    const ct_array_source *source;
    const ct_annotation *turns; /* NULL for the whole recording as one segment */
    ct_array array;
    ct_segments segments;
    segment_file *files;
    bool *finished; /* or not to be written */
    ct_map names;
    ct_arena arena;
    ct_error *error;
} recording_files;

static const char *name_of(recording_files *work, const char *recording, const ct_segment *segment) {
    if (!work->turns)
        return recording;
    const char *speaker =
        ct_escape_name(&work->arena, ct_speaker_name(work->turns, segment->speaker), work->error);
    return speaker ? ct_arena_format(&work->arena, work->error, "%s_%s_%" PRId64 "_%" PRId64, recording,
                                     speaker, ct_divide_rounded(segment->start, CT_MILLISECOND),
                                     ct_divide_rounded(segment->end, CT_MILLISECOND))
                   : NULL;
}

/* Warns of all that is odd about it. */
static bool can_be_written(recording_files *work, const ct_segment *segment, const char *name) {
    int rate = work->array.sample_rate;
    int64_t start = ct_time_to_samples(segment->start, rate), end = ct_time_to_samples(segment->end, rate);
    double duration = (double)work->array.sample_count / rate;
    if (start == end || ct_map_find(&work->names, name) >= 0) {
        ct_warn("%s: is left out, as it %s", name, start == end ? "has no length" : "is listed twice");
        return false;
    }
    if (start >= work->array.sample_count) {
        ct_warn("%s: starts after the audio ends at %.3f s; check that the turns are of this recording", name,
                duration);
        work->folder->failed++;
        return false;
    }
    if (end > work->array.sample_count + rate / 100)
        ct_warn("%s: is cut short, as the audio ends at %.3f s", name, duration);
    return ct_map_add(&work->names, name, work->error) >= 0;
}

static bool list_files(recording_files *work) {
    ct_enhanced_folder *folder = work->folder;
    ct_error *error = work->error;
    const char *recording = ct_escape_name(&work->arena, work->source->id, error);
    work->files = ct_arena_allocate(&work->arena, work->segments.count, sizeof *work->files, error);
    work->finished = ct_arena_allocate(&work->arena, work->segments.count, sizeof *work->finished, error);
    if (ct_failed(error))
        return false;
    for (size_t i = 0; i < work->segments.count; i++) {
        segment_file *file = &work->files[i];
        file->name = name_of(work, recording, &work->segments.items[i]);
        file->path =
            file->name ? ct_arena_format(&work->arena, error, "%s/%s.wav", folder->path, file->name) : NULL;
        if (!file->path)
            return false;
        work->finished[i] = !can_be_written(work, &work->segments.items[i], file->name);
    }
    return !ct_failed(error);
}

static bool find_finished_files(recording_files *work, size_t number) {
    ct_enhanced_folder *folder = work->folder;
    ct_array_survey survey;
    if (!ct_survey_array(&work->array, &survey, folder->progress, (double)number, work->error) ||
        !ct_replace_record(
            folder, &(ct_enhance_record){work->source, &work->array, survey.hash, work->turns, &work->names},
            work->error))
        return false;
    for (size_t i = 0; i < work->segments.count; i++) {
        segment_file *file = &work->files[i];
        if (!work->finished[i] && ct_map_add(&folder->names, file->name, work->error) >= 0)
            work->finished[i] = file->is_whole = ct_path_exists(file->path);
        folder->skipped += file->is_whole;
    }
    return !ct_failed(work->error);
}

static void close_file(ct_enhanced_folder *folder, segment_file *file) {
    open_file *open = file->open;
    file->is_whole = ct_audio_writer_close(open->writer, &open->error);
    if (!file->is_whole && open->error.status != CT_ERROR_CANCELLED)
        ct_warn("%s", open->error.message);
    folder->written += file->is_whole;
    folder->fallen_back += file->is_whole && open->fell_back;
    folder->failed += !file->is_whole;
    free(open);
    file->open = NULL;
}

static bool write_piece(void *user, const ct_enhanced_piece *piece) {
    recording_files *work = user;
    segment_file *file = &work->files[piece->segment];
    if (piece->is_first) {
        if (!(file->open = ct_allocate(1, sizeof *file->open, work->error)))
            return false;
        file->open->writer =
            ct_audio_writer_open(file->path, work->array.sample_rate,
                                 ct_enhanced_channel_count(&work->folder->options, &work->array),
                                 work->folder->encoding, &file->open->error);
    }
    open_file *open = file->open;
    if (piece->fallback && !open->fell_back)
        ct_warn("%s: falls back to the raw channel, because %s", file->name, piece->fallback);
    open->fell_back = open->fell_back || piece->fallback;
    if (!ct_failed(&open->error))
        ct_audio_write(open->writer, piece->samples, piece->count, &open->error);
    if (piece->is_last)
        close_file(work->folder, file);
    return true;
}

/* A whole recording keeps the labels of its cut. */
static void list_whole_recording(recording_files *work, const ct_recording *recording, ct_error *error) {
    const ct_cut *cut = work->source->inputs.items[0]->cut;
    size_t count = cut ? (size_t)cut->supervision_count : 0;
    ct_supervision *labels = ct_arena_allocate(&work->arena, count, sizeof *labels, error);
    for (size_t i = 0; labels && i < count; i++) {
        labels[i] = cut->supervisions[i];
        labels[i].track = 0;
        labels[i].has_channel = false;
    }
    if (labels)
        ct_corpus_add_whole(&work->folder->manifest, recording, labels, count, error);
}

static void add_to_manifest(recording_files *work, size_t number) {
    const segment_file *file = &work->files[number];
    const ct_segment *segment = &work->segments.items[number];
    ct_error error = {0};
    const ct_recording *recording =
        ct_corpus_add_file(&work->folder->manifest, file->name, file->path, &error);
    if (recording && work->turns) {
        ct_supervision label = {.id = file->name,
                                .speaker = ct_speaker_name(work->turns, segment->speaker),
                                .text = segment->text,
                                .end = ct_recording_duration(recording)};
        ct_corpus_add_whole(&work->folder->manifest, recording, &label, 1, &error);
    } else if (recording) {
        list_whole_recording(work, recording, &error);
    }
    if (ct_failed(&error)) {
        ct_warn("%s; remove it, and run again", error.message);
        work->folder->failed++;
    }
}

bool ct_enhanced_folder_add(ct_enhanced_folder *folder, ct_context *context, const ct_array_source *source,
                            const ct_annotation *turns, size_t number) {
    ct_error *error = context->error;
    recording_files work = {.folder = folder, .source = source, .turns = turns, .error = error};
    ct_segment whole = {0};
    if (ct_array_open(&work.array, source, &folder->choice, error) &&
        ct_enhance_check(&folder->options, &work.array, error)) {
        whole.end = ct_time_from_samples(work.array.sample_count, work.array.sample_rate);
        work.segments = turns ? ct_segments_of(turns, source->id) : (ct_segments){&whole, 1};
        if (list_files(&work) && find_finished_files(&work, number))
            ct_enhance(context, &work.array, &folder->options,
                       &(ct_enhance_job){work.segments, work.finished, write_piece, &work, folder->progress,
                                         (double)number, (double)number + 1});
    }
    for (size_t i = 0; work.files && i < work.segments.count; i++) {
        if (work.files[i].open) {
            ct_error_set(&work.files[i].open->error, CT_ERROR_CANCELLED, "stopped");
            close_file(folder, &work.files[i]);
        }
        if (work.files[i].is_whole)
            add_to_manifest(&work, i);
    }
    ct_array_close(&work.array);
    ct_map_free(&work.names);
    ct_arena_free(&work.arena);
    return !ct_failed(error);
}
