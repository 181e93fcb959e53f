/* The one reader of text files: whatever way a file was saved, its user sees UTF-8 lines. */
#ifndef CT_BASE_TEXT_H
#define CT_BASE_TEXT_H

#include "base/error.h"
#include "base/time.h"

#include <stddef.h>

typedef struct {
    const char *path; /* borrowed, for messages */
    char *content;    /* UTF-8 without a byte-order mark; lines end in \n */
    size_t size;
    char *cursor;
    size_t line_number; /* of the line last returned */
} ct_text;

/* Reads gzip or plain; UTF-8, UTF-16 or else Windows-1252; LF, CRLF or CR. "-" is standard input. */
bool ct_text_open(ct_text *text, const char *path, ct_error *error);
/* The same for what ct_read_file gave, which the text then owns, after a failure too. */
bool ct_text_adopt(ct_text *text, const char *path, char *content, size_t size, ct_error *error);
/* Composes the content (Unicode NFC), so that equal names compare equal. Not for files that hold paths. */
bool ct_text_compose(ct_text *text, ct_error *error);
/* The next line without the white space around it, or NULL at the end. It is cut out of the content. */
char *ct_text_line(ct_text *text);
void ct_text_close(ct_text *text);

/* Fails with "PATH:LINE: " before the message. */
void ct_text_error(const ct_text *text, ct_error *error, const char *format, ...) CT_PRINTF(3);
#define ct_text_fail(...) (ct_text_error(__VA_ARGS__), ct_false())

/* Cuts the next field, ended by spaces or tabs, out of *line, and leaves *line at the one after. NULL if
 * none is left. */
char *ct_next_field(char **line);

/* The whole string as a finite number, whatever the locale. */
bool ct_parse_number(const char *field, double *value);
bool ct_parse_integer(const char *field, int64_t *value);
/* Seconds, of either sign. A failure names the line, `what` the field is, and any decimal comma. */
bool ct_text_seconds(const ct_text *text, const char *field, const char *what, ct_time *time,
                     ct_error *error);

/* A composed (NFC) copy, for the caller to free. A name that is not UTF-8 is read as Latin-1. */
char *ct_compose(const char *name, ct_error *error);

/* Finds the likeliest meaning of a mistyped word: start from {.word = ...}, offer each valid one. */
typedef struct {
    const char *word;
    const char *nearest; /* NULL while nothing is close */
    size_t distance;
} ct_suggestion;

void ct_suggest(ct_suggestion *suggestion, const char *candidate);

/* The index of `word` in a list that ends with NULL. Else -1, and a failure that says `what` was asked for
 * and lists the choices. */
int ct_choose(const char *word, const char *const *choices, const char *what, ct_status status,
              ct_error *error);

#endif
