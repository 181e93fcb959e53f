/* Estimating an n-gram model by interpolated, modified Kneser-Ney smoothing (Chen and Goodman, 1998), and
 * writing it as ARPA.
 *
 *     P(w | h) = (c(h w) - D) / c(h .) + gamma(h) P(w | h less its first word)
 *
 * Below the highest order, c counts the different words that came before an n-gram, not its occurrences. D
 * depends on the order and on whether c is 1, 2 or more; gamma(h) is what makes the sum 1. The unigrams back
 * off to a uniform distribution. */
#ifndef CT_LANGUAGE_KNESER_NEY_H
#define CT_LANGUAGE_KNESER_NEY_H

#include "language/ngram.h"

#include <stdio.h>

/* Start from {.order = N}. */
typedef struct {
    int order;
    ct_ngram seen;
    CT_ARRAY(int64_t) counts; /* by entry */
    CT_ARRAY(int32_t) sentence;
} ct_ngram_counts;

/* Counts a sentence of words with spaces between them. Any <s> and </s> in it are skipped. */
bool ct_ngram_count(ct_ngram_counts *counts, const char *sentence, ct_error *error);
/* Makes a word part of the vocabulary, even if no sentence has it. */
bool ct_ngram_allow(ct_ngram_counts *counts, const char *word, ct_error *error);
void ct_ngram_counts_free(ct_ngram_counts *counts);

/* Leaves out the n-grams of two or more words that came fewer than `min_count` times. Free the model on
 * failure too. */
bool ct_ngram_estimate(ct_ngram_counts *counts, int min_count, ct_ngram *model, ct_error *error);

void ct_ngram_write(const ct_ngram *model, FILE *stream);
/* The same as a string, for the caller to free. */
char *ct_ngram_format(const ct_ngram *model, ct_error *error);

#endif
