#include "data/formats/annotation.h"

#include "base/text.h"

#include <limits.h>
#include <string.h>

/* A file names the same recording line after line, so trying the last number first saves most hashing. */
static int intern(ct_map *names, const char *name, int likely, ct_error *error) {
    if ((size_t)likely < names->keys.count && strcmp(names->keys.items[likely], name) == 0)
        return likely;
    return ct_map_add(names, name, error);
}

/* A copy in which each run of white space or control characters is one space, with none at the ends. */
static const char *copy_words(ct_arena *arena, const char *text, ct_error *error) {
    if (!text || !*text)
        return "";
    char *copy = ct_arena_allocate(arena, strlen(text) + 1, 1, error);
    if (!copy)
        return NULL;
    char *end = copy;
    for (; *text; text++) {
        if ((unsigned char)*text > ' ')
            *end++ = *text;
        else if (end > copy && end[-1] != ' ')
            *end++ = ' ';
    }
    if (end > copy && end[-1] == ' ')
        end[-1] = '\0';
    return copy;
}

static const ct_time *copy_times(ct_arena *arena, const ct_time *times, ct_error *error) {
    size_t count = 1;
    while (times[count - 1] >= 0)
        count++;
    ct_time *copy = ct_arena_allocate(arena, count, sizeof *copy, error);
    return copy ? memcpy(copy, times, count * sizeof *copy) : NULL;
}

static bool number_segment(ct_annotation *annotation, const ct_named_segment *named, ct_segment *segment,
                           ct_error *error) {
    size_t count = annotation->segments.count;
    if (named->start < 0 || named->end < named->start)
        return ct_fail(error, CT_ERROR_INPUT, "%s: a segment cannot run from %g s to %g s", named->recording,
                       ct_time_to_seconds(named->start), ct_time_to_seconds(named->end));
    if (count == INT_MAX)
        return ct_fail(error, CT_ERROR_LIMIT, "an annotation holds at most %d segments", INT_MAX);
    ct_segment last = count ? annotation->segments.items[count - 1] : (ct_segment){0};
    *segment = (ct_segment){
        .start = named->start,
        .end = named->end,
        .word_times = named->word_times ? copy_times(&annotation->texts, named->word_times, error) : NULL,
        .text = copy_words(&annotation->texts, named->text, error),
        .recording = intern(&annotation->recordings, named->recording, last.recording, error),
        .channel = intern(&annotation->channels, named->channel ? named->channel : "1", last.channel, error),
        .speaker = intern(&annotation->speakers, named->speaker ? named->speaker : "", last.speaker, error),
        .position = (int)count,
        .confidence = named->confidence,
        .has_confidence = named->has_confidence,
    };
    return segment->text && (segment->word_times || !named->word_times) && segment->recording >= 0 &&
           segment->channel >= 0 && segment->speaker >= 0;
}

bool ct_annotation_add(ct_annotation *annotation, const ct_named_segment *segment, ct_error *error) {
    ct_segment numbered;
    return number_segment(annotation, segment, &numbered, error) &&
           CT_PUSH(&annotation->segments, error, numbered);
}

bool ct_annotation_add_record(ct_annotation *annotation, const char *type, const char *subtype,
                              const ct_named_segment *segment, ct_error *error) {
    ct_record record = {.type = copy_words(&annotation->texts, type, error),
                        .subtype = copy_words(&annotation->texts, subtype, error)};
    return record.type && record.subtype && number_segment(annotation, segment, &record.segment, error) &&
           CT_PUSH(&annotation->records, error, record);
}

int ct_annotation_add_recording(ct_annotation *annotation, const char *name, ct_error *error) {
    return ct_map_add(&annotation->recordings, name, error);
}

bool ct_annotation_set_duration(ct_annotation *annotation, const char *recording, ct_time duration,
                                ct_error *error) {
    if (ct_annotation_add_recording(annotation, recording, error) < 0 ||
        !CT_RESERVE(&annotation->durations, annotation->measured.keys.count + 1, error))
        return false;
    int number = ct_map_add(&annotation->measured, recording, error);
    if (number >= 0)
        annotation->durations.items[number] = duration;
    annotation->durations.count = annotation->measured.keys.count;
    return number >= 0;
}

