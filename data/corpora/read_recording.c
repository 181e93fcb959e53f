/* Fields, recordings and their transforms. */
#include "data/corpora/manifest.h"

#include "data/audio/audio.h"

#include <string.h>

const char *ct_field_string(const ct_json *item, const char *key, const char *fallback, ct_error *error) {
    const ct_json *value = ct_json_get(item, key);
    if (value && value->kind == CT_JSON_STRING)
        return value->string;
    if (value || !fallback)
        ct_error_set(error, CT_ERROR_INPUT, "\"%s\" %s", key,
                     value ? "must be a string, in quotes" : "is missing");
    return fallback ? fallback : "";
}

static double checked_number(const ct_json *value, const char *key, double minimum, double maximum,
                             ct_error *error) {
    bool numeric = value->kind == CT_JSON_NUMBER || value->kind == CT_JSON_BOOL;
    if (numeric && value->number >= minimum && value->number <= maximum)
        return value->number;
    ct_error_set(error, CT_ERROR_INPUT, "\"%s\" must be a number from %g to %g", key, minimum, maximum);
    return CT_MAX(minimum, 0);
}

double ct_field_number(const ct_json *item, const char *key, double fallback, double minimum, double maximum,
                       ct_error *error) {
    const ct_json *value = ct_json_get(item, key);
    if (value)
        return checked_number(value, key, minimum, maximum, error);
    if (!isnan(fallback))
        return fallback;
    ct_error_set(error, CT_ERROR_INPUT, "\"%s\" is missing", key);
    return CT_MAX(minimum, 0);
}

ct_time ct_field_time(const ct_json *item, const char *key, double fallback, ct_error *error) {
    return ct_time_from_seconds(
        ct_field_number(item, key, fallback, 0, ct_time_to_seconds(CT_TIME_LIMIT), error));
}

int ct_field_channels(const ct_json *item, const char *key, int channels[CT_MAX_CHANNELS], ct_error *error) {
    const ct_json *list = ct_json_get(item, key);
    if (!list || list->kind != CT_JSON_ARRAY) {
        channels[0] = (int)ct_field_number(item, key, 0, 0, 1e6, error);
        return 1;
    }
    int count = 0;
    channels[0] = 0;
    if (list->size == 1 || list->size - 1 > CT_MAX_CHANNELS)
        ct_error_set(error, CT_ERROR_INPUT, "\"%s\" must list 1 to %d channels", key, CT_MAX_CHANNELS);
    else
        CT_JSON_EACH(channel, list) {
            channels[count++] = (int)checked_number(channel, key, 0, 1e6, error);
        }
    return CT_MAX(count, 1);
}

static char *existing(const char *folder, const char *name, ct_error *error) {
    char *path = ct_path_join(folder, name, error);
    if (path && ct_path_exists(path))
        return path;
    free(path);
    return NULL;
}

static char *find_in_or_above(const char *folder, const char *name, ct_error *error) {
    char *above = ct_path_absolute(folder, error), *found = NULL;
    for (char *slash; above && !found && (slash = strrchr(above, '/')); *slash = '\0')
        found = existing(above, name, error);
    free(above);
    return found;
}

/* A corpus that was moved takes its own audio/ and rooms/ along. */
static char *find_moved(const char *folder, const char *path, ct_error *error) {
    const char *name = ct_path_name(path);
    if (name - path < 7 || (strncmp(name - 7, "/audio/", 7) != 0 && strncmp(name - 7, "/rooms/", 7) != 0))
        return NULL;
    return existing(folder, name - 6, error);
}

char *ct_find_audio(const char *path, const char *folder, ct_error *error) {
    char *found = NULL;
    if (!ct_path_exists(path))
        found = path[0] == '/' ? find_moved(folder, path, error) : find_in_or_above(folder, path, error);
    char *absolute = ct_path_absolute(found ? found : path, error);
    free(found);
    return absolute;
}

static bool read_source(ct_manifest_reader *reader, const ct_json *item, ct_arena *arena, ct_source *source) {
    ct_error *error = reader->error;
    const char *type = ct_field_string(item, "type", NULL, error);
    source->path = ct_field_string(item, "source", NULL, error);
    source->is_command = strcmp(type, "command") == 0;
    if (!source->is_command && strcmp(type, "file") != 0)
        return ct_fail(error, CT_ERROR_INPUT,
                       "audio of the type \"%s\" cannot be read; save it to files with Lhotse's save_audios",
                       type);
    int *channels = ct_arena_allocate(arena, CT_MAX_CHANNELS, sizeof *channels, error);
    if (ct_failed(error))
        return false;
    source->channels = channels;
    source->channel_count = ct_field_channels(item, "channels", channels, error);
    if (!source->is_command) {
        char *path = ct_find_audio(source->path, reader->folder, error);
        source->path = path ? ct_arena_string(arena, path, error) : NULL;
        free(path);
    }
    return !ct_failed(error);
}

static const ct_recording *add_recording(ct_manifest_reader *reader, const ct_json *list,
                                         ct_recording recording) {
    ct_arena arena = {0};
    ct_source *sources = ct_arena_allocate(&arena, (size_t)list->size, sizeof *sources, reader->error);
    recording.sources = sources;
    CT_JSON_EACH(item, list) {
        if (!sources || !read_source(reader, item, &arena, &sources[recording.source_count++]))
            break;
    }
    const ct_recording *added =
        ct_failed(reader->error) ? NULL : ct_corpus_add_recording(reader->corpus, &recording, reader->error);
    ct_arena_free(&arena);
    return added;
}

