#include "infer/enhance/record.h"

#include "base/file.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

typedef struct {
    const ct_enhanced_folder *folder;
    const ct_enhance_record *record;
    ct_map earlier_names;
    ct_arena arena;
    ct_error *error;
} replacement;

static uint64_t hash_turns(const ct_annotation *turns, const char *recording) {
    ct_segments segments = turns ? ct_segments_of(turns, recording) : (ct_segments){0};
    uint64_t hash = 0;
    for (size_t i = 0; i < segments.count; i++) {
        ct_named_segment turn = ct_segment_named(turns, &segments.items[i]);
        uint64_t parts[] = {hash, ct_hash(turn.speaker, strlen(turn.speaker)), (uint64_t)turn.start,
                            (uint64_t)turn.end};
        hash = ct_hash(parts, sizeof parts);
    }
    return hash;
}

static const char *describe(replacement *work) {
    const ct_array *array = work->record->array;
    const ct_enhance_options *options = &work->folder->options;
    char channels[CT_MAX_ARRAY_CHANNELS * 16] = "";
    for (int i = 0, length = 0; i < array->channel_count; i++)
        length += snprintf(channels + length, 16, " %d", array->numbers[i]);
    return ct_arena_format(
        &work->arena, work->error,
        "version 1\nmethod %s\nchannels%s\nreference-channel %d\nsample-rate %d\nfft-size %d\nhop %d\n"
        "context %g\nbatch-duration %g\nmoving-speakers %d\nwpe %d\nwpe-taps %d\nwpe-delay %d\n"
        "wpe-iterations %d\niterations %d\nnoise-class %d\nguided-masks %d\nnormalization %d\n"
        "noise-floor %g\npost-filter %d\nencoding %d\ninput-audio %016" PRIx64 "\nturns %016" PRIx64 "\n\n",
        ct_enhance_method_names[options->method], channels, options->reference_channel, array->sample_rate,
        options->fft_size, options->hop, ct_time_to_seconds(options->context),
        ct_time_to_seconds(options->batch_duration), options->moving_speakers, options->wpe,
        options->wpe_taps, options->wpe_delay, options->wpe_iterations, options->iterations,
        options->noise_class, options->guided_masks, options->normalize, options->noise_floor,
        options->post_filter, (int)work->folder->encoding, work->record->audio_hash,
        hash_turns(work->record->turns, array->id));
}

/* The first line of `earlier` that `now` does not have in its place. NULL if it begins with all of `now`. */
static const char *first_difference(const char *earlier, const char *now) {
    const char *line = earlier;
    for (size_t i = 0; now[i]; i++) {
        if (earlier[i] != now[i])
            return line;
        line = now[i] == '\n' ? earlier + i + 1 : line;
    }
    return NULL;
}

static void read_names(replacement *work, char *earlier) {
    char *names = strstr(earlier, "\n\n"), *rest = NULL;
    for (const char *name = names ? strtok_r(names, "\n", &rest) : NULL; name;
         name = strtok_r(NULL, "\n", &rest))
        if (!strchr(name, '/'))
            ct_map_add(&work->earlier_names, name, work->error);
}

/* The path of such a file, if it exists and is no input. */
static const char *find_file(replacement *work, const char *name) {
    const char *path = ct_arena_format(&work->arena, work->error, "%s/%s.wav", work->folder->path, name);
    if (!path || !ct_path_exists(path))
        return NULL;
    const ct_array_source *source = work->record->source;
    for (size_t i = 0; i < source->inputs.count; i++)
        if (ct_is_same_path(path, source->inputs.items[i]->path))
            ct_error_set(work->error, CT_ERROR_INPUT,
                         "%s: is an input, and would be overwritten; choose another folder", path);
    return ct_failed(work->error) ? NULL : path;
}

static void check_way_is_clear(replacement *work) {
    const ct_map *names = work->record->names;
    for (size_t i = 0; i < names->keys.count; i++) {
        const char *path = find_file(work, names->keys.items[i]);
        if (path && ct_map_find(&work->earlier_names, names->keys.items[i]) < 0)
            ct_error_set(
                work->error, CT_ERROR_INPUT,
                "%s: is in the way, and enhance did not make it of %s; move it, or choose another folder",
                path, work->record->source->id);
    }
}

static void remove_earlier_files(replacement *work, const char *difference) {
    CT_ARRAY(const char *) paths = {0};
    for (size_t i = 0; i < work->earlier_names.keys.count; i++) {
        const char *path = find_file(work, work->earlier_names.keys.items[i]);
        if (path)
            (void)CT_PUSH(&paths, work->error, path);
    }
    if (paths.count > 0 && !work->folder->overwrite)
        ct_error_set(
            work->error, CT_ERROR_INPUT,
            "%s: its audio of %s was made with other settings (%.*s); choose another folder, or give "
            "--overwrite",
            work->folder->path, work->record->source->id, (int)strcspn(difference, "\n"), difference);
    for (size_t i = 0; i < paths.count && !ct_failed(work->error); i++)
        if (remove(paths.items[i]) != 0)
            ct_error_set(work->error, CT_ERROR_IO, "%s: cannot remove: %s", paths.items[i], strerror(errno));
    free((void *)paths.items);
}

static void write_record(replacement *work, const char *path, const char *settings) {
    ct_output output;
    if (ct_failed(work->error) || !ct_output_open(&output, path, work->error))
        return;
    fputs(settings, output.stream);
    for (size_t i = 0; i < work->record->names->keys.count; i++)
        fprintf(output.stream, "%s\n", work->record->names->keys.items[i]);
    ct_output_close(&output, work->error);
}

bool ct_replace_record(const ct_enhanced_folder *folder, const ct_enhance_record *record, ct_error *error) {
    replacement work = {folder, record, .error = error};
    const char *settings = describe(&work), *name = ct_escape_name(&work.arena, record->source->id, error);
    const char *path =
        name ? ct_arena_format(&work.arena, error, "%s/" CT_RECORDS_FOLDER "/%s.txt", folder->path, name)
             : NULL;
    size_t size;
    char *earlier = settings && path && ct_path_exists(path) ? ct_read_file(path, &size, error) : NULL;
    const char *difference = earlier ? first_difference(earlier, settings) : NULL;
    if (earlier)
        read_names(&work, earlier);
    check_way_is_clear(&work);
    if (difference || folder->overwrite)
        remove_earlier_files(&work, difference ? difference : "");
    write_record(&work, path, settings);
    free(earlier);
    ct_map_free(&work.earlier_names);
    ct_arena_free(&work.arena);
    return !ct_failed(error);
}
