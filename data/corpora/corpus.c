#include "data/corpora/corpus.h"

#include "base/file.h"
#include "data/audio/audio.h"

#include <string.h>

void ct_corpus_free(ct_corpus *corpus) {
    free(corpus->cuts.items);
    free(corpus->recordings.items);
    ct_map_free(&corpus->recording_ids);
    ct_map_free(&corpus->strings);
    ct_arena_free(&corpus->arena);
    *corpus = (ct_corpus){0};
}

int ct_recording_channel_count(const ct_recording *recording) {
    int count = 0;
    for (int i = 0; i < recording->source_count; i++)
        count += recording->sources[i].channel_count;
    return count;
}

const ct_source *ct_recording_source(const ct_recording *recording, int channel, int *file_channel) {
    for (int i = 0; i < recording->source_count; i++) {
        const ct_source *source = &recording->sources[i];
        for (*file_channel = 0; *file_channel < source->channel_count; ++*file_channel)
            if (source->channels[*file_channel] == channel)
                return source;
    }
    return NULL;
}

/* Mixtures repeat their utterances' names and texts many times, so each is held once. */
static const char *keep_string(ct_corpus *corpus, const char *text, ct_error *error) {
    if (!text || !*text)
        return "";
    int number = ct_map_add(&corpus->strings, text, error);
    return number < 0 ? "" : corpus->strings.keys.items[number];
}

static void *keep_items(ct_corpus *corpus, const void *items, int count, size_t size, ct_error *error) {
    void *copy = ct_arena_allocate(&corpus->arena, (size_t)CT_MAX(count, 1), size, error);
    if (copy && count > 0)
        memcpy(copy, items, (size_t)count * size);
    return copy;
}

static const int *keep_channels(ct_corpus *corpus, const int *channels, int count, ct_error *error) {
    static const int first_channel = 0;
    if (count == 1 && channels[0] == 0)
        return &first_channel;
    return keep_items(corpus, channels, count, sizeof *channels, error);
}

static bool same_files(const ct_recording *a, const ct_recording *b) {
    if (a->source_count != b->source_count)
        return false;
    for (int i = 0; i < a->source_count; i++)
        if (strcmp(a->sources[i].path, b->sources[i].path) != 0 ||
            a->sources[i].channels[0] != b->sources[i].channels[0])
            return false;
    return true;
}

static const ct_recording *add_new_recording(ct_corpus *corpus, const ct_recording *recording, const char *id,
                                             ct_error *error) {
    ct_recording *copy = keep_items(corpus, recording, 1, sizeof *copy, error);
    ct_source *sources =
        keep_items(corpus, recording->sources, recording->source_count, sizeof *sources, error);
    if (!copy || !sources || !CT_RESERVE(&corpus->recordings, corpus->recordings.count + 1, error))
        return NULL;
    for (int i = 0; i < recording->source_count; i++) {
        sources[i].path = keep_string(corpus, sources[i].path, error);
        sources[i].channels = keep_channels(corpus, sources[i].channels, sources[i].channel_count, error);
    }
    int number = ct_failed(error) ? -1 : ct_map_add(&corpus->recording_ids, id, error);
    if (number < 0)
        return NULL;
    copy->id = corpus->recording_ids.keys.items[number];
    copy->sources = sources;
    corpus->recordings.items[corpus->recordings.count++] = copy;
    return copy;
}

const ct_recording *ct_corpus_add_recording(ct_corpus *corpus, const ct_recording *recording,
                                            ct_error *error) {
    const char *id = recording->id;
    for (int attempt = 2; id; attempt++) {
        int known = ct_map_find(&corpus->recording_ids, id);
        if (known < 0)
            return add_new_recording(corpus, recording, id, error);
        if (same_files(corpus->recordings.items[known], recording))
            return corpus->recordings.items[known];
        id = ct_arena_format(&corpus->arena, error, "%s-%d", recording->id, attempt);
    }
    return NULL;
}

