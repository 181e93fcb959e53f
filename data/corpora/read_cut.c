/* Lhotse's mono, multi, padding and mixed cuts, flattened into tracks. */
#include "data/corpora/manifest.h"

#include <string.h>

static int by_start(const void *left, const void *right) {
    const ct_supervision *a = left, *b = right;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    if (a->end != b->end)
        return a->end < b->end ? -1 : 1;
    return strcmp(a->id, b->id);
}

void ct_sort_supervisions(ct_supervision *supervisions, size_t count) {
    if (count > 1)
        qsort(supervisions, count, sizeof *supervisions, by_start);
}

/* [SYMBOL, START, DURATION, SCORE], or in older manifests an object with those keys. NULL for what it lacks.
 */
static const ct_json *word_field(const ct_json *word, int position, const char *key, ct_json_kind kind) {
    const ct_json *found = word->kind == CT_JSON_ARRAY ? NULL : ct_json_get(word, key);
    CT_JSON_EACH(item, word->kind == CT_JSON_ARRAY ? word : NULL) {
        found = position-- == 0 ? item : found;
    }
    return found && found->kind == kind ? found : NULL;
}

/* Lhotse writes a pause as a word without letters. */
static void read_words(const ct_json *list, ct_supervision *supervision, ct_arena *arena, ct_error *error) {
    size_t count = 0;
    CT_JSON_EACH(word, list) {
        count++;
    }
    ct_aligned_word *words = count > 0 ? ct_arena_allocate(arena, count, sizeof *words, error) : NULL;
    supervision->words = words;
    CT_JSON_EACH(word, words ? list : NULL) {
        const ct_json *text = word_field(word, 0, "symbol", CT_JSON_STRING),
                      *start = word_field(word, 1, "start", CT_JSON_NUMBER),
                      *duration = word_field(word, 2, "duration", CT_JSON_NUMBER),
                      *score = word_field(word, 3, "score", CT_JSON_NUMBER);
        if (!text || !start || !duration || duration->number < 0 ||
            fabs(start->number) + duration->number > ct_time_to_seconds(CT_TIME_LIMIT)) {
            ct_error_set(error, CT_ERROR_INPUT,
                         "a word of the alignment of %s is not [\"WORD\", START, DURATION] in seconds",
                         supervision->id);
            return;
        }
        ct_time from = ct_time_from_seconds(start->number);
        if (*text->string)
            words[supervision->word_count++] =
                (ct_aligned_word){ct_arena_string(arena, text->string, error), from,
                                  from + ct_time_from_seconds(duration->number),
                                  score && fabs(score->number) < 1e30 ? (float)score->number : NAN};
    }
}

ct_supervision ct_read_supervision(const ct_json *item, ct_arena *arena, ct_error *error) {
    double limit = ct_time_to_seconds(CT_TIME_LIMIT);
    ct_supervision supervision = {
        .id = ct_field_string(item, "id", NULL, error),
        .speaker = ct_field_string(item, "speaker", "", error),
        .text = ct_field_string(item, "text", "", error),
        .start = ct_time_from_seconds(ct_field_number(item, "start", NAN, -limit, limit, error)),
        .loudness = (float)ct_field_number(ct_json_get(item, "custom"), "lufs", 0, -200, 200, error)};
    supervision.end = supervision.start + ct_field_time(item, "duration", NAN, error);
    int channels[CT_MAX_CHANNELS];
    supervision.has_channel = ct_field_channels(item, "channel", channels, error) == 1;
    supervision.channel = channels[0];
    read_words(ct_json_get(ct_json_get(item, "alignment"), "word"), &supervision, arena, error);
    return supervision;
}

static bool read_track(ct_manifest_reader *reader, const ct_json *item, ct_time offset) {
    ct_error *error = reader->error;
    const ct_json *recording = ct_json_get(item, "recording"),
                  *supervisions = ct_json_get(item, "supervisions");
    if (!recording)
        return ct_fail(error, CT_ERROR_INPUT, "it has no \"recording\", and features alone cannot be read");
    int channels[CT_MAX_CHANNELS];
    ct_track track = {.channel_count = ct_field_channels(item, "channel", channels, error),
                      .start = ct_field_time(item, "start", NAN, error),
                      .duration = ct_field_time(item, "duration", NAN, error),
                      .offset = offset,
                      .gain = 1,
                      .speed = 1};
    int *kept = ct_arena_allocate(&reader->corpus->arena, (size_t)track.channel_count, sizeof *kept, error);
    if (!kept || !ct_read_recording(reader, recording, &track))
        return false;
    track.channels = memcpy(kept, channels, (size_t)track.channel_count * sizeof *kept);
    CT_JSON_EACH(entry, supervisions) {
        ct_supervision supervision = ct_read_supervision(entry, &reader->words, error);
        supervision.start += offset;
        supervision.end += offset;
        supervision.track = (int)reader->tracks.count;
        supervision.has_channel = supervision.has_channel && track.channel_count > 1;
        if (ct_failed(error) || !CT_PUSH(&reader->supervisions, error, supervision))
            return false;
    }
    reader->cut.channel_count = CT_MAX(reader->cut.channel_count, track.channel_count);
    reader->cut.duration = CT_MAX(reader->cut.duration, offset + track.duration);
    return CT_PUSH(&reader->tracks, error, track);
}

