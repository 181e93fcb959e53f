/* SubRip subtitles. The speaker is a label before the words. */
#include "data/formats/cues.h"

#include <string.h>
#include <strings.h>

/* The length of the styling at the start of the text, such as <i> or {\an8}. Other brackets are words. */
static size_t styling_length(const char *text) {
    static const char *const tags[] = {"b>", "i>", "u>", "s>", "font>", "font "};
    bool is_styling = text[0] == '{' && text[1] == '\\';
    for (size_t i = 0; *text == '<' && i < CT_COUNT(tags); i++)
        is_styling |= strncasecmp(text + 1 + (text[1] == '/'), tags[i], strlen(tags[i])) == 0;
    if (!is_styling)
        return 0;
    size_t length = 1 + strcspn(text + 1, *text == '<' ? "<>" : "{}");
    return text[length] == '>' || text[length] == '}' ? length + 1 : 0;
}

static bool read_cue(ct_reader *reader, ct_named_segment segment, char *caption) {
    char *end = caption, *rest = caption, *speaker, *text;
    while (*rest) {
        size_t styling = styling_length(rest);
        if (styling)
            rest += styling;
        else
            *end++ = *rest++;
    }
    *end = '\0';
    if (end != rest && !ct_leave_out(reader, "text styles"))
        return false;
    ct_split_caption(caption, &speaker, &text);
    segment.speaker = ct_remove_word_joiners(speaker);
    segment.text = ct_remove_word_joiners(text);
    return ct_annotation_add(reader->annotation, &segment, reader->error);
}

static bool read_srt(ct_reader *reader) {
    return ct_read_cues(reader, false, read_cue);
}

/* SRT has no escapes, and players show an entity such as &lt; as it is written. */
static void write_as_text(FILE *stream, const char *text, const char *line_break) {
    for (; *text; text++) {
        if (*text == '>')
            fputs(CT_WORD_JOINER, stream);
        fputc(text == line_break ? '\n' : *text, stream);
        if (strchr("<{\\", *text) || (text[0] == ']' && text[1] == ':'))
            fputs(CT_WORD_JOINER, stream);
    }
}

static bool write_srt(const ct_writer *writer) {
    for (size_t i = 0; i < writer->segments.count; i++) {
        ct_named_segment segment = ct_segment_named(writer->annotation, &writer->segments.items[i]);
        fprintf(writer->stream, "%zu\n%s --> %s\n", i + 1, ct_clock_time(segment.start, ',').text,
                ct_clock_time(segment.end, ',').text);
        if (*segment.speaker) {
            fputc('[', writer->stream);
            write_as_text(writer->stream, segment.speaker, NULL);
            fputs(*segment.text ? "]: " : "]:", writer->stream);
        }
        write_as_text(
            writer->stream, segment.text,
            ct_caption_break(segment.text, ct_label_width(segment.speaker), writer->annotation->line_width));
        fputs("\n\n", writer->stream);
    }
    return true;
}

const ct_file_format ct_srt_format = {
    .title = "SRT",
    .extension = ".srt",
    .holds = CT_HOLDS_TIMES | CT_HOLDS_SPEAKERS | CT_HOLDS_TEXT,
    .one_recording = true,
    .read = read_srt,
    .write = write_srt,
};
