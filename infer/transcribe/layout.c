#include "infer/transcribe/layout.h"

#include "base/text.h"
#include "data/formats/cues.h"

#include <string.h>

/* A cue stays on for so long after its last word, to be read, unless the next one comes. */
#define CUE_LINGER (400 * CT_MILLISECOND)
#define SHORTEST_CUE CT_SECOND
/* Words that share no more than this, as rounded times may, do not overlap. */
#define TOUCHING (20 * CT_MILLISECOND)

typedef struct {
    ct_time pause, duration; /* the longest, within a segment and of it */
} limits;

static const limits limits_of[] = {[CT_BY_WORD] = {INT64_MIN, 0},
                                   [CT_BY_UTTERANCE] = {CT_SECOND, 20 * CT_SECOND},
                                   [CT_BY_CUE] = {800 * CT_MILLISECOND, CT_CUE_SECONDS *CT_SECOND}};

typedef struct {
    const ct_word_list *words;
    const ct_layout *layout;
    const char *recording;
    ct_annotation *result;
    ct_error *error;
    CT_ARRAY(ct_word) run; /* of one speaker, without a long pause */
    char numbered[32];
} arranger;

static const char *speaker_name(arranger *a, int speaker) {
    if (speaker <= 0)
        return "";
    if ((size_t)speaker <= a->words->speakers.keys.count)
        return a->words->speakers.keys.items[speaker - 1];
    snprintf(a->numbered, sizeof a->numbered, "speaker%d", speaker);
    return a->numbered;
}

/* Whether they go on two lines, after the label "[SPEAKER]: ". */
static bool fits_cue(arranger *a, const ct_word *words, size_t count) {
    size_t used = ct_label_width(speaker_name(a, words->speaker)), lines = 1;
    for (size_t i = 0; i < count && lines <= 2; i++) {
        size_t width = ct_text_width(words[i].text, strlen(words[i].text));
        used += (i > 0) + width;
        if (i > 0 && used > CT_CUE_LINE) {
            lines++;
            used = width;
        }
    }
    return lines <= 2;
}

static ct_time to_milliseconds(ct_time time) {
    return ct_divide_rounded(time, CT_MILLISECOND) * CT_MILLISECOND;
}

/* For the caller to free. */
static ct_time *times_of(const ct_word *words, size_t count, ct_error *error) {
    ct_time *times = ct_allocate(2 * count + 1, sizeof *times, error);
    if (!times)
        return NULL;
    for (size_t i = 0; i < count; i++) {
        times[2 * i] = to_milliseconds(words[i].start);
        times[2 * i + 1] = to_milliseconds(words[i].end);
    }
    times[2 * count] = -1;
    return times;
}

static void add_segment(arranger *a, const ct_word *words, size_t count) {
    size_t size = 1;
    double confidence = 0;
    ct_time end = 0;
    for (size_t i = 0; i < count; i++) {
        size += strlen(words[i].text) + 1;
        confidence += words[i].confidence / (double)count;
        end = CT_MAX(end, words[i].end);
    }
    char *joined = ct_allocate(size, 1, a->error), *next = joined;
    for (size_t i = 0; joined && i < count; i++)
        next = stpcpy(stpcpy(next, words[i].text), " ");
    char *text = joined ? ct_change_case(joined, a->layout->letter_case, a->error) : NULL;
    ct_time *times = a->layout->segmenting == CT_BY_UTTERANCE ? times_of(words, count, a->error) : NULL;
    char channel[16];
    bool shows_channel = words->shows_channel && !a->layout->without_channels;
    snprintf(channel, sizeof channel, "%d", 1 + (shows_channel ? words->channel : 0));
    ct_named_segment segment = {.recording = a->recording,
                                .channel = channel,
                                .speaker = speaker_name(a, words->speaker),
                                .text = text,
                                .start = to_milliseconds(words->start),
                                .end = to_milliseconds(end),
                                .confidence = (float)(round(confidence * 1000) / 1000),
                                .has_confidence = !a->layout->without_confidence && !isnan(confidence),
                                .word_times = times};
    if (text)
        ct_annotation_add(a->result, &segment, a->error);
    free(times);
    free(text);
    free(joined);
}

/* At the longest pause, with a leaning to the middle that is worth 0.3 s at the ends. */
static size_t best_split(const ct_word *words, size_t count) {
    size_t best = count / 2;
    double best_score = -INFINITY;
    for (size_t i = CT_MAX(count / 8, 1); i < count - count / 8; i++) {
        double off_centre = 2 * (double)i / (double)count - 1;
        double score = ct_time_to_seconds(words[i].start - words[i - 1].end) - 0.3 * off_centre * off_centre;
        best = score > best_score ? i : best;
        best_score = fmax(score, best_score);
    }
    return best;
}

static void add_run(arranger *a, const ct_word *words, size_t count) {
    ct_segmenting segmenting = a->layout->segmenting;
    if (count > 1 && (words[count - 1].end - words->start > limits_of[segmenting].duration ||
                      (segmenting == CT_BY_CUE && !fits_cue(a, words, count)))) {
        size_t split = best_split(words, count);
        add_run(a, words, split);
        add_run(a, words + split, count - split);
    } else if (count > 0) {
        add_segment(a, words, count);
    }
}

/* Gives the next higher channel, or -1. */
static int add_channel(arranger *a, int channel) {
    int next_channel = -1;
    a->run.count = 0;
    for (size_t i = 0; i < a->words->list.count && !ct_failed(a->error); i++) {
        const ct_word *word = &a->words->list.items[i];
        if (word->channel > channel && (next_channel < 0 || word->channel < next_channel))
            next_channel = word->channel;
        if (word->channel != channel)
            continue;
        const ct_word *last = a->run.count > 0 ? &a->run.items[a->run.count - 1] : NULL;
        if (last && (word->speaker != last->speaker ||
                     word->start - last->end > limits_of[a->layout->segmenting].pause)) {
            add_run(a, a->run.items, a->run.count);
            a->run.count = 0;
        }
        (void)CT_PUSH(&a->run, a->error, *word);
    }
    add_run(a, a->run.items, a->run.count);
    return next_channel;
}

