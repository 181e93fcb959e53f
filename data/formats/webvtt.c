/* WebVTT subtitles. The speaker is a voice span, <v NAME>. */
#include "data/formats/cues.h"

#include <string.h>
#include <utf8proc.h>

static const struct {
    const char *name;
    int character;
} entities[] = {{"&amp;", '&'},   {"&lt;", '<'},   {"&gt;", '>'},     {"&quot;", '"'},
                {"&apos;", '\''}, {"&nbsp;", ' '}, {"&lrm;", 0x200E}, {"&rlm;", 0x200F}};

/* The length of the entity at the start of the text, or 0. It is never shorter than its character's UTF-8. */
static size_t parse_entity(const char *text, int *character) {
    for (size_t i = 0; i < CT_COUNT(entities); i++)
        if (strncmp(text, entities[i].name, strlen(entities[i].name)) == 0) {
            *character = entities[i].character;
            return strlen(entities[i].name);
        }
    if (text[1] != '#')
        return 0;
    bool is_hex = text[2] == 'x' || text[2] == 'X';
    char *end;
    long value = strtol(text + 2 + is_hex, &end, is_hex ? 16 : 10);
    if (*end != ';' || value <= 0 || value > 0x10FFFF || !utf8proc_codepoint_valid((int)value))
        return 0;
    *character = (int)value;
    return (size_t)(end + 1 - text);
}

/* The length of the tag at the start of the text, or 0. */
static size_t tag_length(const char *text) {
    if (*text != '<' || text[1] == ' ')
        return 0;
    size_t length = 1 + strcspn(text + 1, "<>");
    return text[length] == '>' ? length + 1 : 0;
}

static bool is_voice_tag(const char *text) {
    return tag_length(text) && (text[1] == 'v' || text[1] == 'V') && strchr(" \t.", text[2]);
}

/* The text that markup stands for, composed, for the caller to free. */
static char *decode(ct_reader *reader, char *markup) {
    char *end = markup;
    for (const char *rest = markup; *rest;) {
        int character = 0;
        size_t tag = tag_length(rest), entity = *rest == '&' ? parse_entity(rest, &character) : 0;
        if (tag && rest[1] != '/' && !ct_leave_out(reader, "tags other than voices"))
            return NULL;
        if (entity)
            end += utf8proc_encode_char(character, (utf8proc_uint8_t *)end);
        else if (!tag)
            *end++ = *rest++;
        rest += tag + entity;
    }
    *end = '\0';
    return ct_compose(markup, reader->error);
}

/* The markup up to the next voice. */
static bool read_span(ct_reader *reader, ct_named_segment segment, char *span) {
    char *speaker, *text;
    if (is_voice_tag(span)) {
        text = span + tag_length(span);
        text[-1] = '\0';
        speaker = span + strcspn(span, " \t");
        speaker += strspn(speaker, " \t");
    } else {
        ct_split_caption(span, &speaker, &text);
    }
    segment.speaker = speaker = decode(reader, speaker);
    segment.text = text = decode(reader, text);
    bool ok = speaker && text && ct_annotation_add(reader->annotation, &segment, reader->error);
    free(speaker);
    free(text);
    return ok;
}

/* Each voice of a cue is a segment with the cue's times. */
static bool read_cue(ct_reader *reader, ct_named_segment times, char *markup) {
    if (is_voice_tag(markup + strspn(markup, "- ")))
        markup += strspn(markup, "- ");
    do {
        char *next = markup + (*markup != '\0');
        while (*next && !is_voice_tag(next))
            next++;
        char first = *next;
        *next = '\0';
        if (!read_span(reader, times, markup))
            return false;
        *next = first;
        markup = next;
    } while (*markup);
    return true;
}

static bool read_webvtt(ct_reader *reader) {
    return ct_read_cues(reader, true, read_cue);
}

static void write_as_text(FILE *stream, const char *text, const char *line_break) {
    for (; *text; text++) {
        if (*text == '&')
            fputs("&amp;", stream);
        else if (*text == '<')
            fputs("&lt;", stream);
        else if (*text == '>')
            fputs("&gt;", stream);
        else if (text[0] == ']' && text[1] == ':') /* or it might end a speaker's label */
            fputs("&#93;", stream);
        else if (strcmp(text, "--") == 0) /* or the > after a name would make an arrow */
            fputs("&#45;", stream);
        else
            fputc(text == line_break ? '\n' : *text, stream);
    }
}

static bool write_webvtt(const ct_writer *writer) {
    fputs("WEBVTT\n", writer->stream);
    for (size_t i = 0; i < writer->segments.count; i++) {
        ct_named_segment segment = ct_segment_named(writer->annotation, &writer->segments.items[i]);
        fprintf(writer->stream, "\n%s --> %s\n", ct_clock_time(segment.start, '.').text,
                ct_clock_time(segment.end, '.').text);
        if (*segment.speaker) {
            fputs("<v ", writer->stream);
            write_as_text(writer->stream, segment.speaker, NULL);
            fputc('>', writer->stream);
        }
        write_as_text(writer->stream, segment.text,
                      ct_caption_break(segment.text, 0, writer->annotation->line_width));
        fputc('\n', writer->stream);
    }
    return true;
}

const ct_file_format ct_vtt_format = {
    .title = "WebVTT",
    .extension = ".vtt",
    .holds = CT_HOLDS_TIMES | CT_HOLDS_SPEAKERS | CT_HOLDS_TEXT,
    .one_recording = true,
    .read = read_webvtt,
    .write = write_webvtt,
};