static const ct_recording *find_or_add(ct_manifest_reader *reader, const ct_json *item,
                                       ct_recording recording) {
    ct_error *error = reader->error;
    const ct_json *list = ct_json_get(item, "sources");
    if (!list || list->kind != CT_JSON_ARRAY || list->size == 1) {
        ct_error_set(error, CT_ERROR_INPUT, "the recording %s has no \"sources\"", recording.id);
        return NULL;
    }
    const char *path = ct_field_string(list + 1, "source", NULL, error);
    if (ct_failed(error) || !CT_RESERVE(&reader->key, strlen(recording.id) + strlen(path) + 2, error))
        return NULL;
    stpcpy(stpcpy(stpcpy(reader->key.items, recording.id), "\n"), path);
    int number = ct_map_add(&reader->recording_keys, reader->key.items, error);
    if (number < 0)
        return NULL;
    if ((size_t)number == reader->recordings.count &&
        !CT_PUSH(&reader->recordings, error, add_recording(reader, list, recording)))
        return NULL;
    return reader->recordings.items[number];
}

static int field_rate(const ct_json *item, const char *key, ct_error *error) {
    return (int)ct_field_number(item, key, NAN, CT_MIN_SAMPLE_RATE, CT_MAX_SAMPLE_RATE, error);
}

static void read_reverberation(ct_manifest_reader *reader, const ct_json *settings, ct_track *track) {
    ct_error *error = reader->error;
    const ct_json *response = ct_json_get(settings, "rir");
    int channels[CT_MAX_CHANNELS], count = ct_field_channels(settings, "rir_channels", channels, error);
    bool plain = ct_json_get(response, "sources") && !ct_json_get(response, "transforms") &&
                 !track->response && ct_field_number(settings, "normalize_output", 1, 0, 1, error) == 0 &&
                 ct_field_number(settings, "early_only", 0, 0, 1, error) == 0;
    for (int i = 0; i < count; i++)
        plain = plain && channels[i] == i;
    ct_track room = {.gain = 1, .speed = 1};
    if (!plain)
        ct_error_set(error, CT_ERROR_INPUT,
                     "reverberation can be read only with one recording as its rir, its first channels, and "
                     "normalize_output and early_only off; save the audio with Lhotse's save_audios");
    else if (ct_read_recording(reader, response, &room)) {
        track->response = room.recording;
        track->gain *= CT_LHOTSE_RESPONSE_SCALE;
        reader->cut.channel_count = CT_MAX(reader->cut.channel_count, count);
    }
}

/* `file_rate` is NULL for a mixture, whose time cannot be changed. */
static bool read_transforms(ct_manifest_reader *reader, const ct_json *item, ct_track *track,
                            int *file_rate) {
    ct_error *error = reader->error;
    const ct_json *list = ct_json_get(item, "transforms");
    CT_JSON_EACH(transform, list) {
        const char *name = ct_field_string(transform, "name", NULL, error);
        const ct_json *settings = ct_json_get(transform, "kwargs");
        if (strcmp(name, "Volume") == 0)
            track->gain *= (float)ct_field_number(settings, "factor", NAN, -1e6, 1e6, error);
        else if (strcmp(name, "ReverbWithImpulseResponse") == 0)
            read_reverberation(reader, settings, track);
        else if (file_rate && strcmp(name, "Speed") == 0)
            track->speed *= (float)ct_field_number(settings, "factor", NAN, 0.25, 4, error);
        else if (file_rate && strcmp(name, "Resample") == 0)
            *file_rate = *file_rate ? *file_rate : field_rate(settings, "source_sampling_rate", error);
        else
            ct_error_set(error, CT_ERROR_INPUT,
                         "the transform \"%s\" cannot be applied; save the audio with Lhotse's save_audios",
                         name);
    }
    if (!(fabsf(track->gain) <= 1e9f && track->speed >= 0.25f && track->speed <= 4))
        return ct_fail(error, CT_ERROR_LIMIT, "the transforms go past a gain of 1e9 or speeds of 0.25 to 4");
    return !ct_failed(error);
}

bool ct_read_mixture_transforms(ct_manifest_reader *reader, const ct_json *item, ct_track *track) {
    return read_transforms(reader, item, track, NULL);
}

bool ct_read_recording(ct_manifest_reader *reader, const ct_json *item, ct_track *track) {
    ct_error *error = reader->error;
    ct_recording recording = {.id = ct_field_string(item, "id", NULL, error)};
    int rate = field_rate(item, "sampling_rate", error);
    double samples =
        ct_field_number(item, "num_samples", NAN, 0, ct_time_to_seconds(CT_TIME_LIMIT) * rate, error);
    if (!reader->cut.sample_rate)
        reader->cut.sample_rate = rate;
    if (!read_transforms(reader, item, track, &recording.sample_rate))
        return false;
    /* The second to spare is for rounding, at each change of rate or speed. */
    if (samples / rate * fmax(track->speed, 1) > ct_time_to_seconds(CT_TIME_LIMIT - CT_SECOND))
        return ct_fail(
            error, CT_ERROR_LIMIT,
            "the recording %s lasts about 116 days or more, before or after its transforms; correct "
            "its num_samples",
            recording.id);
    /* The manifest describes the audio after its transforms; the corpus, the file. */
    recording.sample_rate = recording.sample_rate ? recording.sample_rate : rate;
    recording.sample_count = llround(samples * track->speed * recording.sample_rate / rate);
    track->recording = find_or_add(reader, item, recording);
    return track->recording != NULL;
}
