/* NIST's Segment Time Marked files: a line for each utterance, with its speaker and words. */
#include "data/formats/format.h"

#include <string.h>
#include <strings.h>

enum { RECORDING, CHANNEL, SPEAKER, START, END, WORDS };

static const ct_columns columns = {RECORDING, START, "RECORDING CHANNEL SPEAKER START END WORDS..."};

/* A label such as <o,f0,male> may come before the words. A lone <unk> is a word, though, unless the file
 * declares labels. */
static bool starts_with_label(const char *text, bool labels_declared) {
    size_t length = strcspn(text, " ");
    if (length < 2 || text[0] != '<' || text[length - 1] != '>')
        return false;
    return labels_declared || length == 2 || memchr(text, ',', length) || strncasecmp(text, "<NA>", 4) == 0;
}

static bool declares_labels(const char *content) {
    for (const char *comment = content; (comment = strstr(comment, ";;")); comment += 2) {
        const char *keyword = comment + strspn(comment, "; \t");
        if (strncasecmp(keyword, "LABEL", 5) == 0 && keyword[5 + strspn(keyword + 5, " \t")] == '"')
            return true;
    }
    return false;
}

static bool read_utterance(ct_reader *reader, ct_fields *fields, bool labels_declared) {
    char **field = fields->items;
    bool fits = fields->count > END && ct_looks_like_number(field[START]);
    bool has_label = fields->count > WORDS && starts_with_label(field[WORDS], labels_declared);
    if (!(fits && has_label) && !ct_check_columns(reader, fields, &columns, fits))
        return false;
    if (has_label && field[WORDS][1] != '>' && !ct_leave_out(reader, "STM labels"))
        return false;
    ct_named_segment segment = {.recording = field[RECORDING],
                                .channel = field[CHANNEL],
                                .speaker = ct_is_absent(field[SPEAKER]) ? "" : field[SPEAKER],
                                .text = ct_rejoin_fields(fields, WORDS + has_label)};
    return ct_read_start_and_end(reader, field[START], field[END], &segment) &&
           ct_annotation_add(reader->annotation, &segment, reader->error);
}

static bool read_stm(ct_reader *reader) {
    bool labels_declared = declares_labels(reader->text.content);
    for (ct_fields fields; ct_reader_fields(reader, &fields);)
        if (!read_utterance(reader, &fields, labels_declared))
            return false;
    return true;
}

/* An empty label shows where the words start. Without it the first might be read as a label, or, after a
 * channel with a long name, numbers among them as the times. */
static bool needs_label(const ct_named_segment *segment) {
    return starts_with_label(segment->text, false) ||
           (!ct_looks_like_channel(segment->channel) && strpbrk(segment->text, "0123456789"));
}

static bool write_stm(const ct_writer *writer) {
    for (size_t i = 0; i < writer->segments.count; i++) {
        ct_named_segment segment = ct_segment_named(writer->annotation, &writer->segments.items[i]);
        const char *gap = needs_label(&segment) ? " <> " : *segment.text ? " " : "";
        fprintf(writer->stream, "%s %s %s %s %s%s%s\n", segment.recording, segment.channel,
                ct_or_absent(segment.speaker), ct_seconds(segment.start).text, ct_seconds(segment.end).text,
                gap, segment.text);
    }
    return true;
}

const ct_file_format ct_stm_format = {
    .title = "STM",
    .extension = ".stm",
    .holds = CT_HOLDS_EXACT_TIMES | CT_HOLDS_SPEAKERS | CT_HOLDS_TEXT | CT_HOLDS_CHANNELS,
    .names_are_fields = true,
    .read = read_stm,
    .write = write_stm,
};
