/* What subtitle files share: timed cues, and captions of the form "[SPEAKER]: TEXT". */
#ifndef CT_DATA_FORMATS_CUES_H
#define CT_DATA_FORMATS_CUES_H

#include "data/formats/format.h"

/* Turns a cue's lines, joined by spaces, into segments. It may change the text in place. */
typedef bool ct_cue_handler(ct_reader *reader, ct_named_segment times, char *text);

/* WebVTT differs from SRT here in its header, its notes, and its cues that have names rather than numbers. */
bool ct_read_cues(ct_reader *reader, bool is_webvtt, ct_cue_handler *handle);
/* Whether the line is meant to give a cue's times. */
bool ct_is_cue_timing(const char *line);

/* Cuts a caption up in place. Without a speaker's label it is all text, and the result is false. */
bool ct_split_caption(char *caption, char **speaker, char **text);

/* In columns, of so many bytes of text, and of the label "[SPEAKER]: " if there is a speaker. */
size_t ct_text_width(const char *text, size_t size);
size_t ct_label_width(const char *speaker);
/* The space at which a caption that is wider than `line_width` breaks into the evenest two lines; or NULL. */
const char *ct_caption_break(const char *text, size_t label_width, int line_width);

/* U+2060 shows as nothing. Formats that have no escapes put it inside whatever would be taken for markup. */
#define CT_WORD_JOINER "\xE2\x81\xA0"
char *ct_remove_word_joiners(char *text);

#endif
