#include "metrics/transcript.h"

#include "base/normalize.h"
#include "base/text.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <utf8proc.h>

typedef struct {
    const ct_transcript_options *options;
    ct_map *vocabulary;
    ct_transcript *transcript;
    bool is_hypothesis;
    ct_error *error;
    ct_map streams; /* numbers the labels in the order that they come */
} builder;

/* The size in bytes of the character at `text`, and whether it is white space. */
static size_t next_character(const char *text, bool *is_space) {
    utf8proc_int32_t point = (unsigned char)*text;
    if (point < 0x80) {
        *is_space = point <= ' ';
        return 1;
    }
    utf8proc_ssize_t size = utf8proc_iterate((const utf8proc_uint8_t *)text, -1, &point);
    utf8proc_category_t category = size > 0 ? utf8proc_category(point) : UTF8PROC_CATEGORY_CN;
    *is_space = category >= UTF8PROC_CATEGORY_ZS && category <= UTF8PROC_CATEGORY_ZP;
    return (size_t)CT_MAX(size, 1);
}

/* Until share_time, a word's time holds its place in the segment, in characters. */
static bool add_word(builder *build, char *word, char *end, ct_word_time place) {
    char after = *end;
    *end = 0;
    int id = ct_map_add(build->vocabulary, word, build->error);
    *end = after;
    if (build->transcript->ids.count >= INT_MAX / 4)
        return ct_fail(build->error, CT_ERROR_LIMIT, "a recording has over %d words; split it", INT_MAX / 4);
    return id >= 0 && CT_PUSH(&build->transcript->ids, build->error, id) &&
           (!build->options->timed || CT_PUSH(&build->transcript->times, build->error, place));
}

/* Gives the number of characters in the words. */
static int64_t add_words(builder *build, char *text) {
    ct_word_time place = {0};
    for (char *word = text, *cursor = text;;) {
        bool is_space;
        size_t size = next_character(cursor, &is_space);
        if (cursor > word && (is_space || build->options->characters)) {
            if (!add_word(build, word, cursor, place))
                break;
            word = cursor;
            place.start = place.end;
        }
        if (!*cursor)
            break;
        cursor += size;
        if (is_space)
            word = cursor;
        else
            place.end++;
    }
    return place.end;
}

/* Among the words from `first` on. */
static void share_time(const builder *build, const ct_segment *segment, size_t first, int64_t length) {
    const int64_t nanoseconds = 1000; /* in a ct_time's unit */
    int64_t origin = segment->start * nanoseconds, collar = build->options->collar * nanoseconds;
    double per_character = (double)((segment->end - segment->start) * nanoseconds) / (double)length;
    for (size_t index = first; index < build->transcript->times.count; index++) {
        ct_word_time *time = &build->transcript->times.items[index];
        double start = per_character * (double)time->start, end = per_character * (double)time->end;
        int64_t middle = origin + llround((start + end) / 2);
        if (build->is_hypothesis)
            *time = (ct_word_time){middle - collar, middle + collar};
        else
            *time = (ct_word_time){origin + llround(start), origin + llround(end)};
    }
}

static int stream_of(builder *build, const ct_segment *segment) {
    ct_stream_kind kind =
        build->is_hypothesis ? build->options->hypothesis_streams : build->options->reference_streams;
    int label = kind == CT_ONE_STREAM ? -1 : kind == CT_SPEAKER_STREAMS ? segment->speaker : segment->channel;
    ct_transcript *transcript = build->transcript;
    char key[16];
    snprintf(key, sizeof key, "%d", label);
    int stream = ct_map_add(&build->streams, key, build->error);
    if (stream == (int)transcript->stream_labels.count)
        (void)CT_PUSH(&transcript->stream_labels, build->error, label);
    return stream;
}

static void add_text(builder *build, const ct_segment *segment) {
    char *text = build->options->normalize ? ct_normalize_text(segment->text, build->error)
                                           : ct_copy_string(segment->text, build->error);
    size_t first = build->transcript->ids.count;
    int64_t length = text ? add_words(build, text) : 0;
    free(text);
    if (build->options->timed && length > 0 && !ct_failed(build->error))
        share_time(build, segment, first, length);
}

