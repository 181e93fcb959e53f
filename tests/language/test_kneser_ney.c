/* Estimated n-gram models, as they read back from ARPA. */
#include "base/random.h"
#include "language/kneser_ney.h"
#include "tests/support/support.h"

#include <math.h>

static ct_ngram estimate(ct_ngram_counts *counts, int min_count) {
    ct_error error = {0};
    ct_ngram made = {0}, model = {0};
    ct_ngram_estimate(counts, min_count, &made, &error);
    char *arpa = ct_ngram_format(&made, &error);
    ct_ngram_parse(&model, arpa, "ARPA", &error);
    assert_ok(&error);
    free(arpa);
    ct_ngram_free(&made);
    ct_ngram_counts_free(counts);
    return model;
}

static double probability(const ct_ngram *model, int32_t state, int32_t word) {
    return exp((double)ct_ngram_score(model, state, word, &(int32_t){0}));
}

/* The words before a, b and </s> number 1, 2 and 1. Discounts of 0.5, 1 and 0.5 free half of that for a
 * uniform third each: P(a) = 0.5 / 4 + 1 / 6 = 7 / 24, and P(b) = 10 / 24. After <s> come a twice and b once.
 */
static void a_bigram_model_is_as_worked_by_hand(void **state) {
    (void)state;
    ct_error error = {0};
    ct_ngram_counts counts = {.order = 2};
    ct_ngram_count(&counts, "a b", &error);
    ct_ngram_count(&counts, "<s> a\tb </s>", &error);
    ct_ngram_count(&counts, " b ", &error);
    ct_ngram model = estimate(&counts, 1);
    int32_t a = ct_ngram_word(&model, "a"), b = ct_ngram_word(&model, "b");
    assert_near(probability(&model, 0, a), 7.0 / 24, 1e-6);
    assert_near(probability(&model, model.start, a), 1.0 / 3 + 0.5 * 7 / 24, 1e-6);
    assert_near(probability(&model, model.start, b), 0.5 / 3 + 0.5 * 10 / 24, 1e-6);
    assert_near(probability(&model, model.start, model.sentence_end), 0.5 * 7 / 24, 1e-6);
    ct_ngram_free(&model);
}

static void every_history_sums_to_one(void **state) {
    (void)state;
    for (uint64_t seed = 0; seed < 15; seed++) {
        ct_error error = {0};
        ct_random random = {seed};
        ct_ngram_counts counts = {.order = 1 + (int)seed % 5};
        ct_ngram_allow(&counts, "unseen", &error);
        for (size_t i = 0; i < seed * seed; i++) {
            const char *sentence = "";
            for (size_t left = ct_random_below(&random, 7); left > 0; left--)
                sentence = test_format("%s w%zu", sentence,
                                       ct_random_below(&random, 1 + ct_random_below(&random, 30)));
            ct_ngram_count(&counts, sentence, &error);
        }
        ct_ngram model = estimate(&counts, 1 + (int)seed % 3);
        for (int32_t history = 0; (size_t)history < model.entries.count; history++) {
            double sum = 0;
            for (int32_t word = 0; (size_t)word < model.words.keys.count; word++)
                sum += probability(&model, history, word);
            assert_near(sum, 1, 1e-5);
            assert_true(probability(&model, history, ct_ngram_word(&model, "unseen")) > 1e-12);
        }
        ct_ngram_free(&model);
    }
}

static void the_command_writes_arpa_and_spares_its_input(void **state) {
    (void)state;
    test_write("text", "one two\ntwo\n");
    assert_contains(test_shell("crosstalk ngram - --order 2 <text").out, "\\data\\\nngram 1=5\nngram 2=4\n");
    assert_int_not_equal(test_shell("crosstalk ngram text -o text").status, 0);
    assert_contains(test_shell("echo | crosstalk ngram -").err, "holds no sentences");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bigram_model_is_as_worked_by_hand),
        cmocka_unit_test(every_history_sums_to_one),
        cmocka_unit_test(the_command_writes_arpa_and_spares_its_input),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
