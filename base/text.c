/* Decoding a text file and walking its lines. */
#include "base/text.h"

#include "base/file.h"

#include <errno.h>
#include <iconv.h>
#include <stdarg.h>
#include <string.h>
#include <utf8proc.h>

static bool is_ascii(const char *bytes, size_t size) {
    unsigned char all = 0;
    for (size_t i = 0; i < size; i++)
        all |= (unsigned char)bytes[i];
    return all < 0x80;
}

static size_t line_at(const char *bytes, size_t offset) {
    size_t line = 1;
    for (size_t i = 0; i < offset; i++)
        line += bytes[i] == '\n' || (bytes[i] == '\r' && bytes[i + 1] != '\n');
    return line;
}

/* Where the first byte that is not UTF-8 stands, or `size`. Counts those, and the characters past ASCII. */
static size_t first_invalid(const char *bytes, size_t size, size_t *wide_count, size_t *invalid_count) {
    size_t first = size;
    for (size_t i = 0; i < size;) {
        utf8proc_int32_t character;
        utf8proc_ssize_t length =
            utf8proc_iterate((const utf8proc_uint8_t *)bytes + i, (utf8proc_ssize_t)(size - i), &character);
        if (length < 0) {
            first = CT_MIN(first, i);
            ++*invalid_count;
        }
        *wide_count += length > 1;
        i += (size_t)CT_MAX(length, 1);
    }
    return first;
}

/* By the byte-order mark, or else by the zero bytes that ASCII leaves in UTF-16. NULL for single bytes. */
static const char *wide_encoding(const char *bytes, size_t size) {
    if (size >= 4 && (memcmp(bytes, "\xFF\xFE\0\0", 4) == 0 || memcmp(bytes, "\0\0\xFE\xFF", 4) == 0))
        return "UTF-32";
    if (size >= 2 && (memcmp(bytes, "\xFF\xFE", 2) == 0 || memcmp(bytes, "\xFE\xFF", 2) == 0))
        return "UTF-16";
    size_t zeros[2] = {0}, sample = CT_MIN(size, 1024);
    for (size_t i = 0; i < sample; i++)
        zeros[i % 2] += bytes[i] == 0;
    if (zeros[1] > sample / 16 && zeros[0] <= zeros[1] / 8)
        return "UTF-16LE";
    return zeros[0] > sample / 16 && zeros[1] <= zeros[0] / 8 ? "UTF-16BE" : NULL;
}

static bool convert(ct_text *text, const char *encoding, ct_error *error) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return ct_fail(error, CT_ERROR_INPUT, "%s: this system cannot read %s; save it as UTF-8", text->path,
                       encoding);
    size_t unread = text->size, room = 3 * text->size;
    char *converted = ct_allocate(room + 1, 1, error), *from = text->content, *to = converted;
    bool ok = converted != NULL;
    if (ok && iconv(converter, &from, &unread, &to, &room) == (size_t)-1)
        ok = ct_fail(error, CT_ERROR_INPUT,
                     "%s:%zu: this is neither UTF-8 nor whole %s text; save it as UTF-8", text->path,
                     line_at(converted, (size_t)(to - converted)), encoding);
    iconv_close(converter);
    free(text->content);
    text->content = converted;
    text->size = ok ? (size_t)(to - converted) : 0;
    return ok;
}

static bool decode(ct_text *text, ct_error *error) {
    const char *encoding = wide_encoding(text->content, text->size);
    if (encoding && !convert(text, encoding, error))
        return false;
    if (memchr(text->content, 0, text->size))
        return ct_fail(error, CT_ERROR_INPUT, "%s: holds zero bytes, so it is not a text file", text->path);
    if (encoding || is_ascii(text->content, text->size))
        return true;
    size_t wide_count = 0, invalid_count = 0;
    size_t invalid = first_invalid(text->content, text->size, &wide_count, &invalid_count);
    if (invalid == text->size)
        return true;
    if (wide_count >= invalid_count) /* reading it all as Windows-1252 would garble the greater part */
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s:%zu: this line is not UTF-8, but others are; save it as UTF-8", text->path,
                       line_at(text->content, invalid));
    return convert(text, "WINDOWS-1252", error);
}

