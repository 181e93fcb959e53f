/* Praat's TextGrids. The long form is the short one with a name before each value, so one reader takes both:
 * it picks out the numbers, "strings" and <flags>, and passes over the rest. */
#include "base/log.h"
#include "data/formats/format.h"

#include <string.h>
#include <strings.h>

/* An interval without text is silence, so a segment without words gets this. */
#define SPEECH_MARK "[speech]"

/* Cuts out the string that starts at the cursor. It may span lines; a quote inside it is doubled. */
static char *cut_string(ct_text *text) {
    char *string = ++text->cursor, *end = string;
    for (; *text->cursor; *end++ = *text->cursor++) {
        text->line_number += *text->cursor == '\n';
        if (*text->cursor == '"' && *++text->cursor != '"') {
            *end = '\0';
            return string;
        }
    }
    return NULL;
}

/* Moves to the next value, and returns its first character: 0 at the end. */
static char find_value(ct_text *text) {
    for (;;) {
        char first = *text->cursor;
        if (strchr("\"<0123456789.-+", first))
            return first;
        text->line_number += first == '\n';
        if (first == '!' || ct_is_comment(text->cursor))
            text->cursor += strcspn(text->cursor, "\n");
        else if (first == '[')
            text->cursor += strcspn(text->cursor, "]\n");
        else
            text->cursor += CT_MAX(strcspn(text->cursor, " \t\n=["), 1);
    }
}

static bool fail_expecting(ct_reader *reader, const char *what) {
    if (*reader->text.cursor == '\0')
        return ct_reader_fail(reader, "the file ends where %s should be; it may have been cut short", what);
    return ct_reader_fail(reader, "expected %s; check the sizes above, and that quotes in texts are doubled",
                          what);
}

static bool read_string(ct_reader *reader, const char *what, const char **string) {
    *string = find_value(&reader->text) == '"' ? cut_string(&reader->text) : NULL;
    return *string || fail_expecting(reader, what);
}

typedef struct {
    char text[64];
} token;

/* A number or a flag. */
static bool read_token(ct_reader *reader, const char *what, token *value) {
    char first = find_value(&reader->text);
    size_t length = strcspn(reader->text.cursor, " \t\n");
    if (first == '"' || length == 0 || length >= sizeof value->text)
        return fail_expecting(reader, what);
    memcpy(value->text, reader->text.cursor, length);
    value->text[length] = '\0';
    reader->text.cursor += length;
    return true;
}

static bool read_count(ct_reader *reader, const char *what, int64_t *count) {
    token value;
    return read_token(reader, what, &value) &&
           ((ct_parse_integer(value.text, count) && *count >= 0) || fail_expecting(reader, what));
}

static bool read_range(ct_reader *reader, token *start, token *end) {
    return read_token(reader, "xmin", start) && read_token(reader, "xmax", end);
}

static bool read_interval(ct_reader *reader, const char *speaker) {
    ct_named_segment segment = {.recording = reader->stem, .speaker = speaker};
    token start, end;
    if (!read_range(reader, &start, &end))
        return false;
    size_t line_of_times = reader->text.line_number;
    if (!read_string(reader, "an interval's text", &segment.text))
        return false;
    if (segment.text[strspn(segment.text, " \t\n")] == '\0')
        return true;
    if (strcmp(segment.text, SPEECH_MARK) == 0)
        segment.text = "";
    ct_reader at_times = *reader;
    at_times.text.line_number = line_of_times;
    return ct_read_start_and_end(&at_times, start.text, end.text, &segment) &&
           ct_annotation_add(reader->annotation, &segment, reader->error);
}

static bool skip_point(ct_reader *reader) {
    token time;
    const char *mark;
    return read_token(reader, "a point's time", &time) && read_string(reader, "a point's mark", &mark) &&
           ct_leave_out(reader, "point tiers");
}

static bool read_tier(ct_reader *reader) {
    const char *class, *name;
    token start, end;
    int64_t count;
    if (!read_string(reader, "a tier's class", &class))
        return false;
    bool has_intervals = strcasecmp(class, "IntervalTier") == 0;
    if (!has_intervals && strcasecmp(class, "TextTier") != 0)
        return fail_expecting(reader, "\"IntervalTier\" or \"TextTier\"");
    if (!read_string(reader, "a tier's name", &name) || !read_range(reader, &start, &end) ||
        !read_count(reader, "a tier's size", &count))
        return false;
    for (; count > 0; count--)
        if (!(has_intervals ? read_interval(reader, name) : skip_point(reader)))
            return false;
    return true;
}

static bool read_header(ct_reader *reader) {
    const char *type = find_value(&reader->text) == '"' ? cut_string(&reader->text) : NULL;
    const char *class = find_value(&reader->text) == '"' ? cut_string(&reader->text) : NULL;
    if (type && class && strncasecmp(type, "ooTextFile", 10) == 0 && strcasecmp(class, "TextGrid") == 0)
        return true;
    reader->text.line_number = 1;
    return ct_reader_fail(reader, "this is not a TextGrid in text form; in Praat, choose Save as text file");
}

static bool read_textgrid(ct_reader *reader) {
    token start, end, flag;
    int64_t tier_count = 0;
    reader->text.line_number = 1;
    if (strspn(reader->text.content, " \t\n") == reader->text.size)
        return true;
    if (!read_header(reader) || !read_range(reader, &start, &end) || !read_token(reader, "<exists>", &flag))
        return false;
    if (strcasecmp(flag.text, "<absent>") != 0 && !read_count(reader, "the number of tiers", &tier_count))
        return false;
    for (; tier_count > 0; tier_count--)
        if (!read_tier(reader))
            return false;
    return find_value(&reader->text) == '\0' || fail_expecting(reader, "the end of the file");
}

