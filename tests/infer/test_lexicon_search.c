/* The beam search, with a wide beam, against a search of every path. */
#include "infer/decode/lexicon_search.h"
#include "language/kneser_ney.h"
#include "tests/language/small_language.h"
#include "tests/support/support.h"

#include <math.h>
#include <string.h>

enum { FRAMES = 7, MOST_OUTPUTS = 40 };

typedef struct {
    ct_found_word words[FRAMES];
    int count;
    int32_t history, last_phone;
    double score;
} path;

typedef struct {
    ct_model_language own;
    ct_ngram words;
    ct_chain_decoding settings;
    float scores[FRAMES * MOST_OUTPUTS];
    path best;
} problem;

static void start_word(problem *p, path so_far, int frame);

/* Gives each of the phones every number of frames. `is_word` is false for silence. */
static void say(problem *p, path so_far, int frame, const int32_t *phones, int count, bool is_word) {
    if (count == 0) {
        if (is_word)
            so_far.words[so_far.count - 1].end_frame = frame;
        start_word(p, so_far, frame);
        return;
    }
    int output = 2 * ct_language_unit(&p->own.language, so_far.last_phone, *phones);
    so_far.last_phone = *phones;
    for (int t = frame; t < FRAMES; t++) {
        so_far.score += p->scores[t * ct_language_outputs(&p->own.language) + output + (t > frame)];
        say(p, so_far, t + 1, phones + 1, count - 1, is_word);
    }
}

static void start_word(problem *p, path so_far, int frame) {
    double weight = p->settings.language_weight;
    if (frame == FRAMES) {
        so_far.score +=
            weight * ct_ngram_score(&p->words, so_far.history, p->words.sentence_end, &so_far.history);
        if (so_far.score > p->best.score)
            p->best = so_far;
        return;
    }
    say(p, so_far, frame, (int32_t[]){CT_SILENCE_PHONE}, 1, false);
    for (int32_t word = 0; (size_t)word < p->words.words.keys.count; word++) {
        const char *text = p->words.words.keys.items[word];
        ct_pronunciations ways;
        ct_lexicon_pronounce(&p->own.language.lexicon, text, strlen(text), &ways);
        for (int i = 0; i < ways.count; i++) {
            path longer = so_far;
            longer.words[longer.count++] = (ct_found_word){text, .first_frame = frame};
            longer.score += p->settings.word_bonus +
                            weight * (logf(ways.items[i].probability) +
                                      ct_ngram_score(&p->words, so_far.history, word, &longer.history));
            say(p, longer, frame, ways.items[i].phones, ways.items[i].phone_count, true);
        }
    }
}

static void open_problem(problem *p) {
    ct_error error = {0};
    ct_ngram_counts counts = {.order = 3};
    *p = (problem){.own.language = test_small_language(2, true)};
    for (int i = 0; i < TEST_SENTENCE_COUNT; i++)
        ct_ngram_count(&counts, test_sentences[i], &error);
    assert_true(ct_ngram_estimate(&counts, 1, &p->words, &error));
    ct_ngram_counts_free(&counts);
}

static void close_problem(problem *p) {
    ct_ngram_free(&p->words);
    ct_language_free(&p->own.language);
}

static void a_wide_beam_finds_the_best_words_and_their_times(void **state) {
    (void)state;
    problem p;
    open_problem(&p);
    size_t word_count = 0, count;
    for (uint64_t seed = 0; seed < 12; seed++) {
        ct_error error = {0};
        ct_random random = {seed};
        for (size_t i = 0; i < CT_COUNT(p.scores); i++)
            p.scores[i] = (float)ct_random_uniform(&random, -5, 5);
        p.settings = (ct_chain_decoding){0, 1000, 100000, (float)ct_random_uniform(&random, 0.3, 1.5),
                                         (float)ct_random_uniform(&random, -1, 2)};
        p.best.score = -INFINITY;
        start_word(&p, (path){.history = p.words.start}, 0);

        ct_lexicon_search *search = ct_lexicon_search_open(&p.own, &p.words, p.settings, &error);
        const ct_found_word *found = ct_lexicon_search_run(search, p.scores, FRAMES, &count, &error);
        assert_int_equal(count, p.best.count);
        for (size_t i = 0; i < count; i++, word_count++) {
            assert_string_equal(found[i].text, p.best.words[i].text);
            assert_int_equal(found[i].first_frame, p.best.words[i].first_frame);
            assert_int_equal(found[i].end_frame, p.best.words[i].end_frame);
            assert_true(found[i].confidence > 0 && found[i].confidence <= 1);
        }
        ct_lexicon_search_close(search);
    }
    assert_true(word_count > 20);
    close_problem(&p);
}

static void no_frames_or_no_numbers_give_no_words(void **state) {
    (void)state;
    problem p;
    open_problem(&p);
    ct_error error = {0};
    ct_chain_decoding narrow = {0, 1, 1, 1, 0};
    assert_null(ct_lexicon_search_open(&p.own, NULL, narrow, &error));
    assert_fails(&error, "carries no language model");
    ct_lexicon_search *search = ct_lexicon_search_open(&p.own, &p.words, narrow, &error);
    for (size_t i = 0; i < CT_COUNT(p.scores); i++)
        p.scores[i] = NAN;
    for (int32_t frames = 0; frames <= FRAMES; frames += FRAMES) {
        size_t count = 1;
        assert_non_null(ct_lexicon_search_run(search, p.scores, frames, &count, &error));
        assert_int_equal(count, 0);
    }
    ct_lexicon_search_close(search);
    close_problem(&p);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_wide_beam_finds_the_best_words_and_their_times),
        cmocka_unit_test(no_frames_or_no_numbers_give_no_words),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
