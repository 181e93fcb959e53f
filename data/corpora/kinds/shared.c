#include "data/corpora/kinds/kinds.h"

#include "base/log.h"
#include "base/text.h"
#include "data/audio/audio.h"

#include <fnmatch.h>
#include <string.h>

char *ct_scratch(ct_preparation *work, char *text) {
    char *kept = text ? ct_arena_string(&work->scratch, text, work->error) : NULL;
    free(text);
    return kept;
}

char *ct_make_id(ct_preparation *work, const char *name) {
    char *id = name ? ct_scratch(work, ct_compose(name, work->error)) : NULL;
    for (char *at = id; at && *at; at++)
        if (*at == '/' || (unsigned char)*at <= ' ')
            *at = *at == '/' ? '-' : '_';
    return id;
}

static bool glob_matches(const char *glob, const char *name) {
    char pattern[1024];
    size_t length = strlen(glob);
    snprintf(pattern, sizeof pattern, "%.*s",
             (int)(length > 1 && glob[length - 1] == '/' ? length - 1 : length), glob);
    for (const char *part = name; part; part = strchr(part, '/')) {
        part += *part == '/';
        if (fnmatch(pattern, part, FNM_LEADING_DIR) == 0)
            return true;
    }
    return fnmatch(pattern, name, 0) == 0;
}

bool ct_is_excluded(const ct_preparation *work, const char *name) {
    const ct_prepare_options *options = work->options;
    size_t length = strlen(options->source);
    if (strncmp(name, options->source, length) == 0 &&
        (name[length] == '/' || options->source[length - 1] == '/'))
        name += length;
    for (const char *const *glob = options->exclude; glob && *glob; glob++)
        if (glob_matches(*glob, name))
            return true;
    return false;
}

bool ct_list_wanted(ct_preparation *work, const char *folder, const char *ending, ct_paths *paths) {
    size_t kept = paths->count;
    if (!ct_list_folder(folder, CT_LIST_FILES_BELOW, paths, work->error))
        return false;
    for (size_t i = kept; i < paths->count; i++) {
        char *path = paths->items[i];
        if ((ending ? ct_path_ends_with(path, ending) : ct_is_audio_name(path)) &&
            !ct_is_excluded(work, path))
            paths->items[kept++] = path;
        else
            free(path);
    }
    paths->count = kept;
    return true;
}

bool ct_index_audio(ct_preparation *work, const char *folder, ct_audio_index *index) {
    ct_paths paths = {0};
    index->folder = folder;
    ct_list_folder(folder, CT_LIST_FILES_BELOW, &paths, work->error);
    for (size_t i = 0; i < paths.count && !ct_failed(work->error); i++) {
        if (!ct_is_audio_name(paths.items[i]))
            continue;
        const char *id = ct_make_id(work, ct_scratch(work, ct_path_stem(paths.items[i], work->error)));
        int number = id ? ct_map_add(&index->ids, id, work->error) : -1;
        if (number >= 0 && (size_t)number < index->paths.count)
            index->paths.items[number] = NULL;
        else if (number >= 0)
            (void)CT_PUSH(&index->paths, work->error,
                          ct_arena_string(&work->scratch, paths.items[i], work->error));
    }
    ct_paths_free(&paths);
    return !ct_failed(work->error);
}

const char *ct_indexed_audio(ct_preparation *work, const ct_audio_index *index, const char *id) {
    int number = id ? ct_map_find(&index->ids, id) : -1;
    if (number >= 0 && !index->paths.items[number])
        ct_error_set(work->error, CT_ERROR_INPUT,
                     "%s: several audio files are named %s; give --audio the folder of one", index->folder,
                     id);
    return number >= 0 ? index->paths.items[number] : NULL;
}

void ct_audio_index_free(ct_audio_index *index) {
    ct_map_free(&index->ids);
    free(index->paths.items);
}

