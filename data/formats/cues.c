#include "data/formats/cues.h"

#include <string.h>
#include <strings.h>
#include <utf8proc.h>

#define DIGITS "0123456789"

bool ct_split_caption(char *caption, char **speaker, char **text) {
    char *close = *caption == '[' ? strstr(caption, "]:") : NULL;
    if (close)
        *close = '\0';
    *speaker = close ? caption + 1 : strchr(caption, '\0');
    *text = close ? close + 2 : caption;
    return close != NULL;
}

size_t ct_text_width(const char *text, size_t size) {
    size_t width = 0;
    for (const char *end = text + size; text < end;) {
        int32_t code;
        utf8proc_ssize_t length = utf8proc_iterate((const uint8_t *)text, end - text, &code);
        width += length > 0 ? (size_t)utf8proc_charwidth(code) : 1;
        text += CT_MAX(length, 1);
    }
    return width;
}

size_t ct_label_width(const char *speaker) {
    return *speaker ? ct_text_width(speaker, strlen(speaker)) + strlen("[]: ") : 0;
}

const char *ct_caption_break(const char *text, size_t label_width, int line_width) {
    size_t whole = label_width + ct_text_width(text, strlen(text)), narrowest = whole;
    const char *best = NULL;
    for (const char *space = text;
         line_width > 0 && whole > (size_t)line_width && (space = strchr(space, ' ')); space++) {
        size_t upper = label_width + ct_text_width(text, (size_t)(space - text));
        size_t wider = CT_MAX(upper, whole - upper - 1);
        best = wider < narrowest ? space : best;
        narrowest = CT_MIN(wider, narrowest);
    }
    return best;
}

char *ct_remove_word_joiners(char *text) {
    char *end = text;
    for (const char *rest = text; *rest;) {
        if (strncmp(rest, CT_WORD_JOINER, 3) == 0)
            rest += 3;
        else
            *end++ = *rest++;
    }
    *end = '\0';
    return text;
}

/* Two times with anything arrow-like between them count, so that a damaged line fails instead of being words.
 */
bool ct_is_cue_timing(const char *line) {
    size_t length = strspn(line, DIGITS ":.,");
    const char *arrow = line + length + strspn(line + length, " \t");
    return memchr(line, ':', length) && arrow[strspn(arrow, "-= ")] == '>';
}

/* [HOURS:]MINUTES:SECONDS[.FRACTION], with a point or a comma. */
static bool parse_clock(const char **cursor, ct_time *time) {
    const char *rest = *cursor + strspn(*cursor, " \t");
    int64_t seconds = 0;
    int parts = 0;
    do {
        size_t length = strspn(rest, DIGITS);
        long value = strtol(rest, NULL, 10);
        if (length == 0 || length > 6 || (parts > 0 && value >= 60))
            return false;
        seconds = seconds * 60 + value;
        rest += length;
    } while (++parts < 3 && *rest == ':' && rest++);
    *time = seconds * CT_SECOND;
    if (*rest == '.' || *rest == ',')
        for (ct_time unit = CT_SECOND / 10; *++rest >= '0' && *rest <= '9'; unit /= 10)
            *time += (*rest - '0') * unit;
    *cursor = rest + strspn(rest, " \t");
    return parts >= 2 && *time <= CT_TIME_LIMIT && strchr(" \t-", *rest);
}

static bool read_timing(ct_reader *reader, const char *line, ct_named_segment *times) {
    const char *rest = line;
    bool ok = parse_clock(&rest, &times->start) && strncmp(rest, "-->", 3) == 0;
    rest += ok ? 3 : 0;
    if (!ok || !parse_clock(&rest, &times->end))
        return ct_reader_fail(reader,
                              "cannot read the times \"%.80s\"; write them as 00:01:02.500 --> "
                              "00:01:04.000",
                              line);
    if (times->end < times->start)
        return ct_reader_fail(reader,
                              "the cue ends before it starts, a negative duration; correct the times");
    return *rest == '\0' || ct_leave_out(reader, "positions of cues");
}

typedef struct {
    ct_reader *reader;
    bool is_webvtt;
    ct_cue_handler *handle;
    bool in_cue, in_note, after_blank, is_numbered;
    ct_named_segment times;
    CT_ARRAY(char) text;
} cue_parser;

static bool finish_cue(cue_parser *parser) {
    if (!parser->in_cue)
        return true;
    bool ok = CT_PUSH(&parser->text, parser->reader->error, '\0') &&
              parser->handle(parser->reader, parser->times, parser->text.items);
    parser->text.count = 0;
    return ok;
}

static bool append_line(cue_parser *parser, const char *line) {
    size_t length = strlen(line);
    if (!CT_RESERVE(&parser->text, parser->text.count + length + 1, parser->reader->error))
        return false;
    if (parser->text.count > 0)
        parser->text.items[parser->text.count++] = ' ';
    memcpy(parser->text.items + parser->text.count, line, length);
    parser->text.count += length;
    return true;
}

/* Whether the line just read is the number or the name of the next cue. */
static bool labels_next_cue(cue_parser *parser, const char *line) {
    const ct_text *text = &parser->reader->text;
    const char *next = text->cursor < text->content + text->size ? text->cursor : "";
    if (!ct_is_cue_timing(next + strspn(next, " \t\n")))
        return false;
    if (line[strspn(line, DIGITS)] == '\0' && (!parser->in_cue || parser->is_numbered)) {
        parser->is_numbered = true;
        return true;
    }
    return parser->is_webvtt && parser->after_blank && next[strspn(next, " \t")] != '\n';
}

static bool starts_note(const char *line) {
    static const char *const keywords[] = {"NOTE", "STYLE", "REGION"};
    for (size_t i = 0; i < CT_COUNT(keywords); i++) {
        size_t length = strlen(keywords[i]);
        if (strncasecmp(line, keywords[i], length) == 0 && strchr(" \t", line[length]))
            return true;
    }
    return false;
}

static bool read_line(cue_parser *parser, const char *line) {
    ct_reader *reader = parser->reader;
    if (ct_is_cue_timing(line)) {
        bool ok = finish_cue(parser) && read_timing(reader, line, &parser->times);
        parser->in_cue = true;
        parser->in_note = false;
        return ok;
    }
    if (parser->after_blank)
        parser->in_note = parser->is_webvtt && starts_note(line);
    if (parser->in_note || labels_next_cue(parser, line))
        return true;
    if (ct_is_comment(line) && (parser->after_blank || !parser->in_cue))
        return true;
    if (parser->in_cue)
        return append_line(parser, line);
    parser->in_note = parser->is_webvtt && strncasecmp(line, "WEBVTT", 6) == 0;
    return parser->in_note ||
           ct_reader_fail(reader, "expected a cue's times, such as 00:01:02.500 --> 00:01:04.000");
}

bool ct_read_cues(ct_reader *reader, bool is_webvtt, ct_cue_handler *handle) {
    cue_parser parser = {.reader = reader, .is_webvtt = is_webvtt, .handle = handle, .after_blank = true};
    parser.times.recording = reader->stem;
    bool ok = true;
    for (const char *line; ok && (line = ct_text_line(&reader->text));) {
        ok = *line == '\0' || read_line(&parser, line);
        parser.after_blank = *line == '\0';
    }
    ok = ok && finish_cue(&parser);
    free(parser.text.items);
    return ok;
}
