/* The SentencePiece library, as C. */
#ifndef CT_LANGUAGE_SENTENCEPIECE_H
#define CT_LANGUAGE_SENTENCEPIECE_H

#include "language/tokenizer.h"

/* U+2581, with which a piece starts a word. */
#define CT_WORD_MARK "\xE2\x96\x81"

typedef struct ct_sentencepiece ct_sentencepiece;

ct_sentencepiece *ct_sentencepiece_open(const char *bytes, size_t size, ct_error *error);
void ct_sentencepiece_close(ct_sentencepiece *model);
int ct_sentencepiece_size(const ct_sentencepiece *model);
const char *ct_sentencepiece_name(const ct_sentencepiece *model, int piece);

/* Calls `take` with each piece of the text, until it returns false. What the model does not know comes as it
 * stands in the text. */
bool ct_sentencepiece_split(const ct_sentencepiece *model, const char *text,
                            bool (*take)(void *user, const char *piece), void *user, ct_error *error);

/* The bytes of a model whose first piece is <blk>, for the caller to free. */
char *ct_sentencepiece_train(const ct_tokenizer_options *options, const char *const *lines, size_t count,
                             size_t *size, ct_error *error);

#endif