static int by_start(const void *left, const void *right) {
    const ct_segment *a = left, *b = right;
    return a->start != b->start ? (a->start > b->start) - (a->start < b->start) : a->position - b->position;
}

void ct_sort_by_start(ct_segment *segments, size_t count) {
    qsort(segments, count, sizeof *segments, by_start);
}

static void let_cues_linger(ct_segment *cues, size_t count, ct_time duration) {
    ct_sort_by_start(cues, count);
    for (size_t i = 0; i < count; i++) {
        ct_time wanted = CT_MAX(cues[i].end + CUE_LINGER, cues[i].start + SHORTEST_CUE);
        ct_time latest = i + 1 < count ? cues[i + 1].start : duration / CT_MILLISECOND * CT_MILLISECOND;
        latest = CT_MIN(latest, cues[i].start + limits_of[CT_BY_CUE].duration);
        cues[i].end = CT_MAX(cues[i].end, CT_MIN(wanted, latest));
    }
}

ct_layout ct_layout_for(const ct_file_format *format) {
    bool holds_confidence = format->holds & CT_HOLDS_CONFIDENCE;
    ct_layout layout = {CT_BY_UTTERANCE, .without_confidence = !holds_confidence,
                        .without_channels = !(format->holds & CT_HOLDS_CHANNELS)};
    if (format == &ct_srt_format || format == &ct_vtt_format)
        layout.segmenting = CT_BY_CUE;
    else if (holds_confidence && format->holds & CT_HOLDS_TEXT)
        layout.segmenting = CT_BY_WORD;
    return layout;
}

bool ct_lay_out_words(const ct_word_list *words, const ct_layout *layout, const char *recording,
                      ct_annotation *result, ct_error *error) {
    arranger a = {words, layout, recording, result, .error = error};
    size_t first = result->segments.count;
    ct_annotation_add_recording(result, recording, error);
    if (words->duration > 0)
        ct_annotation_set_duration(result, recording, words->duration, error);
    for (int channel = 0; channel >= 0 && !ct_failed(error);)
        channel = add_channel(&a, channel);
    if (layout->segmenting == CT_BY_CUE && result->segments.count > first) {
        let_cues_linger(result->segments.items + first, result->segments.count - first, words->duration);
        result->line_width = CT_CUE_LINE;
    }
    free(a.run.items);
    return !ct_failed(error);
}

bool ct_spread_words(ct_word_list *words, ct_named_segment segment, int channel, ct_error *error) {
    ct_word word = {.confidence = segment.has_confidence ? segment.confidence : NAN,
                    .speaker =
                        *segment.speaker ? ct_map_add(&words->speakers, segment.speaker, error) + 1 : 0,
                    .channel = channel};
    char *text = ct_copy_string(segment.text, error), *rest = text;
    double byte = (double)(segment.end - segment.start) / (double)CT_MAX(strlen(segment.text), 1);
    while (!ct_failed(error) && (word.text = ct_next_field(&rest))) {
        word.start = segment.start + llround(byte * (double)(word.text - text));
        word.end = word.start + llround(byte * (double)strlen(word.text));
        ct_words_add(words, word, error);
    }
    free(text);
    return !ct_failed(error);
}

/* Of sorted words, whose channels are their voices. A run is what one voice says without a long pause. Those
 * that overlap no other voice go to channel 0 together, as their voices may be wrong. */
static void join_lone_runs(ct_word_list *words, size_t voice_count, ct_error *error) {
    ct_word *all = words->list.items;
    struct {
        size_t run;    /* its first word */
        bool overlaps; /* of a first word: whether any of its run does */
    } *marks = ct_allocate(words->list.count, sizeof *marks, error);
    const ct_word **latest = ct_allocate(voice_count + 1, sizeof(const ct_word *), error), *longest = all;
    for (size_t i = 0; i < words->list.count && !ct_failed(error); i++) {
        const ct_word *before = latest[all[i].channel];
        bool goes_on = before && all[i].start - before->end <= limits_of[CT_BY_UTTERANCE].pause;
        marks[i].run = goes_on ? marks[before - all].run : i;
        if (longest->channel != all[i].channel && all[i].start < longest->end - TOUCHING)
            marks[marks[i].run].overlaps = marks[marks[longest - all].run].overlaps = true;
        latest[all[i].channel] = &all[i];
        longest = all[i].end > longest->end ? &all[i] : longest;
    }
    for (size_t i = 0; i < words->list.count && !ct_failed(error); i++)
        all[i].channel = marks[marks[i].run].overlaps ? all[i].channel : 0;
    free((void *)latest);
    free(marks);
}

bool ct_words_of_segments(ct_word_list *words, const ct_annotation *annotation, ct_segments segments,
                          ct_error *error) {
    ct_map voices = {0};
    for (size_t i = 0; i < segments.count && !ct_failed(error); i++) {
        ct_named_segment segment = ct_segment_named(annotation, &segments.items[i]);
        char *voice = ct_format(error, "%s %s", segment.channel, segment.speaker);
        if (voice)
            ct_spread_words(words, segment, ct_map_add(&voices, voice, error) + 1, error);
        free(voice);
    }
    if (!ct_failed(error) && ct_words_sort(words, error))
        join_lone_runs(words, voices.keys.count, error);
    ct_map_free(&voices);
    return !ct_failed(error);
}
