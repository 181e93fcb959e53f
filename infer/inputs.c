#include "infer/inputs.h"

#include "base/file.h"
#include "base/text.h"

#include <string.h>

enum { CACHE_BYTES = 64 << 20 };

/* Most formats write a space in an id as _, so ids that differ only in that count as one. */
static bool add(ct_inputs *inputs, const char *id, const char *path, const ct_cut *cut, ct_error *error) {
    ct_input input = {.id = ct_arena_string(&inputs->arena, id, error),
                      .path = cut ? path : ct_arena_string(&inputs->arena, path, error),
                      .cut = cut};
    char *written = ct_arena_string(&inputs->arena, id, error);
    if (ct_failed(error))
        return false;
    for (char *space; (space = strchr(written, ' '));)
        *space = '_';
    int earlier = ct_map_find(&inputs->ids, written);
    if (earlier >= 0)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s and %s both give a recording the id \"%s\"; rename one, or run them apart",
                       inputs->list.items[earlier].path, path, written);
    return CT_RESERVE(&inputs->list, inputs->list.count + 1, error) &&
           ct_map_add(&inputs->ids, written, error) >= 0 && CT_PUSH(&inputs->list, error, input);
}

static bool add_file(ct_inputs *inputs, const char *path, ct_error *error) {
    char *stem = ct_path_stem(strcmp(path, "-") == 0 ? "stdin" : path, error);
    char *id = stem ? ct_compose(stem, error) : NULL;
    bool ok = id && add(inputs, id, path, NULL, error);
    free(id);
    free(stem);
    return ok;
}

static bool add_corpus(ct_inputs *inputs, const char *path, ct_error *error) {
    ct_corpus *corpus = ct_arena_allocate(&inputs->arena, 1, sizeof *corpus, error);
    path = ct_arena_string(&inputs->arena, path, error);
    bool ok =
        corpus && path && CT_PUSH(&inputs->corpora, error, corpus) && ct_corpus_load(corpus, path, error);
    for (size_t i = 0; ok && i < corpus->cuts.count; i++)
        ok = add(inputs, corpus->cuts.items[i].id, path, &corpus->cuts.items[i], error);
    return ok;
}

static bool add_folder(ct_inputs *inputs, const char *folder, ct_error *error) {
    ct_paths paths = {0};
    bool ok = ct_list_folder(folder, CT_LIST_FILES_BELOW, &paths, error);
    for (size_t i = 0; ok && i < paths.count; i++)
        ok = !ct_is_audio_name(paths.items[i]) || add_file(inputs, paths.items[i], error);
    ct_paths_free(&paths);
    return ok;
}

static void keep_corpora(ct_inputs *inputs, size_t count) {
    while (inputs->corpora.count > count)
        ct_corpus_free(inputs->corpora.items[--inputs->corpora.count]);
}

bool ct_inputs_add(ct_inputs *inputs, const char *path, ct_error *error) {
    size_t before = inputs->list.count, corpora_before = inputs->corpora.count;
    bool ok = ct_is_corpus(path) ? add_corpus(inputs, path, error)
                                 : (ct_is_folder(path) ? add_folder : add_file)(inputs, path, error);
    if (ok && inputs->list.count > before)
        return true;
    inputs->list.count = before;
    ct_map_truncate(&inputs->ids, before);
    keep_corpora(inputs, corpora_before);
    return ok && ct_fail(error, CT_ERROR_INPUT, "%s: holds no audio", path);
}

bool ct_inputs_add_memory(ct_inputs *inputs, const char *id, ct_audio_memory memory, ct_error *error) {
    ct_audio_memory *kept = ct_arena_allocate(&inputs->arena, 1, sizeof *kept, error);
    char *composed = kept ? ct_compose(id, error) : NULL;
    bool ok = composed && add(inputs, composed, composed, NULL, error);
    if (ok) {
        *kept = memory;
        inputs->list.items[inputs->list.count - 1].memory = kept;
    }
    free(composed);
    return ok;
}

void ct_inputs_free(ct_inputs *inputs) {
    if (inputs->cache)
        ct_audio_cache_free(inputs->cache);
    keep_corpora(inputs, 0);
    free(inputs->corpora.items);
    free(inputs->list.items);
    ct_map_free(&inputs->ids);
    ct_arena_free(&inputs->arena);
}

int ct_input_channel_count(const ct_input *input, ct_error *error) {
    if (input->cut)
        return input->cut->channel_count;
    ct_audio_options options = {.channel = CT_AUDIO_ALL_CHANNELS, .memory = input->memory};
    ct_audio_reader *reader = ct_audio_open(input->path, &options, error);
    int count = reader ? ct_audio_reader_info(reader).channel_count : 0;
    ct_audio_close(reader);
    return count;
}

bool ct_sound_open(ct_sound *sound, ct_inputs *inputs, size_t index, int sample_rate, ct_error *error) {
    const ct_input *input = &inputs->list.items[index];
    *sound = (ct_sound){.input = input};
    if (!input->cut) {
        ct_audio_options options = {sample_rate, input->one_channel ? input->channel : CT_AUDIO_MIX,
                                    .memory = input->memory};
        sound->reader = ct_audio_open(input->path, &options, error);
        sound->sample_count = sound->reader ? ct_audio_reader_info(sound->reader).sample_count : -1;
        return sound->reader != NULL;
    }
    if (!inputs->cache && !(inputs->cache = ct_audio_cache_new(CACHE_BYTES, error)))
        return false;
    sound->sample_count = ct_time_to_samples(input->cut->duration, sample_rate);
    sound->renderer = ct_renderer_new(inputs->cache, error);
    ct_render_options options = {
        .sample_rate = sample_rate, .one_channel = input->one_channel, .channel = input->channel};
    return sound->renderer && ct_renderer_begin(sound->renderer, input->cut, &options, error);
}

int64_t ct_sound_read(ct_sound *sound, float *samples, int64_t count, ct_error *error) {
    if (sound->reader) {
        count = ct_audio_read(sound->reader, samples, count, error);
    } else {
        count = CT_MIN(count, sound->sample_count - sound->position);
        if (count > 0 && !ct_render(sound->renderer, sound->position, count, samples, error))
            return -1;
        for (int64_t i = 0; i < count; i++)
            if (!isfinite(samples[i])) {
                ct_error_set(error, CT_ERROR_INPUT,
                             "%s: the audio of the cut %s has samples that are not numbers",
                             sound->input->path, sound->input->id);
                return -1;
            }
    }
    sound->position += CT_MAX(count, 0);
    return count;
}

double ct_sound_share(const ct_sound *sound, int64_t position) {
    return sound->sample_count > 0 ? CT_MIN((double)position / (double)sound->sample_count, 1) : 0;
}

void ct_sound_close(ct_sound *sound) {
    if (sound->reader)
        ct_audio_close(sound->reader);
    if (sound->renderer)
        ct_renderer_free(sound->renderer);
    *sound = (ct_sound){0};
}