ct_time ct_annotation_duration(const ct_annotation *annotation, const char *recording) {
    int number = ct_map_find(&annotation->measured, recording);
    return number < 0 ? 0 : annotation->durations.items[number];
}

ct_named_segment ct_segment_named(const ct_annotation *annotation, const ct_segment *segment) {
    return (ct_named_segment){
        .recording = ct_recording_name(annotation, segment->recording),
        .channel = ct_channel_name(annotation, segment->channel),
        .speaker = ct_speaker_name(annotation, segment->speaker),
        .text = segment->text,
        .start = segment->start,
        .end = segment->end,
        .confidence = segment->confidence,
        .has_confidence = segment->has_confidence,
        .word_times = segment->word_times,
    };
}

static int find_recording(const ct_annotation *annotation, const char *name, ct_error *error) {
    char *composed = ct_compose(name, error);
    int found = composed ? ct_map_find(&annotation->recordings, composed) : -1;
    free(composed);
    if (found >= 0)
        return found;
    ct_suggestion suggestion = {.word = name};
    for (int recording = 0; recording < ct_recording_count(annotation); recording++)
        ct_suggest(&suggestion, ct_recording_name(annotation, recording));
    if (suggestion.nearest)
        ct_error_set(error, CT_ERROR_INPUT, "there is no recording %s; did you mean %s?", name,
                     suggestion.nearest);
    else if (ct_recording_count(annotation) > 0)
        ct_error_set(error, CT_ERROR_INPUT, "there is no recording %s; the ids are like %s", name,
                     ct_recording_name(annotation, 0));
    else
        ct_error_set(error, CT_ERROR_INPUT, "there is no recording %s, nor any other", name);
    return -1;
}

bool ct_annotation_keep(ct_annotation *annotation, const char *recording, ct_error *error) {
    int kept = find_recording(annotation, recording, error);
    if (kept < 0)
        return false;
    ct_annotation result = {.untimed = annotation->untimed, .left_out = annotation->left_out};
    annotation->left_out = (ct_map){0};
    bool ok = ct_annotation_add_recording(&result, ct_recording_name(annotation, kept), error) >= 0;
    for (size_t i = 0; ok && i < annotation->segments.count; i++) {
        ct_named_segment segment = ct_segment_named(annotation, &annotation->segments.items[i]);
        ok = annotation->segments.items[i].recording != kept || ct_annotation_add(&result, &segment, error);
    }
    for (size_t i = 0; ok && i < annotation->records.count; i++) {
        const ct_record *record = &annotation->records.items[i];
        ct_named_segment segment = ct_segment_named(annotation, &record->segment);
        ok = record->segment.recording != kept ||
             ct_annotation_add_record(&result, record->type, record->subtype, &segment, error);
    }
    ct_annotation_free(annotation);
    *annotation = result;
    return ok && ct_annotation_sort(annotation, error);
}

static size_t count_before(const ct_annotation *annotation, int recording) {
    size_t low = 0, high = annotation->segments.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (annotation->segments.items[middle].recording < recording)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

ct_segments ct_recording_segments(const ct_annotation *annotation, int recording) {
    if (annotation->segments.count == 0)
        return (ct_segments){0};
    size_t first = count_before(annotation, recording);
    return (ct_segments){annotation->segments.items + first, count_before(annotation, recording + 1) - first};
}

void ct_annotation_free(ct_annotation *annotation) {
    free(annotation->segments.items);
    free(annotation->records.items);
    ct_map_free(&annotation->recordings);
    ct_map_free(&annotation->channels);
    ct_map_free(&annotation->speakers);
    ct_map_free(&annotation->left_out);
    ct_map_free(&annotation->measured);
    free(annotation->durations.items);
    ct_arena_free(&annotation->texts);
    *annotation = (ct_annotation){0};
}
