#include "data/corpora/json.h"

#include "base/text.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>
#include <utf8proc.h>

/* The bytes of the character there, or 0 if they are not UTF-8. */
static size_t character_length(const char *text) {
    utf8proc_int32_t code;
    utf8proc_ssize_t length =
        utf8proc_iterate((const utf8proc_uint8_t *)text, (utf8proc_ssize_t)strnlen(text, 4), &code);
    return length > 0 ? (size_t)length : 0;
}

/* ---- Reading ---- */

enum { READ_BYTES = 1 << 16, MAX_LINE_MEBIBYTES = 128 };

typedef struct {
    const char *path;
    ct_json_visitor *visit;
    void *user;
    ct_json_values values;
    CT_ARRAY(char) line;
    size_t line_number;
} item_reader;

/* False at the end. */
static bool read_line(item_reader *reader, gzFile stream, ct_error *error) {
    for (reader->line.count = 0;;) {
        if (reader->line.count > (size_t)MAX_LINE_MEBIBYTES << 20)
            return ct_fail(error, CT_ERROR_LIMIT,
                           "the line is over the limit of %d MiB; give each item a line of its own",
                           MAX_LINE_MEBIBYTES);
        if (!CT_RESERVE(&reader->line, reader->line.count + READ_BYTES, error))
            return false;
        char *part = reader->line.items + reader->line.count;
        if (!gzgets(stream, part, READ_BYTES))
            break;
        size_t length = strlen(part);
        reader->line.count += length;
        if (length > 0 && part[length - 1] == '\n')
            return true;
    }
    int status;
    gzerror(stream, &status);
    if (status != Z_OK)
        return ct_fail(error, CT_ERROR_INPUT, "the file is damaged or cut short; make it again");
    return reader->line.count > 0;
}

static bool check_encoding(const char *line, size_t count, ct_error *error) {
    unsigned char all_bits = 0;
#pragma omp simd reduction(| : all_bits)
    for (size_t i = 0; i < count; i++)
        all_bits |= (unsigned char)line[i];
    for (size_t i = 0, length; all_bits >= 0x80 && i < count; i += length) {
        length = character_length(line + i);
        if (length == 0)
            return ct_fail(error, CT_ERROR_INPUT,
                           "this line is not UTF-8, as JSON must be; save the file as UTF-8");
    }
    return true;
}

static void read_lines(item_reader *reader, gzFile stream, ct_error *error) {
    for (reader->line_number = 1; read_line(reader, stream, error); reader->line_number++) {
        if (!check_encoding(reader->line.items, reader->line.count, error))
            return;
        char *cursor = reader->line.items + strspn(reader->line.items, " \t\r\n");
        while (*cursor)
            if (!ct_json_parse(&cursor, &reader->values, error) ||
                !reader->visit(reader->user, reader->values.items, error))
                return;
    }
}

/* Parsing turns escapes into line ends, so lines are counted in a copy. */
static void read_text(item_reader *reader, char *text, const char *original, ct_error *error) {
    char *cursor = text + strspn(text, " \t\n"), *place = cursor;
    bool in_array = *cursor == '[';
    for (cursor += in_array; !ct_failed(error); cursor += in_array && *cursor == ',') {
        place = cursor += strspn(cursor, " \t\n");
        if (in_array ? *cursor == ']' : !*cursor)
            return;
        if (ct_json_parse(&cursor, &reader->values, error))
            reader->visit(reader->user, reader->values.items, error);
        else
            place = cursor;
    }
    reader->line_number = 1;
    for (const char *at = original; at < original + (place - text); at++)
        reader->line_number += *at == '\n';
}

static void read_whole(item_reader *reader, ct_error *error) {
    ct_text text = {0};
    if (!ct_text_open(&text, reader->path, error))
        return;
    char *copy = ct_copy_string(text.content, error);
    if (copy)
        read_text(reader, copy, text.content, error);
    free(copy);
    ct_text_close(&text);
}

/* Plain JSON lines are read one at a time. Any other form or encoding goes through the text reader. */
static bool starts_as_lines(gzFile stream) {
    char start[2];
    return gzread(stream, start, 2) == 2 && memcmp(start, "{\"", 2) == 0 && gzrewind(stream) == 0;
}

