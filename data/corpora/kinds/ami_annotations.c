#include "data/corpora/kinds/ami_annotations.h"

#include "base/file.h"
#include "base/text.h"

#include <expat.h>
#include <limits.h>
#include <string.h>

/* The first member of each reader's state. */
typedef struct {
    XML_Parser parser;
    const char *path;
    ct_error *error;
} xml_file;

static const char *attribute(const XML_Char **attributes, const char *name) {
    for (; *attributes; attributes += 2)
        if (strcmp(attributes[0], name) == 0)
            return attributes[1];
    return NULL;
}

static void fail_here(xml_file *file, const char *cause) {
    ct_error_set(file->error, CT_ERROR_INPUT, "%s:%lu: %s", file->path,
                 (unsigned long)XML_GetCurrentLineNumber(file->parser), cause);
}

static bool parse(xml_file *file, XML_StartElementHandler start, XML_EndElementHandler end,
                  XML_CharacterDataHandler text) {
    size_t size;
    char *content = ct_read_file(file->path, &size, file->error);
    file->parser = content ? XML_ParserCreate(NULL) : NULL;
    if (file->parser) {
        XML_SetUserData(file->parser, file);
        XML_SetElementHandler(file->parser, start, end);
        XML_SetCharacterDataHandler(file->parser, text);
        if (XML_Parse(file->parser, content, (int)CT_MIN(size, INT_MAX), true) != XML_STATUS_OK)
            fail_here(file, XML_ErrorString(XML_GetErrorCode(file->parser)));
        XML_ParserFree(file->parser);
    } else {
        ct_error_set(file->error, CT_ERROR_MEMORY, "%s: there is not enough memory to read it", file->path);
    }
    free(content);
    return !ct_failed(file->error);
}

/* ---- meetings.xml ---- */

typedef struct {
    xml_file file;
    ct_ami_meetings *meetings;
    const char *meeting;
} meeting_reader;

static const char *keep_attribute(meeting_reader *reader, const XML_Char **attributes, const char *name) {
    const char *value = attribute(attributes, name);
    if (!value)
        fail_here(&reader->file,
                  "a meeting needs an observation, and a speaker an nxt_agent and a global_name");
    return value ? ct_arena_string(&reader->meetings->strings, value, reader->file.error) : NULL;
}

static void start_in_meetings(void *user, const XML_Char *element, const XML_Char **attributes) {
    meeting_reader *reader = user;
    if (strcmp(element, "meeting") == 0)
        reader->meeting = keep_attribute(reader, attributes, "observation");
    if (strcmp(element, "speaker") == 0 && reader->meeting) {
        ct_ami_speaker speaker = {reader->meeting, keep_attribute(reader, attributes, "nxt_agent"),
                                  keep_attribute(reader, attributes, "global_name"), .headset = "0"};
        if (attribute(attributes, "channel"))
            speaker.headset = keep_attribute(reader, attributes, "channel");
        (void)CT_PUSH(&reader->meetings->speakers, reader->file.error, speaker);
    }
}

bool ct_ami_read_meetings(ct_ami_meetings *meetings, const char *path, ct_error *error) {
    meeting_reader reader = {{NULL, path, error}, meetings, NULL};
    return parse(&reader.file, start_in_meetings, NULL, NULL);
}

/* ---- MEETING.AGENT.words.xml ---- */

typedef struct {
    xml_file file;
    ct_annotation *turns;
    ct_time pause;
    ct_named_segment turn;
    CT_ARRAY(char) text; /* of the turn; each word has a space before it */
    bool in_turn, in_word;
} word_reader;

static void finish_turn(word_reader *reader) {
    if (reader->turn.end > reader->turn.start && reader->text.count > 0 &&
        CT_PUSH(&reader->text, reader->file.error, '\0')) {
        reader->turn.text = reader->text.items + 1;
        ct_annotation_add(reader->turns, &reader->turn, reader->file.error);
    }
    reader->text.count = 0;
}

/* False for a word that was never aligned. */
static bool read_time(word_reader *reader, const XML_Char **attributes, const char *name, ct_time *time) {
    const char *value = attribute(attributes, name);
    double seconds;
    if (!value || !*value)
        return false;
    if (!ct_parse_number(value, &seconds) || seconds < 0 || seconds > ct_time_to_seconds(CT_TIME_LIMIT)) {
        fail_here(&reader->file, "a word's time is not a number of seconds, such as 49.38");
        return false;
    }
    *time = ct_time_from_seconds(seconds);
    return true;
}

static void start_in_words(void *user, const XML_Char *element, const XML_Char **attributes) {
    word_reader *reader = user;
    if (strcmp(element, "w") != 0 || attribute(attributes, "punc"))
        return;
    ct_time start, end;
    if (read_time(reader, attributes, "starttime", &start) &&
        read_time(reader, attributes, "endtime", &end)) {
        if (!reader->in_turn || start - reader->turn.end >= reader->pause || start < reader->turn.start) {
            finish_turn(reader);
            reader->turn.start = reader->turn.end = start;
        }
        reader->turn.end = CT_MAX(reader->turn.end, end);
        reader->in_turn = true;
    }
    reader->in_word = reader->in_turn && CT_PUSH(&reader->text, reader->file.error, ' ');
}

static void end_in_words(void *user, const XML_Char *element) {
    (void)element;
    ((word_reader *)user)->in_word = false;
}

static void text_in_words(void *user, const XML_Char *text, int length) {
    word_reader *reader = user;
    for (int i = 0; reader->in_word && i < length; i++)
        (void)CT_PUSH(&reader->text, reader->file.error, text[i] == '\n' ? ' ' : text[i]);
}

bool ct_ami_read_words(ct_annotation *turns, const char *path, const ct_ami_speaker *speaker, ct_time pause,
                       ct_error *error) {
    word_reader reader = {
        .file = {NULL, path, error},
        .turns = turns,
        .pause = pause,
        .turn = {.recording = speaker->meeting, .channel = speaker->headset, .speaker = speaker->name}};
    if (parse(&reader.file, start_in_words, end_in_words, text_in_words))
        finish_turn(&reader);
    free(reader.text.items);
    return !ct_failed(error);
}
