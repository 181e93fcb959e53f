/* Modified beam search over one channel of a transducer: each frame emits one token at most, so all
 * hypotheses move together. With a beam of 1 it is greedy search.
 *
 * A token is decided when all hypotheses agree on it, or when it is a second old. So memory is constant, and
 * the result does not depend on how many frames each call brings. */
#ifndef CT_INFER_DECODE_TRANSDUCER_SEARCH_H
#define CT_INFER_DECODE_TRANSDUCER_SEARCH_H

#include "models/transducer.h"

enum { CT_MAX_TRANSDUCER_BEAM = 64 };

typedef struct {
    int32_t token;
    int speaker;   /* the speaker branch's label, from 0; 0 without the branch */
    int64_t frame; /* encoded */
    float probability, speaker_probability;
} ct_emission;

typedef CT_ARRAY(ct_emission) ct_emissions;

typedef struct ct_transducer_search ct_transducer_search;

/* Its tensors are in the context's innermost scope. */
ct_transducer_search *ct_transducer_search_open(ct_context *context, const ct_transducer *network, int beam);
void ct_transducer_search_close(ct_transducer_search *search);
/* Adds `bonus` to the score of each of the tokenizer's tokens that starts a word. It borrows the tokenizer.
 */
void ct_transducer_search_favour_words(ct_transducer_search *search, const ct_tokenizer *tokenizer,
                                       float bonus);

/* Goes through the frames (T, J) of `words`, as the joiner projected them, of which the first has the number
 * `first_frame`. `speakers` is the same for the speaker branch, if there is one. Appends what is decided. */
void ct_transducer_search_advance(ct_transducer_search *search, ct_tensor words, ct_tensor speakers,
                                  int64_t first_frame, ct_emissions *decided);
/* The frame of the oldest token that is not decided, or INT64_MAX. */
int64_t ct_transducer_search_undecided(const ct_transducer_search *search);
/* Appends the rest of the best hypothesis, and starts a new transcript. */
void ct_transducer_search_finish(ct_transducer_search *search, ct_emissions *decided);

#endif
