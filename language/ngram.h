/* A back-off n-gram model:  P(w | h) = the entry (h, w) if there is one, else backoff(h) * P(w | h less its
 * first word). All logarithms are natural.
 *
 * Each n-gram is an entry that extends another, its context, by one word; entry 0 is the empty one. A state
 * is the longest entry that a history ends with.
 *
 *     int32_t state = model.start;
 *     for (each word)
 *         total += ct_ngram_score(&model, state, ct_ngram_word(&model, word), &state);
 *     total += ct_ngram_score(&model, state, model.sentence_end, &state);
 */
#ifndef CT_LANGUAGE_NGRAM_H
#define CT_LANGUAGE_NGRAM_H

#include "base/map.h"

enum { CT_MAX_NGRAM_ORDER = 10 };

/* Of a word that the model cannot give: ARPA's -99. */
#define CT_NGRAM_NEVER (-227.95592F)

typedef struct {
    int32_t context, word;
    int32_t shorter; /* the longest entry that this one ends with; set by ct_ngram_finish */
    int32_t order;   /* how many words */
    float log_probability, log_backoff;
} ct_ngram_entry;

/* Zero is its empty state. Once it is finished, any number of threads may read it. */
typedef struct {
    ct_map words;
    CT_ARRAY(ct_ngram_entry) entries; /* each after its context */
    int order;

    /* Set by ct_ngram_finish. */
    int32_t sentence_start, sentence_end, unknown; /* the words <s>, </s> and <unk>; -1 if absent */
    int32_t start;                                 /* the state after <s> */

    int32_t *slots; /* a hash table of entries, by context and word */
    size_t slot_count;
} ct_ngram;

/* From an ARPA file, gzipped or not, or from its text. Free the model on failure too. */
bool ct_ngram_read(ct_ngram *model, const char *path, ct_error *error);
bool ct_ngram_parse(ct_ngram *model, const char *arpa, const char *source_name, ct_error *error);
void ct_ngram_free(ct_ngram *model);

/* To build one: add words to `words` and entries with this, then finish it. Gives the entry, which may have
 * been there already and is then overwritten; or -1 on failure. */
int32_t ct_ngram_add(ct_ngram *model, int32_t context, int32_t word, float log_probability, float log_backoff,
                     ct_error *error);
void ct_ngram_finish(ct_ngram *model);

/* The entry, or -1. */
int32_t ct_ngram_find(const ct_ngram *model, int32_t context, int32_t word);
/* The word's number, or else that of <unk>, or else -1. */
int32_t ct_ngram_word(const ct_ngram *model, const char *word);
/* log P(word | state), and the state after it. The word -1 gets CT_NGRAM_NEVER. */
float ct_ngram_score(const ct_ngram *model, int32_t state, int32_t word, int32_t *next);

#endif
