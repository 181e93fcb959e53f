/* Who spoke when, and what they said: the one form that every result format is read into and written from.
 *
 *     ct_annotation turns = {0};
 *     if (ct_annotation_read(&turns, "ref.rttm", NULL, &error))
 *         for (int recording = 0; recording < ct_recording_count(&turns); recording++) {
 *             ct_segments segments = ct_recording_segments(&turns, recording);
 *             ...
 *         }
 *     ct_annotation_free(&turns);
 *
 * Reading and writing are in formats.h. */
#ifndef CT_DATA_FORMATS_ANNOTATION_H
#define CT_DATA_FORMATS_ANNOTATION_H

#include "base/map.h"
#include "base/time.h"

typedef struct {
    ct_time start, end;              /* 0 <= start <= end */
    const char *text;                /* words parted by single spaces; "" if there are none */
    int recording, channel, speaker; /* numbers in the annotation's maps */
    int position;                    /* how many segments were added before this one */
    float confidence;
    bool has_confidence;
    /* The start and the end of each word of the text, and then -1; or NULL. No format holds them. */
    const ct_time *word_times;
} ct_segment;

/* An RTTM record of a type other than SPEAKER. NIST's scoring leaves out the time around some of them. */
typedef struct {
    const char *type;    /* in capitals: "NOSCORE", "NON-LEX", "LEXEME"... */
    const char *subtype; /* in small letters, or "" */
    ct_segment segment;  /* a time given as <NA> is 0 */
} ct_record;

/* Zero is its empty state. A recording may have no segments. Speakers' numbers are shared by all recordings.
 * The speaker "" stands for none, as in a UEM. */
typedef struct {
    CT_ARRAY(ct_segment) segments;
    CT_ARRAY(ct_record) records; /* in the order read */
    ct_map recordings, channels, speakers;
    bool untimed;    /* read from a format without times: they are all 0 */
    bool nameless;   /* read from one file that names no recording, so it has the name of the file */
    int line_width;  /* subtitles break a longer caption into two lines; 0 never does */
    ct_map left_out; /* what the files held that has no place here, such as "point tiers" */
    ct_map measured; /* the recordings whose durations are known, numbered as those */
    CT_ARRAY(ct_time) durations;
    ct_arena texts;
} ct_annotation;

/* A segment by its names, which are copied. The channel defaults to "1", the speaker and text to "". */
typedef struct {
    const char *recording, *channel, *speaker, *text;
    ct_time start, end;
    float confidence;
    bool has_confidence;
    const ct_time *word_times;
} ct_named_segment;

bool ct_annotation_add(ct_annotation *annotation, const ct_named_segment *segment, ct_error *error);
bool ct_annotation_add_record(ct_annotation *annotation, const char *type, const char *subtype,
                              const ct_named_segment *segment, ct_error *error);
/* Makes a recording known even if nobody speaks in it. Its number, or -1 on failure. */
int ct_annotation_add_recording(ct_annotation *annotation, const char *name, ct_error *error);
/* The same, and notes how long its audio is, for the formats that show that. */
bool ct_annotation_set_duration(ct_annotation *annotation, const char *recording, ct_time duration,
                                ct_error *error);
/* 0 if it is not known. */
ct_time ct_annotation_duration(const ct_annotation *annotation, const char *recording);
/* The names point into the annotation. */
ct_named_segment ct_segment_named(const ct_annotation *annotation, const ct_segment *segment);
/* Drops all recordings but one. If there is none of that name, the failure suggests the nearest. */
bool ct_annotation_keep(ct_annotation *annotation, const char *recording, ct_error *error);

/* The canonical order, which does not depend on the order of a file's lines: recordings, channels and
 * speakers are renumbered in the byte order of their names, and segments are sorted by recording, start,
 * end, speaker and channel. Segments equal in all of those keep their order. */
bool ct_annotation_sort(ct_annotation *annotation, ct_error *error);
void ct_annotation_free(ct_annotation *annotation);

typedef struct {
    const ct_segment *items;
    size_t count;
} ct_segments;

/* Of a sorted annotation. Empty for the recording -1, which ct_map_find gives for an unknown name. */
ct_segments ct_recording_segments(const ct_annotation *annotation, int recording);

static inline ct_segments ct_segments_of(const ct_annotation *annotation, const char *recording) {
    return ct_recording_segments(annotation, ct_map_find(&annotation->recordings, recording));
}

static inline int ct_recording_count(const ct_annotation *annotation) {
    return (int)annotation->recordings.keys.count;
}

static inline const char *ct_recording_name(const ct_annotation *annotation, int recording) {
    return annotation->recordings.keys.items[recording];
}

static inline const char *ct_channel_name(const ct_annotation *annotation, int channel) {
    return annotation->channels.keys.items[channel];
}

static inline const char *ct_speaker_name(const ct_annotation *annotation, int speaker) {
    return annotation->speakers.keys.items[speaker];
}

#endif