const ct_recording *ct_corpus_add_file(ct_corpus *corpus, const char *id, const char *path, ct_error *error) {
    ct_audio_info info;
    if (!ct_audio_probe(path, &info, error))
        return NULL;
    int channels[CT_MAX_CHANNELS];
    ct_source source = {.channels = channels, .channel_count = CT_MIN(info.channel_count, CT_MAX_CHANNELS)};
    for (int i = 0; i < source.channel_count; i++)
        channels[i] = i;
    char *absolute = ct_path_absolute(path, error);
    source.path = absolute;
    ct_recording recording = {id, &source, 1, info.sample_rate, info.sample_count};
    const ct_recording *added = absolute ? ct_corpus_add_recording(corpus, &recording, error) : NULL;
    free(absolute);
    return added;
}

static const ct_aligned_word *keep_words(ct_corpus *corpus, const ct_aligned_word *words, int count,
                                         ct_error *error) {
    ct_aligned_word *copy = count > 0 ? keep_items(corpus, words, count, sizeof *words, error) : NULL;
    for (int i = 0; copy && i < count; i++)
        copy[i].text = keep_string(corpus, copy[i].text, error);
    return copy;
}

bool ct_corpus_add_cut(ct_corpus *corpus, const ct_cut *cut, ct_error *error) {
    ct_track *tracks = keep_items(corpus, cut->tracks, cut->track_count, sizeof *tracks, error);
    ct_supervision *supervisions =
        keep_items(corpus, cut->supervisions, cut->supervision_count, sizeof *supervisions, error);
    if (!tracks || !supervisions)
        return false;
    for (int i = 0; i < cut->track_count; i++)
        tracks[i].channels = keep_channels(corpus, tracks[i].channels, tracks[i].channel_count, error);
    for (int i = 0; i < cut->supervision_count; i++) {
        supervisions[i].id = keep_string(corpus, supervisions[i].id, error);
        supervisions[i].speaker = keep_string(corpus, supervisions[i].speaker, error);
        supervisions[i].text = keep_string(corpus, supervisions[i].text, error);
        supervisions[i].words = keep_words(corpus, supervisions[i].words, supervisions[i].word_count, error);
    }
    ct_cut copy = *cut;
    copy.id = keep_string(corpus, cut->id, error);
    copy.tracks = tracks;
    copy.supervisions = supervisions;
    return !ct_failed(error) && CT_PUSH(&corpus->cuts, error, copy);
}

ct_track ct_corpus_whole_track(ct_corpus *corpus, const ct_recording *recording, ct_error *error) {
    ct_track track = {.recording = recording,
                      .channels = recording->sources[0].channels,
                      .channel_count = ct_recording_channel_count(recording),
                      .duration = ct_recording_duration(recording),
                      .gain = 1,
                      .speed = 1};
    if (recording->source_count == 1)
        return track;
    int *channels = ct_arena_allocate(&corpus->arena, (size_t)track.channel_count, sizeof *channels, error);
    track.channels = channels;
    for (int i = 0; channels && i < recording->source_count; i++)
        for (int j = 0; j < recording->sources[i].channel_count; j++)
            *channels++ = recording->sources[i].channels[j];
    return track;
}

bool ct_corpus_add_whole(ct_corpus *corpus, const ct_recording *recording, const ct_supervision *supervisions,
                         size_t supervision_count, ct_error *error) {
    ct_track track = ct_corpus_whole_track(corpus, recording, error);
    ct_cut cut = {.id = recording->id,
                  .duration = track.duration,
                  .sample_rate = recording->sample_rate,
                  .channel_count = track.channel_count,
                  .tracks = &track,
                  .track_count = 1,
                  .supervisions = supervisions,
                  .supervision_count = (int)supervision_count};
    return !ct_failed(error) && ct_corpus_add_cut(corpus, &cut, error);
}
