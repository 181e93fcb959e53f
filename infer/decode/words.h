/* Words with their times, and how a decoder's tokens become them. */
#ifndef CT_INFER_DECODE_WORDS_H
#define CT_INFER_DECODE_WORDS_H

#include "base/time.h"
#include "language/tokenizer.h"

typedef struct {
    const char *text;
    ct_time start, end;
    float confidence;   /* from 0 to 1; NaN if not known */
    int speaker;        /* from 1; 0 if not known */
    int channel;        /* from 0. Words that overlap lie on different ones */
    bool shows_channel; /* it is a model's own output channel, which results keep */
} ct_word;

/* Zero is its empty state. */
typedef struct {
    CT_ARRAY(ct_word) list;
    ct_map texts;     /* each distinct word once */
    ct_map speakers;  /* the names of speakers 1, 2...; one beyond them is called speakerN */
    ct_time duration; /* of the recording; 0 if not known */
} ct_word_list;

/* Copies the text. */
bool ct_words_add(ct_word_list *words, ct_word word, ct_error *error);
/* By start and channel. Words equal in those keep their order. */
bool ct_words_sort(ct_word_list *words, ct_error *error);
void ct_words_free(ct_word_list *words);

typedef struct {
    int32_t token;
    ct_time start, end;
    float probability;
    int speaker, channel; /* as in a word */
} ct_timed_token;

typedef CT_ARRAY(ct_timed_token) ct_timed_tokens;

/* Appends the words that the tokens of one channel spell. A word lasts from its first token to its last, has
 * the speaker of the first, and the product of their probabilities as its confidence. */
bool ct_words_spell(ct_word_list *words, const ct_tokenizer *tokenizer, const ct_timed_token *tokens,
                    size_t count, ct_error *error);

#endif