static bool read_any(ct_manifest_reader *reader, const ct_json *item, const char *type, ct_time offset);

/* Which track Lhotse measures a mixture's SNRs against: the marked one, else the first without an SNR. */
typedef struct {
    int track;
    bool marked, several, needed;
} snr_reference;

static bool read_member(ct_manifest_reader *reader, const ct_json *item, ct_time offset,
                        snr_reference *reference) {
    ct_error *error = reader->error;
    size_t first = reader->tracks.count, supervision_count = reader->supervisions.count;
    ct_time duration = reader->cut.duration;
    const ct_json *cut = ct_json_get(item, "cut");
    const char *type = ct_field_string(item, "type", ct_field_string(cut, "type", "MonoCut", error), error);
    if (!read_any(reader, cut, type, offset + ct_field_time(item, "offset", 0, error)))
        return false;
    size_t added = reader->tracks.count - first;
    bool has_snr = ct_json_get(item, "snr"), muted = ct_field_number(item, "mute", 0, 0, 1, error) != 0;
    bool marked = ct_field_number(item, "is_snr_reference", 0, 0, 1, error) != 0;
    if (added > 0 && !reference->marked && (marked || (!has_snr && reference->track < 0)))
        *reference = (snr_reference){(int)first, marked, added > 1, reference->needed};
    if (added > 0 && has_snr) {
        ct_track *track = &reader->tracks.items[first];
        if (added > 1 || track->has_snr)
            return ct_fail(error, CT_ERROR_INPUT,
                           "a mixture within it has an SNR; flatten the cut in Lhotse");
        track->has_snr = reference->needed = true;
        track->snr = (float)ct_field_number(item, "snr", NAN, -200, 200, error);
        track->snr_reference = -1;
    }
    if (muted) {
        for (size_t i = first; i < reader->tracks.count; i++)
            reader->tracks.items[i].muted = true;
        reader->supervisions.count = supervision_count;
        reader->cut.duration = duration;
    }
    return !ct_failed(error);
}

static bool read_mixture(ct_manifest_reader *reader, const ct_json *item, ct_time offset) {
    const ct_json *members = ct_json_get(item, "tracks");
    size_t first = reader->tracks.count;
    snr_reference reference = {.track = -1};
    CT_JSON_EACH(member, members) {
        if (!read_member(reader, member, offset, &reference))
            return false;
    }
    if (reference.needed && (reference.track < 0 || reference.several))
        return ct_fail(reader->error, CT_ERROR_INPUT,
                       "its SNRs have no single track to be measured against; flatten the cut in Lhotse");
    for (size_t i = first; i < reader->tracks.count; i++) {
        ct_track *track = &reader->tracks.items[i];
        if (track->snr_reference < 0)
            track->snr_reference = reference.track;
        if (!ct_read_mixture_transforms(reader, item, track))
            return false;
    }
    return true;
}

static bool read_any(ct_manifest_reader *reader, const ct_json *item, const char *type, ct_time offset) {
    ct_error *error = reader->error;
    if (strcmp(type, "MixedCut") == 0)
        return read_mixture(reader, item, offset);
    if (strcmp(type, "MonoCut") == 0 || strcmp(type, "MultiCut") == 0 || strcmp(type, "Cut") == 0)
        return read_track(reader, item, offset);
    if (strcmp(type, "PaddingCut") != 0)
        return ct_fail(error, CT_ERROR_INPUT, "\"%s\" is not MonoCut, MultiCut, MixedCut or PaddingCut",
                       type);
    ct_time end = offset + ct_field_time(item, "duration", NAN, error);
    reader->cut.duration = CT_MAX(reader->cut.duration, end);
    if (!reader->cut.sample_rate)
        reader->cut.sample_rate = (int)ct_field_number(item, "sampling_rate", NAN, 1000, 768000, error);
    return !ct_failed(error);
}

bool ct_read_cut(ct_manifest_reader *reader, const ct_json *item) {
    ct_error *error = reader->error;
    ct_cut *cut = &reader->cut;
    *cut = (ct_cut){.id = ct_field_string(item, "id", NULL, error), .channel_count = 1};
    reader->tracks.count = reader->supervisions.count = 0;
    ct_arena_free(&reader->words);
    const char *type = ct_field_string(item, "type", NULL, error);
    if (ct_failed(error))
        return false;
    if (read_any(reader, item, type, 0) && (!cut->sample_rate || cut->duration > CT_TIME_LIMIT))
        ct_error_set(error, CT_ERROR_INPUT, "it has no tracks, or lasts more than 116 days");
    if (ct_failed(error)) {
        ct_error_prefix(error, "the cut %s", cut->id);
        return false;
    }
    ct_sort_supervisions(reader->supervisions.items, reader->supervisions.count);
    cut->tracks = reader->tracks.items;
    cut->track_count = (int)reader->tracks.count;
    cut->supervisions = reader->supervisions.items;
    cut->supervision_count = (int)reader->supervisions.count;
    return ct_corpus_add_cut(reader->corpus, cut, error);
}