static void add_word_by_word(builder *build, const ct_segment *segment) {
    char *text = ct_copy_string(segment->text, build->error), *rest = text, *word;
    for (const ct_time *times = segment->word_times; text && *times >= 0 && (word = ct_next_field(&rest));
         times += 2)
        add_text(build, &(ct_segment){times[0], times[1], .text = word});
    free(text);
}

static void add_segment(builder *build, const ct_segment *segment) {
    ct_transcript *transcript = build->transcript;
    ct_utterance utterance = {.first = (int)transcript->ids.count, .speaker = segment->speaker};
    (build->options->timed && segment->word_times ? add_word_by_word : add_text)(build, segment);
    utterance.count = (int)transcript->ids.count - utterance.first;
    if (utterance.count == 0 || ct_failed(build->error))
        return;
    utterance.stream = stream_of(build, segment);
    (void)CT_PUSH(&transcript->utterances, build->error, utterance);
}

static bool touches_region(const ct_segment *segment, ct_segments regions) {
    for (size_t index = 0; index < regions.count; index++)
        if (regions.items[index].start <= segment->end && segment->start <= regions.items[index].end)
            return true;
    return regions.count == 0;
}

static bool is_ignored(const ct_segment *segment) {
    return strcasecmp(segment->text, "IGNORE_TIME_SEGMENT_IN_SCORING") == 0;
}

static bool has_middle_in(const ct_segment *segment, ct_segments others) {
    ct_time middle = (segment->start + segment->end) / 2;
    for (size_t index = 0; index < others.count; index++)
        if (others.items[index].start <= middle && middle < others.items[index].end)
            return true;
    return false;
}

static void add_segments(builder build, ct_segments segments, ct_segments regions, ct_segments ignored) {
    ct_transcript *transcript = build.transcript;
    for (size_t index = 0; index < segments.count && !ct_failed(build.error); index++) {
        const ct_segment *segment = &segments.items[index];
        if (touches_region(segment, regions) && !is_ignored(segment) && !has_middle_in(segment, ignored))
            add_segment(&build, segment);
    }
    ct_map_free(&build.streams);
    /* An empty transcript has arrays too, since times of NULL mean no constraint. */
    if (CT_RESERVE(&transcript->ids, 1, build.error) && CT_RESERVE(&transcript->times, 1, build.error))
        transcript->words =
            (ct_words){transcript->ids.items, build.options->timed ? transcript->times.items : NULL,
                       (int)transcript->ids.count};
}

bool ct_transcripts_of(const ct_comparison *comparison, const ct_transcript_options *options,
                       ct_transcripts *transcripts, ct_error *error) {
    *transcripts = (ct_transcripts){0};
    CT_ARRAY(ct_segment) ignored = {0};
    for (size_t index = 0; index < comparison->reference.count; index++)
        if (is_ignored(&comparison->reference.items[index]))
            (void)CT_PUSH(&ignored, error, comparison->reference.items[index]);
    add_segments((builder){options, &transcripts->vocabulary, &transcripts->reference, false, .error = error},
                 comparison->reference, comparison->regions, (ct_segments){0});
    add_segments((builder){options, &transcripts->vocabulary, &transcripts->hypothesis, true, .error = error},
                 comparison->hypothesis, comparison->regions, (ct_segments){ignored.items, ignored.count});
    free(ignored.items);
    return !ct_failed(error);
}

static void free_transcript(ct_transcript *transcript) {
    free(transcript->utterances.items);
    free(transcript->stream_labels.items);
    free(transcript->ids.items);
    free(transcript->times.items);
}

void ct_transcripts_free(ct_transcripts *transcripts) {
    free_transcript(&transcripts->reference);
    free_transcript(&transcripts->hypothesis);
    ct_map_free(&transcripts->vocabulary);
}