/* A byte-order mark can start any line, where files were joined. 0x1A ends a file of DOS. Form feeds and
 * vertical tabs become spaces, so that every parser agrees on which lines are blank. */
static void tidy(ct_text *text) {
    char *bytes = text->content;
    if (text->size > 0 && bytes[text->size - 1] == 0x1A)
        bytes[--text->size] = '\0';
    size_t kept = strcspn(bytes, "\r\f\v\xEF");
    for (size_t i = kept; i < text->size; i++) {
        if (bytes[i] == '\r') {
            bytes[kept++] = '\n';
            i += bytes[i + 1] == '\n';
        } else if (bytes[i] == '\f' || bytes[i] == '\v') {
            bytes[kept++] = ' ';
        } else if ((kept == 0 || bytes[kept - 1] == '\n') && strncmp(bytes + i, "\xEF\xBB\xBF", 3) == 0) {
            i += 2;
        } else {
            bytes[kept++] = bytes[i];
        }
    }
    bytes[kept] = '\0';
    text->size = kept;
}

bool ct_text_open(ct_text *text, const char *path, ct_error *error) {
    size_t size = 0;
    char *content = ct_read_file(path, &size, error);
    return ct_text_adopt(text, path, content, size, error);
}

bool ct_text_adopt(ct_text *text, const char *path, char *content, size_t size, ct_error *error) {
    *text = (ct_text){.path = strcmp(path, "-") == 0 ? "standard input" : path, .size = size};
    text->content = content;
    if (!text->content || !decode(text, error)) {
        ct_text_close(text);
        return false;
    }
    tidy(text);
    text->cursor = text->content;
    return true;
}

/* Old archives and shared drives give files such names. Every character of Latin-1 is composed already. */
static char *from_latin_1(const char *name, ct_error *error) {
    char *converted = ct_allocate(2 * strlen(name) + 1, 1, error);
    for (char *end = converted; converted && *name; name++)
        end += utf8proc_encode_char((unsigned char)*name, (utf8proc_uint8_t *)end);
    return converted;
}

char *ct_compose(const char *name, ct_error *error) {
    size_t size = strlen(name), wide_count = 0, invalid_count = 0;
    if (is_ascii(name, size))
        return ct_copy_string(name, error);
    char *composed = (char *)utf8proc_NFC((const utf8proc_uint8_t *)name);
    if (!composed && first_invalid(name, size, &wide_count, &invalid_count) < size)
        return from_latin_1(name, error);
    return composed ? composed : ct_copy_string(name, error);
}

bool ct_text_compose(ct_text *text, ct_error *error) {
    if (is_ascii(text->content, text->size))
        return true;
    char *composed = ct_compose(text->content, error);
    if (!composed)
        return false;
    free(text->content);
    text->content = text->cursor = composed;
    text->size = strlen(composed);
    return true;
}

static bool is_blank(char character) {
    return character == ' ' || character == '\t' || character == '\f' || character == '\v';
}

char *ct_text_line(ct_text *text) {
    char *line = text->cursor, *limit = text->content + text->size;
    if (line >= limit)
        return NULL;
    char *end = strchrnul(line, '\n');
    text->cursor = end < limit ? end + 1 : limit;
    text->line_number++;
    while (end > line && is_blank(end[-1]))
        end--;
    *end = '\0';
    while (is_blank(*line))
        line++;
    return line;
}

char *ct_next_field(char **line) {
    char *field = *line;
    while (is_blank(*field))
        field++;
    char *end = field;
    while (*end && !is_blank(*end))
        end++;
    char *next = end;
    while (is_blank(*next))
        next++;
    *end = '\0';
    *line = next;
    return end > field ? field : NULL;
}

void ct_text_close(ct_text *text) {
    free(text->content);
    *text = (ct_text){0};
}

void ct_text_error(const ct_text *text, ct_error *error, const char *format, ...) {
    char cause[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    ct_error_set(error, CT_ERROR_INPUT, "%s:%zu: %s", text->path, text->line_number, cause);
}
