/* The utterances and noises that mixtures are drawn from. */
#include "data/simulate/simulator.h"

#include "base/file.h"
#include "base/log.h"
#include "data/audio/audio.h"

#include <string.h>

/* The most that is heard of a cut of one utterance, before and after its label. */
#define MARGIN (250 * CT_MILLISECOND)
#define LONGEST_NOISE (30 * CT_SECOND)

void ct_pool_free(ct_clip_pool *pool) {
    for (size_t i = 0; i < pool->voices.count; i++)
        free(pool->voices.items[i].clips.items);
    free(pool->voices.items);
    free(pool->clips.items);
    ct_map_free(&pool->speakers);
    ct_arena_free(&pool->arena);
}

static ct_track part_of(const ct_track *track, ct_time from, ct_time to) {
    return (ct_track){.recording = track->recording,
                      .channels = track->channels,
                      .channel_count = 1,
                      .start = track->start + from,
                      .duration = to - from,
                      .gain = track->gain,
                      .speed = track->speed};
}

/* Supervisions are in order of their start. */
static bool is_overlapped(const ct_cut *cut, int index, ct_time longest) {
    const ct_supervision *own = &cut->supervisions[index], *other = own;
    while (other > cut->supervisions && other[-1].start + longest > own->start)
        other--;
    for (; other < cut->supervisions + cut->supervision_count && other->start < own->end; other++) {
        bool apart = other->track != own->track ||
                     (own->has_channel && other->has_channel && own->channel != other->channel);
        if (!apart && other->end > own->start && strcmp(other->speaker, own->speaker) != 0)
            return true;
    }
    return false;
}

static bool add_utterance(ct_clip_pool *pool, const ct_cut *cut, const ct_supervision *supervision,
                          ct_time lead, ct_time trail, ct_error *error) {
    const ct_track *track = &cut->tracks[supervision->track];
    ct_time start = CT_MAX(supervision->start - track->offset, 0);
    ct_time end = CT_MIN(supervision->end - track->offset, track->duration);
    if (end - start < 10 * CT_MILLISECOND)
        return true;
    ct_time from = CT_MAX(start - lead, 0);
    ct_clip clip = {part_of(track, from, CT_MIN(end + trail, track->duration)), *supervision, false};
    clip.track.channels = supervision->has_channel ? &supervision->channel : track->channels;
    clip.speech.has_channel = false;
    clip.speech.start = start - from;
    clip.speech.end = end - from;
    int speaker = ct_map_add(&pool->speakers, supervision->speaker, error);
    if (speaker < 0 ||
        ((size_t)speaker == pool->voices.count && !CT_PUSH(&pool->voices, error, (ct_voice){0})))
        return false;
    ct_voice *voice = &pool->voices.items[speaker];
    voice->mean_seconds +=
        (ct_time_to_seconds(end - start) - voice->mean_seconds) / (double)(voice->clips.count + 1);
    return CT_PUSH(&voice->clips, error, pool->clips.count) && CT_PUSH(&pool->clips, error, clip);
}

static const char *join_words(ct_arena *arena, const ct_aligned_word *words, int count, ct_error *error) {
    size_t size = 0;
    for (int i = 0; i < count; i++)
        size += strlen(words[i].text) + 1;
    char *text = ct_arena_allocate(arena, size, 1, error), *end = text;
    for (int i = 0; text && i < count; i++)
        end = stpcpy(stpcpy(end, i > 0 ? " " : ""), words[i].text);
    return text;
}

/* Each part is heard with up to half of the pauses around it, and never beyond the utterance. */
static bool add_parts(ct_clip_pool *pool, const ct_cut *cut, const ct_supervision *whole,
                      ct_time split_pauses, ct_error *error) {
    const ct_track *track = &cut->tracks[whole->track];
    const ct_aligned_word *words = whole->words;
    ct_time shift = track->offset - track->start;
    for (int first = 0, end = 1, number = 0; first < whole->word_count; first = end++) {
        while (end < whole->word_count && words[end].start - words[end - 1].end <= split_pauses)
            end++;
        ct_supervision part = *whole;
        part.id = ct_arena_format(&pool->arena, error, "%s-%03d", whole->id, number++);
        part.text = join_words(&pool->arena, words + first, end - first, error);
        part.start = CT_MAX(words[first].start + shift, whole->start);
        part.end = CT_MIN(words[end - 1].end + shift, whole->end);
        ct_time lead =
            first > 0 ? (words[first].start - words[first - 1].end) / 2 : part.start - whole->start;
        ct_time trail =
            end < whole->word_count ? (words[end].start - words[end - 1].end) / 2 : whole->end - part.end;
        if (ct_failed(error) ||
            !add_utterance(pool, cut, &part, CT_MIN(lead, MARGIN), CT_MIN(trail, MARGIN), error))
            return false;
    }
    return true;
}

