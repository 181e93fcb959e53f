/* Decoding and aligning the output of a CTC model, on the host. */
#ifndef CT_INFER_DECODE_CTC_H
#define CT_INFER_DECODE_CTC_H

#include "infer/decode/words.h"
#include "language/ngram.h"

/* Frame t covers the samples from t * frame_samples on. */
typedef struct {
    float *values; /* (frame_count, width) log probabilities; whoever asked for them frees them */
    int64_t frame_count;
    int width, blank;
    int frame_samples, sample_rate;
} ct_posteriors;

static inline const float *ct_posteriors_at(const ct_posteriors *posteriors, int64_t frame) {
    return posteriors->values + frame * posteriors->width;
}

static inline ct_time ct_posteriors_time(const ct_posteriors *posteriors, int64_t frame) {
    return ct_time_from_samples(frame * posteriors->frame_samples, posteriors->sample_rate);
}

/* A view of the frames from `first` up to `end`. */
static inline ct_posteriors ct_posteriors_part(ct_posteriors posteriors, int64_t first, int64_t end) {
    posteriors.values += first * posteriors.width;
    posteriors.frame_count = end - first;
    return posteriors;
}

/* Turns logits into log probabilities, in place. Fails if any is not finite. */
bool ct_posteriors_normalize(ct_posteriors *posteriors, ct_error *error);
int32_t ct_likeliest_token(const ct_posteriors *posteriors, int64_t frame);

/* Appends the tokens of the likeliest path. Each has the highest probability among its frames. */
bool ct_ctc_greedy(const ct_posteriors *posteriors, ct_timed_tokens *tokens, ct_error *error);

/* The fewest frames that can hold these tokens: one each, and a blank between equal neighbours. */
int64_t ct_ctc_least_frames(const int32_t *tokens, size_t count);

/* The most that ct_ctc_align takes of frames times tokens. It needs two bytes for each. */
#define CT_MAX_ALIGNMENT_CELLS 150e6

/* Appends one timed token for each of `tokens`, from the likeliest path that spells them. `opens_word`, if
 * given, marks the tokens before which the audio may hold speech that the tokens lack, as it then may at the
 * end. Fails if there are too few frames. */
bool ct_ctc_align(const ct_posteriors *posteriors, const int32_t *tokens, const bool *opens_word,
                  size_t count, ct_timed_tokens *timed, ct_error *error);

/* CTC marks a letter by a spike, within its sound. This widens the words from number `first` on to the
 * sound's usual extent, never into each other nor past `start` and `end`. */
void ct_ctc_widen(ct_word_list *words, size_t first, ct_time start, ct_time end);

/* ---- Prefix beam search ---- */

typedef struct {
    int beam;
    const ct_ngram *language_model; /* of words; or NULL */
    float language_weight, word_bonus;
} ct_ctc_search_options;

typedef struct ct_ctc_search ct_ctc_search;

/* The tokenizer and the language model must outlive it. */
ct_ctc_search *ct_ctc_search_new(const ct_tokenizer *tokenizer, const ct_ctc_search_options *options,
                                 ct_error *error);
void ct_ctc_search_free(ct_ctc_search *search);
/* Appends the tokens that maximise  log P(tokens | audio) + weight * log P(words) + bonus * words,  where the
 * first term sums over all paths, and the others count only with a language model. */
bool ct_ctc_search_run(ct_ctc_search *search, const ct_posteriors *posteriors, ct_tokens *tokens,
                       ct_error *error);

#endif
