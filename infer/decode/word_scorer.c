#include "infer/decode/word_scorer.h"

#include <math.h>
#include <string.h>

enum { LONGEST_WORD = 200 }; /* bytes */

/* A word that the model lacks is as likely as <unk>, or as this if there is no <unk>, times the chance of its
 * spelling. Without the latter, running two words together would spare the cost of one. */
#define UNKNOWN_WORD (-10.0F)
#define UNKNOWN_BYTE (-2.0F)

static bool add_word(ct_word_scorer *scorer, int32_t word, char *spelling, ct_error *error) {
    int32_t next;
    float unigram = ct_ngram_score(scorer->model, 0, word, &next);
    size_t whole = strlen(spelling);
    for (size_t length = whole; length > 0 && whole <= LONGEST_WORD; length--) {
        spelling[length] = '\0';
        int number = ct_map_add(&scorer->spellings, spelling, error);
        if (number < 0 || ((size_t)number == scorer->beginnings.count &&
                           !CT_PUSH(&scorer->beginnings, error, (ct_word_beginning){-1, -INFINITY})))
            return false;
        ct_word_beginning *beginning = &scorer->beginnings.items[number];
        if (length == whole &&
            (beginning->word < 0 || unigram > ct_ngram_score(scorer->model, 0, beginning->word, &next)))
            beginning->word = word;
        if (beginning->best >= unigram)
            break; /* and so is that of each shorter one */
        beginning->best = unigram;
    }
    return true;
}

bool ct_word_scorer_start(ct_word_scorer *scorer, const ct_ngram *model, const ct_tokenizer *tokenizer,
                          float weight, float bonus, ct_error *error) {
    *scorer = (ct_word_scorer){model, weight, .bonus = bonus};
    bool ok = ct_map_add(&scorer->spellings, "", error) == 0 &&
              CT_PUSH(&scorer->beginnings, error, (ct_word_beginning){-1, 0});
    for (int32_t word = 0; ok && (size_t)word < model->words.keys.count; word++) {
        const char *name = model->words.keys.items[word];
        char *spelling =
            ct_change_case(name, ct_is_symbol(name) ? CT_KEEP_CASE : ct_tokenizer_case(tokenizer), error);
        ok = spelling && add_word(scorer, word, spelling, error);
        free(spelling);
    }
    return ok;
}

void ct_word_scorer_free(ct_word_scorer *scorer) {
    ct_map_free(&scorer->spellings);
    free(scorer->beginnings.items);
}

ct_word_state ct_word_state_first(const ct_word_scorer *scorer) {
    return (ct_word_state){.history = scorer->model->start};
}

static float score_unknown(const ct_word_scorer *scorer, ct_word_state state, int32_t *next) {
    float word = ct_ngram_score(scorer->model, state.history, scorer->model->unknown, next);
    return (word > CT_NGRAM_NEVER / 2 ? word : UNKNOWN_WORD) + UNKNOWN_BYTE * (float)(state.length + 1);
}

static ct_word_state end_word(const ct_word_scorer *scorer, ct_word_state state) {
    if (state.length == 0)
        return state;
    int32_t word = state.beginning < 0 ? -1 : scorer->beginnings.items[state.beginning].word, next;
    float score = word < 0 ? score_unknown(scorer, state, &next)
                           : ct_ngram_score(scorer->model, state.history, word, &next);
    return (ct_word_state){next, .settled = state.settled + scorer->weight * score + scorer->bonus};
}

ct_word_state ct_word_state_after(const ct_word_scorer *scorer, ct_word_state state, const ct_token *token) {
    if (token->starts_word)
        state = end_word(scorer, state);
    size_t length = strlen(token->spelling);
    if (length > 0 && state.beginning >= 0 && (size_t)state.length + length <= LONGEST_WORD) {
        char spelling[LONGEST_WORD + 1];
        memcpy(spelling, scorer->spellings.keys.items[state.beginning], (size_t)state.length);
        memcpy(spelling + state.length, token->spelling, length + 1);
        state.beginning = ct_map_find(&scorer->spellings, spelling);
    } else if (length > 0) {
        state.beginning = -1;
    }
    state.length += (int32_t)length;
    return token->ends_word ? end_word(scorer, state) : state;
}

float ct_word_state_score(const ct_word_scorer *scorer, ct_word_state state) {
    int32_t next;
    float guess = state.beginning < 0 ? score_unknown(scorer, state, &next)
                                      : scorer->beginnings.items[state.beginning].best;
    return state.settled + scorer->weight * guess + (state.length > 0 ? scorer->bonus : 0);
}

float ct_word_state_final_score(const ct_word_scorer *scorer, ct_word_state state) {
    state = end_word(scorer, state);
    int32_t end = scorer->model->sentence_end, next;
    return state.settled +
           (end < 0 ? 0 : scorer->weight * ct_ngram_score(scorer->model, state.history, end, &next));
}