static void report_splitting(size_t aligned, size_t used, size_t clips, ct_time split_pauses,
                             ct_error *error) {
    if (split_pauses == 0 && aligned > 0)
        ct_note("the utterances have word times, so --split-pauses 0.2 would cut them at their pauses");
    else if (split_pauses > 0 && aligned == 0)
        ct_error_set(
            error, CT_ERROR_INPUT,
            "no utterance has word times, by which to find its pauses; add them with `crosstalk align "
            "CORPUS -o ALIGNED`");
    else if (split_pauses > 0)
        ct_note("cut %zu utterances into %zu parts; %zu without word times stay whole", aligned,
                clips - (used - aligned), used - aligned);
}

bool ct_pool_add_speech(ct_clip_pool *pool, const ct_corpus *corpus, ct_time split_pauses, ct_error *error) {
    size_t skipped = 0, used = 0, aligned = 0;
    for (size_t i = 0; i < corpus->cuts.count; i++) {
        const ct_cut *cut = &corpus->cuts.items[i];
        ct_time longest = 0, margin = cut->supervision_count == 1 ? MARGIN : 0;
        for (int j = 0; j < cut->supervision_count; j++)
            longest = CT_MAX(longest, cut->supervisions[j].end - cut->supervisions[j].start);
        for (int j = 0; j < cut->supervision_count; j++) {
            const ct_supervision *speech = &cut->supervisions[j];
            if (!*speech->speaker || is_overlapped(cut, j, longest)) {
                skipped++;
                continue;
            }
            used++;
            aligned += speech->word_count > 0;
            if (split_pauses > 0 && speech->word_count > 0
                    ? !add_parts(pool, cut, speech, split_pauses, error)
                    : !add_utterance(pool, cut, speech, margin, margin, error))
                return false;
        }
    }
    if (skipped > 0)
        ct_note("%zu utterances have no speaker or are overlapped by another, and are not used", skipped);
    report_splitting(aligned, used, pool->clips.count, split_pauses, error);
    pool->speech_count = pool->clips.count;
    return !ct_failed(error);
}

static bool load_noise(ct_corpus *corpus, const char *path, ct_error *error) {
    if (ct_is_corpus(path))
        return ct_corpus_load(corpus, path, error);
    ct_paths files = {0};
    if (ct_is_folder(path))
        ct_list_folder(path, CT_LIST_FILES_BELOW, &files, error);
    else
        (void)CT_PUSH(&files, error, ct_copy_string(path, error));
    for (size_t i = 0; i < files.count && !ct_failed(error); i++) {
        char *id = ct_is_audio_name(files.items[i]) ? ct_path_stem(files.items[i], error) : NULL;
        const ct_recording *recording = id ? ct_corpus_add_file(corpus, id, files.items[i], error) : NULL;
        if (recording)
            ct_corpus_add_whole(corpus, recording, NULL, 0, error);
        free(id);
    }
    ct_paths_free(&files);
    return !ct_failed(error);
}

bool ct_pool_add_noise(ct_clip_pool *pool, ct_corpus *corpus, const char *path, ct_error *error) {
    size_t first_cut = corpus->cuts.count, first_clip = pool->clips.count;
    if (!load_noise(corpus, path, error))
        return false;
    for (size_t i = first_cut; i < corpus->cuts.count; i++) {
        const ct_track *track = corpus->cuts.items[i].tracks;
        if (corpus->cuts.items[i].track_count == 0 || track->duration < 100 * CT_MILLISECOND)
            continue;
        int64_t pieces = (track->duration + LONGEST_NOISE - 1) / LONGEST_NOISE;
        ct_time length = track->duration / pieces;
        for (int64_t j = 0; j < pieces; j++)
            if (!CT_PUSH(&pool->clips, error,
                         (ct_clip){.track = part_of(track, j * length, (j + 1) * length)}))
                return false;
    }
    return pool->clips.count > first_clip ||
           ct_fail(error, CT_ERROR_INPUT, "%s: it holds no audio of 0.1 s or more to use as noise", path);
}
