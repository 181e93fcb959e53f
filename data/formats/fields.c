/* Reading and writing lines of fields, for the formats that are tables. */
#include "data/formats/format.h"

#include <string.h>
#include <strings.h>

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

bool ct_is_comment(const char *line) {
    return *line == ';' || *line == '#';
}

char *ct_reader_line(ct_reader *reader) {
    for (char *line; (line = ct_text_line(&reader->text));) {
        /* Files joined by `cat` keep their marks. */
        if (*line == BYTE_ORDER_MARK[0] && strncmp(line, BYTE_ORDER_MARK, 3) == 0)
            line += 3 + strspn(line + 3, " \t");
        if (*line && !ct_is_comment(line))
            return line;
    }
    return NULL;
}

void ct_split_fields(char *line, ct_fields *fields) {
    fields->count = 0;
    for (char *field; fields->count < CT_FIELD_LIMIT - 1 && (field = ct_next_field(&line));)
        fields->items[fields->count++] = field;
    if (fields->count == CT_FIELD_LIMIT - 1 && *line)
        fields->items[fields->count++] = line;
}

bool ct_reader_fields(ct_reader *reader, ct_fields *fields) {
    char *line = ct_reader_line(reader);
    if (line)
        ct_split_fields(line, fields);
    return line != NULL;
}

char *ct_rejoin_fields(ct_fields *fields, int first) {
    if (first >= fields->count)
        return strchr(fields->items[fields->count - 1], '\0');
    for (int i = first; i < fields->count - 1; i++)
        *strchr(fields->items[i], '\0') = ' ';
    fields->count = first + 1;
    return fields->items[first];
}

bool ct_is_absent(const char *field) {
    return *field == '<' && strcasecmp(field, "<NA>") == 0;
}

bool ct_looks_like_number(const char *field) {
    return strchr("0123456789.+-", *field) && field[strspn(field, "0123456789.,+-eE")] == '\0' &&
           strpbrk(field, "0123456789");
}

bool ct_has_times_at(const ct_fields *fields, int first) {
    return first + 1 < fields->count && ct_looks_like_number(fields->items[first]) &&
           ct_looks_like_number(fields->items[first + 1]);
}

bool ct_looks_like_channel(const char *field) {
    return field[1] == '\0' || field[strspn(field, "0123456789")] == '\0' || ct_is_absent(field);
}

/* How many more words the recording's id must have for a channel and two times to be in their places. */
static int find_shift(const ct_fields *fields, const ct_columns *columns) {
    for (int shift = 1; columns->start + shift + 1 < fields->count; shift++)
        if (ct_looks_like_channel(fields->items[columns->recording + 1 + shift]) &&
            ct_has_times_at(fields, columns->start + shift))
            return shift;
    return 0;
}

bool ct_check_columns(ct_reader *reader, const ct_fields *fields, const ct_columns *columns, bool fits) {
    if (fits && ct_looks_like_channel(fields->items[columns->recording + 1]))
        return true;
    int shift = find_shift(fields, columns);
    if (shift > 0)
        return ct_reader_fail(reader, "the recording id \"%s%s%s\" seems to contain spaces; write them as _",
                              fields->items[columns->recording], shift > 1 ? " ... " : " ",
                              fields->items[columns->recording + shift]);
    if (fits)
        return true;
    return ct_reader_fail(reader, "expected %s, with no spaces inside a name, but the line has %d%s field%s",
                          columns->form, fields->count, fields->count == CT_FIELD_LIMIT ? " or more" : "",
                          fields->count == 1 ? "" : "s");
}

static bool read_start(ct_reader *reader, const char *start, ct_named_segment *segment) {
    if (!ct_text_seconds(&reader->text, start, "start", &segment->start, reader->error))
        return false;
    return segment->start >= 0 ||
           ct_reader_fail(reader, "the start %s is negative; times count from 0", start);
}

bool ct_read_start_and_end(ct_reader *reader, const char *start, const char *end, ct_named_segment *segment) {
    if (!read_start(reader, start, segment) ||
        !ct_text_seconds(&reader->text, end, "end", &segment->end, reader->error))
        return false;
    return segment->end >= segment->start ||
           ct_reader_fail(reader, "the end %s is before the start %s, a negative duration; correct the times",
                          end, start);
}

bool ct_read_start_and_duration(ct_reader *reader, const char *start, const char *duration,
                                ct_named_segment *segment) {
    ct_time length;
    if (!read_start(reader, start, segment) ||
        !ct_text_seconds(&reader->text, duration, "duration", &length, reader->error))
        return false;
    if (length < 0)
        return ct_reader_fail(reader, "the duration %s is negative; correct it or remove the line", duration);
    segment->end = segment->start + length;
    return segment->end <= CT_TIME_LIMIT ||
           ct_reader_fail(reader, "the segment ends past the limit of %.0f s; give times in seconds",
                          ct_time_to_seconds(CT_TIME_LIMIT));
}

bool ct_is_no_confidence(const char *field) {
    return ct_is_absent(field) || strcasecmp(field, "NA") == 0 || strcmp(field, "-") == 0;
}

bool ct_read_confidence(ct_reader *reader, const char *field, ct_named_segment *segment) {
    if (ct_is_no_confidence(field))
        return true;
    double value;
    if (ct_parse_number(field, &value) && fabs(value) < 1e30) {
        segment->confidence = (float)value;
        segment->has_confidence = true;
        return true;
    }
    if (ct_looks_like_number(field) && strchr(field, ','))
        return ct_reader_fail(reader, "the confidence \"%s\" has a decimal comma; write a point", field);
    return ct_reader_fail(reader,
                          "the confidence \"%s\" is not a number; if the field before it contains "
                          "spaces, write them as _",
                          field);
}

bool ct_leave_out(ct_reader *reader, const char *what) {
    return ct_map_add(&reader->annotation->left_out, what, reader->error) >= 0;
}

/* By hand, because printf's conversions would take most of the time of writing a file. */
ct_decimal ct_seconds(ct_time time) {
    int decimals = 6, count = 0;
    for (; decimals > 3 && time % 10 == 0; decimals--)
        time /= 10;
    ct_decimal backwards, result;
    for (; time > 0 || count <= decimals; time /= 10) {
        if (count == decimals)
            backwards.text[count++] = '.';
        backwards.text[count++] = (char)('0' + time % 10);
    }
    for (int i = 0; i < count; i++)
        result.text[i] = backwards.text[count - 1 - i];
    result.text[count] = '\0';
    return result;
}

ct_decimal ct_clock_time(ct_time time, char separator) {
    uint64_t milliseconds = (uint64_t)ct_divide_rounded(time, CT_MILLISECOND);
    unsigned seconds = (unsigned)(milliseconds / 1000);
    ct_decimal result;
    snprintf(result.text, sizeof result.text, "%02u:%02u:%02u%c%03u", seconds / 3600, seconds / 60 % 60,
             seconds % 60, separator, (unsigned)(milliseconds % 1000));
    return result;
}
