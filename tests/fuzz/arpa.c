/* ARPA language models. One that is read must give finite scores, and be read again as we write it. */
#include "tests/fuzz/fuzz.h"

#include "language/kneser_ney.h"

#include <math.h>

enum { MAX_PAIRS = 2000 };

static void check_scores(const ct_ngram *model) {
    int32_t state_count = (int32_t)model->entries.count, word_count = (int32_t)model->words.keys.count;
    int pairs = 0;
    for (int32_t state = state_count - 1; state >= 0 && pairs < MAX_PAIRS; state--)
        for (int32_t word = -1, next; word < word_count; word++, pairs++) {
            fuzz_require(isfinite(ct_ngram_score(model, state, word, &next)));
            fuzz_require(next >= 0 && next < state_count);
        }
}

static void write_and_read_back(const ct_ngram *model) {
    ct_error error = {0};
    ct_ngram copy = {0};
    char *text = ct_ngram_format(model, &error);
    if (text)
        ct_ngram_parse(&copy, text, "the copy", &error);
    fuzz_require_ok(&error);
    fuzz_require(copy.entries.count == model->entries.count);
    ct_ngram_free(&copy);
    free(text);
}

void fuzz_arpa(fuzz_input input, ct_error *error) {
    ct_ngram model = {0};
    if (fuzz_outcome(ct_ngram_read(&model, fuzz_write("words.arpa", input), error), error)) {
        check_scores(&model);
        write_and_read_back(&model);
    }
    ct_ngram_free(&model);
}
