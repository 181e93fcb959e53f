/* What LF-MMI knows of a language: its lexicon, an n-gram model of its phones, and the units that the network
 * scores. A unit has two outputs: one for a phone's first frame, and one for any further frames.
 *
 * Unit p is the phone p. With biphones, each bigram of the phone model adds a unit for the second phone after
 * the first; so pairs too rare for that model share the phone's own unit. Silence has no context. */
#ifndef CT_LANGUAGE_LANGUAGE_H
#define CT_LANGUAGE_LANGUAGE_H

#include "language/lexicon.h"
#include "language/ngram.h"

/* Zero is its empty state. */
typedef struct {
    ct_lexicon lexicon;
    ct_ngram phone_model;

    /* Set by ct_language_finish. */
    int phone_count, unit_count;
    int32_t *units;       /* (phone before, phone). An utterance begins as if after silence. */
    int32_t *unit_phones; /* (unit_count) */
} ct_language;

/* Estimates the phone model from transcripts, with a pronunciation drawn for each word, and silence drawn
 * between words and at the ends. Unknown words are skipped. */
bool ct_language_estimate_phones(ct_language *language, const char *const *lines, size_t count, int order,
                                 int min_count, ct_error *error);
/* Once it has its lexicon and its phone model. */
bool ct_language_finish(ct_language *language, bool biphones, ct_error *error);
void ct_language_free(ct_language *language);

static inline int32_t ct_language_unit(const ct_language *language, int32_t phone_before, int32_t phone) {
    return language->units[phone_before * language->phone_count + phone];
}

static inline int ct_language_outputs(const ct_language *language) {
    return 2 * language->unit_count;
}

#endif
