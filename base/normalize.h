/* The optional text normaliser. It knows no language: numbers, spellings and contractions stay as they are.
 */
#ifndef CT_BASE_NORMALIZE_H
#define CT_BASE_NORMALIZE_H

#include "base/error.h"

/* A copy of UTF-8 text for the caller to free: in compatibility form (NFKC) and folded case, without tags in
 * [] or <>, with spaces for dashes and slashes, and without other punctuation but an apostrophe inside a
 * word. */
char *ct_normalize_text(const char *text, ct_error *error);

#endif