/* A tier's intervals cannot overlap, so a speaker who overlaps themself gets several tiers of one name. */
typedef struct {
    int speaker;
    CT_ARRAY(ct_segment) intervals; /* with the silences, which have no text at all */
    ct_time end;
} tier;

typedef struct {
    CT_ARRAY(tier) tiers;
    ct_time end;
    FILE *stream;
    bool is_long;
} grid;

static bool fill_silence(tier *row, ct_time until, ct_error *error) {
    return row->end == until ||
           CT_PUSH(&row->intervals, error, (ct_segment){.start = row->end, .end = until});
}

static bool place(grid *layout, const ct_segment *segment, ct_error *error) {
    size_t index = 0;
    while (index < layout->tiers.count && (layout->tiers.items[index].speaker != segment->speaker ||
                                           layout->tiers.items[index].end > segment->start))
        index++;
    if (index == layout->tiers.count && !CT_PUSH(&layout->tiers, error, (tier){.speaker = segment->speaker}))
        return false;
    tier *row = &layout->tiers.items[index];
    bool ok = fill_silence(row, segment->start, error) && CT_PUSH(&row->intervals, error, *segment);
    row->end = segment->end;
    layout->end = CT_MAX(layout->end, segment->end);
    return ok;
}

static bool lay_out(grid *layout, ct_segments segments, ct_error *error) {
    size_t instants = 0;
    for (size_t i = 0; i < segments.count; i++) {
        if (segments.items[i].start == segments.items[i].end)
            instants++;
        else if (!place(layout, &segments.items[i], error))
            return false;
    }
    if (instants)
        ct_warn("TextGrid cannot hold segments of no length; left out %zu", instants);
    if (layout->tiers.count == 0) { /* Praat wants a tier, and some length */
        layout->end = layout->end > 0 ? layout->end : CT_SECOND;
        if (!CT_PUSH(&layout->tiers, error, (tier){.speaker = -1}))
            return false;
    }
    for (size_t i = 0; i < layout->tiers.count; i++)
        if (!fill_silence(&layout->tiers.items[i], layout->end, error))
            return false;
    return true;
}

static void write_name(const grid *layout, int depth, const char *name) {
    if (layout->is_long)
        fprintf(layout->stream, "%*s%s ", 4 * depth, "", name);
}

static void write_heading(const grid *layout, int depth, const char *name, size_t index) {
    if (layout->is_long)
        fprintf(layout->stream, "%*s%s [%zu]:\n", 4 * depth, "", name, index + 1);
}

static void write_string(const grid *layout, int depth, const char *name, const char *text) {
    write_name(layout, depth, name);
    fputc('"', layout->stream);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', layout->stream);
        fputc(*text, layout->stream);
    }
    fputs("\"\n", layout->stream);
}

static void write_range(const grid *layout, int depth, ct_time start, ct_time end) {
    write_name(layout, depth, "xmin =");
    fprintf(layout->stream, "%s\n", ct_seconds(start).text);
    write_name(layout, depth, "xmax =");
    fprintf(layout->stream, "%s\n", ct_seconds(end).text);
}

static void write_tier(const grid *layout, const tier *row, const char *name) {
    write_string(layout, 2, "class =", "IntervalTier");
    write_string(layout, 2, "name =", name);
    write_range(layout, 2, 0, layout->end);
    write_name(layout, 2, "intervals: size =");
    fprintf(layout->stream, "%zu\n", row->intervals.count);
    for (size_t i = 0; i < row->intervals.count; i++) {
        const ct_segment *interval = &row->intervals.items[i];
        write_heading(layout, 2, "intervals", i);
        write_range(layout, 3, interval->start, interval->end);
        write_string(layout, 3, "text =",
                     !interval->text   ? ""
                     : *interval->text ? interval->text
                                       : SPEECH_MARK);
    }
}

static bool write_textgrid(const ct_writer *writer, bool is_long) {
    grid layout = {.stream = writer->stream, .is_long = is_long};
    if (writer->first_recording < writer->end_recording)
        layout.end = ct_annotation_duration(writer->annotation,
                                            ct_recording_name(writer->annotation, writer->first_recording));
    bool ok = lay_out(&layout, writer->segments, writer->error);
    fputs("File type = \"ooTextFile\"\nObject class = \"TextGrid\"\n\n", writer->stream);
    write_range(&layout, 0, 0, layout.end);
    fprintf(writer->stream, is_long ? "tiers? <exists>\nsize = %zu\nitem []:\n" : "<exists>\n%zu\n",
            layout.tiers.count);
    for (size_t i = 0; i < layout.tiers.count; i++) {
        tier *row = &layout.tiers.items[i];
        write_heading(&layout, 1, "item", i);
        write_tier(&layout, row, row->speaker < 0 ? "" : ct_speaker_name(writer->annotation, row->speaker));
        free(row->intervals.items);
    }
    free(layout.tiers.items);
    return ok;
}

static bool write_long(const ct_writer *writer) {
    return write_textgrid(writer, true);
}

static bool write_short(const ct_writer *writer) {
    return write_textgrid(writer, false);
}

const ct_file_format ct_textgrid_format = {
    .title = "TextGrid",
    .extension = ".TextGrid",
    .holds = CT_HOLDS_EXACT_TIMES | CT_HOLDS_SPEAKERS | CT_HOLDS_TEXT,
    .one_recording = true,
    .read = read_textgrid,
    .write = write_long,
};

const ct_file_format ct_short_textgrid_format = {
    .title = "TextGrid",
    .extension = ".TextGrid",
    .holds = CT_HOLDS_EXACT_TIMES | CT_HOLDS_SPEAKERS | CT_HOLDS_TEXT,
    .one_recording = true,
    .read = read_textgrid,
    .write = write_short,
};
