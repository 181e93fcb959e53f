/* Scores words by an n-gram model while they are still being spelled. A word's beginning gets the best
 * unigram score of the words that it may become, so that a search is not drawn to put off a word's end. */
#ifndef CT_INFER_DECODE_WORD_SCORER_H
#define CT_INFER_DECODE_WORD_SCORER_H

#include "language/ngram.h"
#include "language/tokenizer.h"

typedef struct {
    int32_t word; /* of the model, if the beginning is a whole one; else -1 */
    float best;   /* the highest unigram log probability among the words that begin so */
} ct_word_beginning;

/* Zero is its empty state. */
typedef struct {
    const ct_ngram *model;
    float weight, bonus;
    ct_map spellings; /* every beginning of every word, in the tokenizer's letter case; the first is "" */
    CT_ARRAY(ct_word_beginning) beginnings;
} ct_word_scorer;

typedef struct {
    int32_t history;   /* the model's state after the whole words */
    int32_t beginning; /* of the word being spelled; -1 if no word of the model begins so */
    int32_t length;    /* of that word, in bytes */
    float settled;     /* the score of the whole words */
} ct_word_state;

/* Free it on failure too. */
bool ct_word_scorer_start(ct_word_scorer *scorer, const ct_ngram *model, const ct_tokenizer *tokenizer,
                          float weight, float bonus, ct_error *error);
void ct_word_scorer_free(ct_word_scorer *scorer);

ct_word_state ct_word_state_first(const ct_word_scorer *scorer);
ct_word_state ct_word_state_after(const ct_word_scorer *scorer, ct_word_state state, const ct_token *token);
/* With the guess for the word being spelled. */
float ct_word_state_score(const ct_word_scorer *scorer, ct_word_state state);
/* If the sentence ends here. */
float ct_word_state_final_score(const ct_word_scorer *scorer, ct_word_state state);

#endif
