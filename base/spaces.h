/* Text that went through a web page or a word processor has other spaces where its author typed plain ones.
 * Both functions work in place on UTF-8, and return the new length. */
#ifndef CT_BASE_SPACES_H
#define CT_BASE_SPACES_H

#include <stddef.h>

/* For tables, in whose names a script's own space, such as U+3000, may stand. */
size_t ct_replace_no_break_spaces(char *text);
/* For prose: every space of Unicode, and its separators of lines and paragraphs. */
size_t ct_replace_all_spaces(char *text);

#endif
