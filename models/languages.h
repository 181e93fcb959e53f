/* A model's languages: those that it carries, or else those that its recipe names or estimates.
 * docs/lfmmi.md lists the keys under `language.`. */
#ifndef CT_MODELS_LANGUAGES_H
#define CT_MODELS_LANGUAGES_H

#include "base/file.h"
#include "language/language.h"
#include "models/model.h"

enum { CT_MAX_LANGUAGES = 64 };

typedef struct {
    const char *name; /* "" for the only one of a model that names none */
    ct_language language;
    const char *word_model; /* ARPA, which the model holds; NULL if it has none */
    bool *is_speech;        /* by phone */
    float weight;           /* of its loss */
} ct_model_language;

/* Zero is its empty state. */
typedef struct {
    int count;
    ct_model_language items[CT_MAX_LANGUAGES];
} ct_languages;

/* For a kind's `declare`. A failure sticks to the config. Free them on failure too. */
void ct_declare_languages(ct_languages *languages, ct_model *model, ct_config *config);
void ct_languages_free(ct_languages *languages);

/* The corpora of data.train and of data.valid go through the languages in turn. */
static inline int ct_language_of_corpus(const ct_languages *languages, int corpus) {
    return corpus % languages->count;
}

/* The index of the language that `key` names, for a `declare`; the first by default. */
int ct_languages_choose(const ct_languages *languages, ct_config *config, const char *key);

#endif
