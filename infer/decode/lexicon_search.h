/* From the scores of an LF-MMI head to words: a Viterbi beam search through the tree of the lexicon, which
 * asks the n-gram model as each word ends. No graph is compiled, so any ARPA model can be used at once.
 *
 * A path scores its outputs, plus language_weight * log P(words and their pronunciations), plus word_bonus
 * for each word. Silence may come between words. */
#ifndef CT_INFER_DECODE_LEXICON_SEARCH_H
#define CT_INFER_DECODE_LEXICON_SEARCH_H

#include "models/chain_heads.h"

typedef struct {
    const char *text; /* as the language model has it; symbols such as <spk> are words too */
    int32_t first_frame, end_frame;
    float confidence; /* exp of the mean of its scores, each less its frame's best */
} ct_found_word;

typedef struct ct_lexicon_search ct_lexicon_search;

/* Without `words`, it uses the language's own word model. Both must outlive it. */
ct_lexicon_search *ct_lexicon_search_open(const ct_model_language *language, const ct_ngram *words,
                                          ct_chain_decoding settings, ct_error *error);
void ct_lexicon_search_close(ct_lexicon_search *search);

/* The best words for scores (frames, outputs) on the host, valid until the next call. NULL on failure. */
const ct_found_word *ct_lexicon_search_run(ct_lexicon_search *search, const float *scores, int32_t frames,
                                           size_t *count, ct_error *error);

#endif
