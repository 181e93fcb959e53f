/* What the formats share. Each is one ct_file_format, in a file of its own; formats.c lists them. */
#ifndef CT_DATA_FORMATS_FORMAT_H
#define CT_DATA_FORMATS_FORMAT_H

#include "base/text.h"
#include "data/formats/annotation.h"

#include <stdio.h>

typedef struct {
    ct_text text;
    const char *stem; /* the file's name without the extension */
    bool in_folder;
    ct_annotation *annotation;
    ct_error *error;
} ct_reader;

#define ct_reader_fail(reader, ...) ct_text_fail(&(reader)->text, (reader)->error, __VA_ARGS__)

/* One file's share of a sorted annotation, whose names are already fit for the format. */
typedef struct {
    FILE *stream;
    const ct_annotation *annotation;
    int first_recording, end_recording;
    ct_segments segments;
    ct_error *error;
} ct_writer;

enum {
    CT_HOLDS_TIMES = 1 << 0,
    CT_HOLDS_MICROSECONDS = 1 << 1,
    CT_HOLDS_SPEAKERS = 1 << 2,
    CT_HOLDS_TEXT = 1 << 3,
    CT_HOLDS_CHANNELS = 1 << 4,
    CT_HOLDS_CONFIDENCE = 1 << 5,
    CT_HOLDS_RECORDS = 1 << 6,
    CT_HOLDS_EXACT_TIMES = CT_HOLDS_TIMES | CT_HOLDS_MICROSECONDS,
};

typedef struct {
    const char *title;     /* for messages */
    const char *extension; /* of the files written */
    unsigned holds;
    bool one_recording;         /* in a file, which is named after it */
    bool names_are_fields;      /* so they cannot have spaces */
    bool shows_empty_recording; /* even among others */
    bool times_are_optional;
    bool (*read)(ct_reader *reader); /* NULL for a format that is only written */
    bool (*write)(const ct_writer *writer);
} ct_file_format;

extern const ct_file_format ct_rttm_format, ct_uem_format, ct_stm_format, ct_ctm_format,
    ct_speaker_ctm_format, ct_seglst_format, ct_textgrid_format, ct_short_textgrid_format, ct_audacity_format,
    ct_srt_format, ct_vtt_format, ct_kaldi_format, ct_trn_format, ct_plain_format;

const ct_file_format *ct_format_named(const char *name, ct_error *error);
/* NULL if the path does not tell. */
const ct_file_format *ct_format_of_path(const char *path);
/* The one in which ct_annotation_write writes so many recordings there. */
const ct_file_format *ct_output_format(const char *path, const char *name, size_t recording_count,
                                       ct_error *error);
/* ct_annotation_write in a format that need not be listed. */
bool ct_annotation_write_as(ct_annotation *annotation, const char *path, const ct_file_format *format,
                            ct_error *error);
/* Kaldi text if it is nothing else. */
const ct_file_format *ct_format_of_content(const char *content);
bool ct_is_rttm_type(const char *word);
bool ct_is_trn_line(const char *line);
/* Whether the path ends with the extension, or with that and ".gz". */
bool ct_has_extension(const char *path, const char *extension);

/* Warns of everything in the annotation that files of the format will lack. */
void ct_warn_of_losses(const ct_annotation *annotation, const ct_file_format *format,
                       bool file_per_recording);
/* The same names under the same numbers, changed where they would break a line, a field or a file name. */
typedef enum { CT_NAME_IN_LINE, CT_NAME_AS_FIELD, CT_NAME_FIRST_IN_LINE, CT_NAME_OF_FILE } ct_name_use;
bool ct_fit_names(const ct_map *names, ct_name_use use, ct_map *fitted, ct_error *error);

/* Lines of fields. */

enum { CT_FIELD_LIMIT = 16 };

/* It is read as a space. */
#define CT_NO_BREAK_SPACE "\xC2\xA0"

typedef struct {
    char *items[CT_FIELD_LIMIT]; /* the last possible one is the whole rest of the line */
    int count;
} ct_fields;

bool ct_is_comment(const char *line);
/* The next line that is neither blank nor a comment, or NULL. */
char *ct_reader_line(ct_reader *reader);
void ct_split_fields(char *line, ct_fields *fields);
/* Splits the next such line. False at the end. */
bool ct_reader_fields(ct_reader *reader, ct_fields *fields);
/* Joins the fields from `first` on again, as they stood in the line. */
char *ct_rejoin_fields(ct_fields *fields, int first);
/* "<NA>", in any case, stands for no value. */
bool ct_is_absent(const char *field);
/* For a confidence, so do "NA" and "-". */
bool ct_is_no_confidence(const char *field);
/* With a decimal point or a decimal comma. */
bool ct_looks_like_number(const char *field);
/* One letter, or digits. Anything else in that place may be the rest of a name with spaces. */
bool ct_looks_like_channel(const char *field);
/* Whether there are two such numbers from the field `first` on. */
bool ct_has_times_at(const ct_fields *fields, int first);

/* Where a format keeps its columns. The channel follows the recording, and a second time the first. */
typedef struct {
    int recording, start;
    const char *form; /* "RECORDING CHANNEL START END" */
} ct_columns;

/* Fails unless the line `fits` its format and has no sign of a name with spaces, which shifts the columns. */
bool ct_check_columns(ct_reader *reader, const ct_fields *fields, const ct_columns *columns, bool fits);

/* These check that the segment starts at 0 or later and does not end before it starts. */
bool ct_read_start_and_end(ct_reader *reader, const char *start, const char *end, ct_named_segment *segment);
bool ct_read_start_and_duration(ct_reader *reader, const char *start, const char *duration,
                                ct_named_segment *segment);
bool ct_read_confidence(ct_reader *reader, const char *field, ct_named_segment *segment);
/* Adds an utterance as a recording of its own. `place` tells where a line has its id, for a message. */
bool ct_read_untimed(ct_reader *reader, const char *id, const char *words, const char *place);
/* Notes that the file holds something, named in the plural, that an annotation does not. */
bool ct_leave_out(ct_reader *reader, const char *what);

/* Seconds with three decimals, or as many more as the time needs. */
typedef struct {
    char text[24];
} ct_decimal;

ct_decimal ct_seconds(ct_time time);
/* HH:MM:SS, the `separator`, and milliseconds. */
ct_decimal ct_clock_time(ct_time time, char separator);

static inline const char *ct_or_absent(const char *field) {
    return *field ? field : "<NA>";
}

#endif