bool ct_json_read_items(const char *path, ct_json_visitor *visit, void *user, ct_error *error) {
    item_reader reader = {.path = path, .visit = visit, .user = user};
    gzFile stream = gzopen(path, "rbe");
    if (stream && gzbuffer(stream, 1 << 18) == 0 && starts_as_lines(stream))
        read_lines(&reader, stream, error);
    else
        read_whole(&reader, error);
    if (ct_failed(error) && reader.line_number > 0)
        ct_error_prefix(error, "%s:%zu", path, reader.line_number);
    if (stream)
        gzclose(stream);
    free(reader.values.items);
    free(reader.line.items);
    return !ct_failed(error);
}

/* ---- Writing ---- */

static void fail_to_write(ct_json_writer *writer) {
    ct_error_set(writer->error, CT_ERROR_IO, "%s: cannot write it: %s", writer->output.path, strerror(errno));
}

bool ct_json_writer_open(ct_json_writer *writer, const char *path, ct_error *error) {
    *writer = (ct_json_writer){.error = error};
    if (!ct_output_open(&writer->output, path, error))
        return false;
    int descriptor = dup(fileno(writer->output.stream));
    writer->stream = descriptor < 0 ? NULL : gzdopen(descriptor, "wb1");
    if (writer->stream)
        return true;
    fail_to_write(writer);
    if (descriptor >= 0)
        close(descriptor);
    return ct_output_close(&writer->output, error);
}

static void flush(ct_json_writer *writer) {
    if (writer->used > 0 && !ct_failed(writer->error) &&
        gzwrite(writer->stream, writer->buffer, (unsigned)writer->used) == 0)
        fail_to_write(writer);
    writer->used = 0;
}

bool ct_json_writer_close(ct_json_writer *writer) {
    flush(writer);
    if (gzclose(writer->stream) != Z_OK)
        fail_to_write(writer);
    return ct_output_close(&writer->output, writer->error);
}

static void put_bytes(ct_json_writer *writer, const char *bytes, size_t count) {
    while (count > 0) {
        size_t part = CT_MIN(count, sizeof writer->buffer - writer->used);
        memcpy(writer->buffer + writer->used, bytes, part);
        writer->used += part;
        bytes += part;
        count -= part;
        if (writer->used == sizeof writer->buffer)
            flush(writer);
    }
}

void ct_json_put(ct_json_writer *writer, const char *before) {
    put_bytes(writer, before, strlen(before));
}

void ct_json_put_string(ct_json_writer *writer, const char *before, const char *text) {
    ct_json_put(writer, before);
    ct_json_put(writer, "\"");
    while (*text) {
        size_t plain = 0;
        while ((signed char)text[plain] >= ' ' && text[plain] != '"' && text[plain] != '\\')
            plain++;
        if (plain == 0 && (signed char)*text < 0)
            plain = character_length(text);
        put_bytes(writer, text, plain);
        text += plain;
        if (plain == 0) {
            /* A path's stray bytes become lone surrogates, as in Python. */
            unsigned byte = (unsigned char)*text++;
            char escape[8];
            snprintf(escape, sizeof escape, "\\u%04x", byte < 0x80 ? byte : 0xdc00 + byte);
            ct_json_put(writer, escape);
        }
    }
    ct_json_put(writer, "\"");
}

/* value / 10^decimals, without zeros at the end of the fraction. */
static void put_decimal(ct_json_writer *writer, const char *before, int64_t value, int decimals) {
    for (; decimals > 1 && value % 10 == 0; decimals--)
        value /= 10;
    char text[32], *end = text + sizeof text, *at = end;
    int64_t rest = llabs(value);
    for (int place = 0; rest > 0 || place <= decimals; place++, rest /= 10) {
        if (place == decimals && decimals > 0)
            *--at = '.';
        *--at = (char)('0' + rest % 10);
    }
    if (value < 0)
        *--at = '-';
    ct_json_put(writer, before);
    put_bytes(writer, at, (size_t)(end - at));
}

void ct_json_put_integer(ct_json_writer *writer, const char *before, int64_t value) {
    put_decimal(writer, before, value, 0);
}

void ct_json_put_seconds(ct_json_writer *writer, const char *before, ct_time time) {
    put_decimal(writer, before, time, 6);
}

/* With the fewest decimals that give the same float back. */
void ct_json_put_float(ct_json_writer *writer, const char *before, float value) {
    if (fabsf(value) > 1e17F) { /* whole, and its tenths would overflow an integer */
        char text[48];
        snprintf(text, sizeof text, "%.0f", value);
        ct_json_put(writer, before);
        ct_json_put(writer, text);
        return;
    }
    int decimals = 1;
    double scale = 10;
    for (; decimals < 20 && (float)(round(value * scale) / scale) != value; decimals++)
        scale *= 10;
    put_decimal(writer, before, llround(value * scale), decimals);
}
