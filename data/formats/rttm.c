/* NIST's Rich Transcription Time Marked files. A SPEAKER record is a segment. */
#include "base/log.h"
#include "data/formats/format.h"

#include <string.h>
#include <strings.h>

enum { TYPE, RECORDING, CHANNEL, START, DURATION, WORD, SUBTYPE, SPEAKER, CONFIDENCE, LOOKAHEAD };

static const ct_columns columns = {RECORDING, START,
                                   "SPEAKER RECORDING CHANNEL START DURATION <NA> <NA> NAME <NA> <NA>"};

static const char *const record_types[] = {
    "SPEAKER", "SPKR-INFO", "SEGMENT",    "NOSCORE", "NO_RT_METADATA",
    "LEXEME",  "NON-LEX",   "NON-SPEECH", "FILLER",  "EDIT",
    "IP",      "SU",        "CB",         "A/P",
};

bool ct_is_rttm_type(const char *word) {
    for (size_t i = 0; i < CT_COUNT(record_types); i++)
        if (strcasecmp(word, record_types[i]) == 0)
            return true;
    return false;
}

/* Only ASCII, so that the locale has no say. */
static char *change_case(char *word, char from_a, char to_a) {
    for (char *letter = word; *letter; letter++)
        if (*letter >= from_a && *letter < from_a + 26)
            *letter = (char)(*letter - from_a + to_a);
    return word;
}

/* A mistyped SPEAKER would otherwise take a segment out of the score unnoticed. */
static bool warn_if_unknown(ct_reader *reader, const char *type, ct_map *unknown_types) {
    if (ct_is_rttm_type(type))
        return true;
    if (ct_map_find(unknown_types, type) < 0)
        ct_warn("%s:%zu: %s is not an RTTM record type; only SPEAKER lines count as speech",
                reader->text.path, reader->text.line_number, type);
    return ct_map_add(unknown_types, type, reader->error) >= 0;
}

/* Such records may lack times, and mark an estimated one with a star. */
static const char *optional_time(char *field) {
    field[strcspn(field, "*")] = '\0';
    return ct_is_absent(field) ? "0" : field;
}

/* The annotation would make a space of each, and the field would be written back as two. */
static void replace_control_characters(char *field) {
    for (; *field; field++)
        if ((unsigned char)*field < ' ')
            *field = '_';
}

static bool read_other_record(ct_reader *reader, char **field, ct_named_segment *segment) {
    replace_control_characters(field[TYPE]);
    replace_control_characters(field[WORD]);
    replace_control_characters(field[SUBTYPE]);
    segment->text = ct_is_absent(field[WORD]) ? "" : field[WORD];
    const char *subtype = ct_is_absent(field[SUBTYPE]) ? "" : change_case(field[SUBTYPE], 'A', 'a');
    return ct_read_start_and_duration(reader, optional_time(field[START]), optional_time(field[DURATION]),
                                      segment) &&
           ct_read_confidence(reader, field[CONFIDENCE], segment) &&
           ct_annotation_add_record(reader->annotation, field[TYPE], subtype, segment, reader->error);
}

static bool read_speaker_record(ct_reader *reader, const ct_fields *fields, ct_named_segment *segment) {
    char *const *field = fields->items;
    bool has_more = !ct_is_absent(field[WORD]) || !ct_is_absent(field[SUBTYPE]) ||
                    (fields->count > LOOKAHEAD && !ct_is_absent(field[LOOKAHEAD]));
    if (has_more && !ct_leave_out(reader, "word, subtype and look-ahead fields of SPEAKER lines"))
        return false;
    return ct_read_start_and_duration(reader, field[START], field[DURATION], segment) &&
           ct_read_confidence(reader, field[CONFIDENCE], segment) &&
           ct_annotation_add(reader->annotation, segment, reader->error);
}

static bool read_record(ct_reader *reader, ct_fields *fields, ct_map *unknown_types) {
    char **field = fields->items;
    for (int i = LOOKAHEAD; i < fields->count; i++)
        if (ct_is_comment(field[i]))
            fields->count = i;
    bool is_speaker = strcmp(change_case(field[TYPE], 'a', 'A'), "SPEAKER") == 0;
    bool fits = fields->count == CONFIDENCE + 1 || fields->count == LOOKAHEAD + 1;
    /* Nine fields and a space in the id make ten, with the duration where the word belongs. */
    if (fits && is_speaker && ct_is_absent(field[SPEAKER]) && ct_looks_like_number(field[WORD]))
        fits = false;
    /* Without a time there nothing is shifted, even if the speaker and the confidence look like two times. */
    bool is_in_place = fits && !ct_looks_like_number(field[WORD]);
    if (!is_in_place && !ct_check_columns(reader, fields, &columns, fits))
        return false;
    ct_named_segment segment = {.recording = field[RECORDING],
                                .channel = field[CHANNEL],
                                .speaker = ct_is_absent(field[SPEAKER]) ? "" : field[SPEAKER]};
    if (is_speaker)
        return read_speaker_record(reader, fields, &segment);
    return read_other_record(reader, field, &segment) && warn_if_unknown(reader, field[TYPE], unknown_types);
}

static bool read_rttm(ct_reader *reader) {
    ct_map unknown_types = {0};
    bool ok = true;
    for (ct_fields fields; ok && ct_reader_fields(reader, &fields);)
        ok = read_record(reader, &fields, &unknown_types);
    ct_map_free(&unknown_types);
    return ok;
}

static void write_record(const ct_writer *writer, const ct_record *record, const char *word) {
    ct_named_segment segment = ct_segment_named(writer->annotation, &record->segment);
    ct_decimal start = ct_seconds(segment.start), duration = ct_seconds(segment.end - segment.start);
    bool has_start = strcmp(record->type, "SPKR-INFO") != 0;
    bool is_instant = segment.start == segment.end &&
                      (!has_start || strcmp(record->type, "IP") == 0 || strcmp(record->type, "CB") == 0);
    char confidence[32] = "<NA>";
    if (segment.has_confidence)
        snprintf(confidence, sizeof confidence, "%g", (double)segment.confidence);
    fprintf(writer->stream, "%s %s %s %s %s %s %s %s %s <NA>\n", record->type, segment.recording,
            segment.channel, has_start ? start.text : "<NA>", is_instant ? "<NA>" : duration.text,
            ct_or_absent(word), ct_or_absent(record->subtype), ct_or_absent(segment.speaker), confidence);
}

static bool write_rttm(const ct_writer *writer) {
    for (size_t i = 0; i < writer->annotation->records.count; i++) {
        const ct_record *record = &writer->annotation->records.items[i];
        int recording = record->segment.recording;
        if (recording >= writer->first_recording && recording < writer->end_recording)
            write_record(writer, record, record->segment.text);
    }
    for (size_t i = 0; i < writer->segments.count; i++)
        write_record(writer, &(ct_record){"SPEAKER", "", writer->segments.items[i]}, "");
    return true;
}

const ct_file_format ct_rttm_format = {
    .title = "RTTM",
    .extension = ".rttm",
    .holds =
        CT_HOLDS_EXACT_TIMES | CT_HOLDS_SPEAKERS | CT_HOLDS_CHANNELS | CT_HOLDS_CONFIDENCE | CT_HOLDS_RECORDS,
    .names_are_fields = true,
    .read = read_rttm,
    .write = write_rttm,
};