bool ct_add_utterance(ct_preparation *work, const char *id, const char *path, const char *speaker,
                      const char *text) {
    if (ct_failed(work->error) || ct_is_excluded(work, id))
        return !ct_failed(work->error);
    const ct_recording *recording = ct_corpus_add_file(work->corpus, id, path, work->error);
    if (!recording && strstr(work->error->message, "holds no samples")) {
        ct_warn("%s: it is empty, and is left out", path);
        *work->error = (ct_error){0};
    }
    if (!recording)
        return !ct_failed(work->error);
    ct_supervision whole = {
        .id = recording->id, .speaker = speaker, .text = text, .end = ct_recording_duration(recording)};
    return ct_corpus_add_whole(work->corpus, recording, &whole, 1, work->error) &&
           ct_progress_update(work->progress, (double)work->corpus->cuts.count, work->error);
}

bool ct_add_labelled(ct_preparation *work, const char *id, const ct_track *track, const ct_annotation *labels,
                     const char *labelled_name) {
    ct_segments segments = ct_segments_of(labels, labelled_name);
    ct_supervision *supervisions = ct_allocate(segments.count, sizeof *supervisions, work->error);
    ct_cut cut = {
        id, track->duration, track->recording->sample_rate, track->channel_count, track, supervisions, 1, 0};
    /* What lies past the end of the recording stays, for ct_corpus_fix to report. */
    bool to_the_end = track->start + track->duration >= ct_recording_duration(track->recording);
    bool own_channels = work->options->microphones == CT_MICROPHONES_HEADSETS;
    for (size_t i = 0; i < segments.count && !ct_failed(work->error); i++) {
        const ct_segment *segment = &segments.items[i];
        ct_time start = segment->start - track->start, end = segment->end - track->start;
        if (end <= 0 || (start >= track->duration && !to_the_end))
            continue;
        supervisions[cut.supervision_count++] =
            (ct_supervision){.id = ct_arena_format(&work->scratch, work->error, "%s-%04zu", id, i),
                             .speaker = ct_speaker_name(labels, segment->speaker),
                             .text = segment->text,
                             .start = CT_MAX(start, 0),
                             .end = to_the_end ? end : CT_MIN(end, track->duration),
                             .has_channel = own_channels,
                             .channel = own_channels ? *ct_channel_name(labels, segment->channel) - '0' : 0};
    }
    bool added = !ct_failed(work->error) && ct_corpus_add_cut(work->corpus, &cut, work->error);
    free(supervisions);
    return added && ct_progress_update(work->progress, (double)work->corpus->cuts.count, work->error);
}

static void copy_output(const char *command, FILE *to, ct_error *error) {
    FILE *from = popen(command, "re"); // NOLINT(cert-env33-c): the user allowed it
    char bytes[1 << 14];
    for (size_t count; from && (count = fread(bytes, 1, sizeof bytes, from)) > 0;)
        if (fwrite(bytes, 1, count, to) != count)
            break;
    if (!from || (pclose(from) != 0 && !ferror(to)))
        ct_error_set(error, CT_ERROR_INPUT, "this command failed: %s", command);
}

const char *ct_run_command(ct_preparation *work, const char *id, const char *command) {
    ct_error *error = work->error;
    if (!work->options->allow_commands) {
        ct_error_set(error, CT_ERROR_INPUT,
                     "the audio of %s comes from a command, which was not run; add --allow-commands if you "
                     "trust it: %s",
                     id, command);
        return NULL;
    }
    /* The hash keeps apart ids that differ only in what a file's name cannot hold, and a recording's
     * channels. */
    const char *name = ct_make_id(work, id);
    const char *path =
        name ? ct_arena_format(&work->scratch, error, "%s/audio/%.200s-%08x.wav", work->options->output, name,
                               (unsigned)ct_hash(command, strlen(command)))
             : NULL;
    ct_output output;
    if (!path || !ct_output_open(&output, path, error))
        return NULL;
    copy_output(command, output.stream, error);
    return ct_output_close(&output, error) ? ct_scratch(work, ct_path_absolute(path, error)) : NULL;
}
