/* Tokenizers, and ARPA language models. */
#include "base/random.h"
#include "language/ngram.h"
#include "language/tokenizer.h"
#include "tests/support/support.h"

#include <math.h>
#include <string.h>

static ct_error error;

static const char *const lines[] = {"THE CAT SAT ON THE MAT", "THE CAFÉ'S HAT [noise]", "A MAN ATE THAT OAT"};

static ct_tokenizer *train(ct_tokenizer_kind kind, bool byte_pairs) {
    ct_tokenizer_options options = {kind, 26, byte_pairs, (const char *[]){"<spk>"}, 1};
    ct_tokenizer *tokenizer = ct_tokenizer_train(&options, lines, CT_COUNT(lines), &error);
    assert_ok(&error);
    return tokenizer;
}

/* The names of the text's tokens, each followed by a slash. */
static const char *split(const ct_tokenizer *tokenizer, const char *text) {
    ct_tokens tokens = {0};
    const char *names = "";
    ct_tokenizer_encode(tokenizer, text, &tokens, &error);
    for (size_t i = 0; i < tokens.count; i++)
        names = test_format("%s%s/", names, ct_token_name(tokenizer, tokens.items[i]));
    free(tokens.items);
    return names;
}

static void assert_round_trip(const ct_tokenizer *tokenizer, const char *text, const char *expected) {
    ct_tokens tokens = {0};
    ct_tokenizer_encode(tokenizer, text, &tokens, &error);
    char *decoded = ct_tokenizer_decode(tokenizer, tokens.items, tokens.count, &error);
    assert_ok(&error);
    assert_string_equal(decoded, expected);
    free(decoded);
    free(tokens.items);
}

static void every_kind_gives_its_text_back(void **state) {
    (void)state;
    static const char *const words[] = {"THE", "CAT", "CAFÉ'S", "A", "OAT", "<spk>", "MAN"};
    ct_random random = {1};
    for (int kind = 0; kind < 4; kind++) {
        ct_tokenizer *trained = train((ct_tokenizer_kind)CT_MIN(kind, CT_TOKENIZER_SENTENCEPIECE), kind == 3);
        ct_attachments attachments = {0};
        ct_tokenizer_attach(trained, &attachments, &error);
        ct_tokenizer *restored = ct_tokenizer_restore(&attachments, &error);
        assert_ok(&error);
        assert_int_equal(restored->blank, 0);
        assert_true(kind < CT_TOKENIZER_SENTENCEPIECE || restored->size == 26);
        for (int trial = 0; trial < 30; trial++) {
            const char *text = words[ct_random_below(&random, CT_COUNT(words))];
            for (size_t count = ct_random_below(&random, 6); count > 0; count--)
                text = test_format("%s %s", text, words[ct_random_below(&random, CT_COUNT(words))]);
            assert_round_trip(restored, text, text);
            assert_string_equal(split(restored, text), split(trained, text));
        }
        assert_string_equal(split(restored, "<spk>"), "<spk>/");
        ct_attachments_free(&attachments);
        ct_tokenizer_free(restored);
        ct_tokenizer_free(trained);
    }
}

static void text_takes_the_case_and_form_of_the_vocabulary(void **state) {
    (void)state;
    ct_tokenizer *tokenizer = train(CT_TOKENIZER_CHARACTERS, false);
    assert_string_equal(split(tokenizer, " a\tcat [noise] "), "A/|/C/A/T/|/[noise]/");
    assert_round_trip(tokenizer, "cafe\xCC\x81", "CAFÉ");
    assert_round_trip(tokenizer, "", "");
    ct_tokenizer_free(tokenizer);
}

static void what_is_outside_the_vocabulary_is_named(void **state) {
    (void)state;
    for (ct_tokenizer_kind kind = 0; kind <= CT_TOKENIZER_SENTENCEPIECE; kind++) {
        ct_tokenizer *tokenizer = train(kind, false);
        assert_string_equal(split(tokenizer, "THE C4T"), "");
        assert_fails(&error, kind == CT_TOKENIZER_WORDS ? "the word \"C4T\"" : "\"4\" (U+0034) of \"C4T\"");
        assert_string_equal(split(tokenizer, "A|A"), "");
        assert_fails(&error, "not in the vocabulary");
        ct_tokenizer_free(tokenizer);
    }
    ct_tokenizer_options options = {CT_TOKENIZER_SENTENCEPIECE, .size = 500};
    assert_null(ct_tokenizer_train(&options, lines, CT_COUNT(lines), &error));
    assert_fails(&error, "Vocabulary size too high");
    assert_null(ct_tokenizer_train(&options, (const char *[]){" "}, 1, &error));
    assert_fails(&error, "no text");
}

static void lists_of_tokens_are_read(void **state) {
    (void)state;
    const char *path =
        test_write("tokens.txt", "<blk> 0\n<unk> 1\n▁A 2\n▁ 3\nT 4\nA 5\n<0xC3> 6\n<0x89> 7\n");
    ct_tokenizer *tokenizer = ct_tokenizer_read(path, CT_TOKENIZER_SENTENCEPIECE, &error);
    assert_string_equal(split(tokenizer, "at ta"), "▁A/T/▁/T/A/");
    char *text = ct_tokenizer_decode(tokenizer, (const int32_t[]){3, 3, 4, 1, 6, 7, 0, 2}, 8, &error);
    assert_string_equal(text, "TÉ A");
    free(text);
    ct_tokenizer_free(tokenizer);

    tokenizer = ct_tokenizer_read(test_write("bare.txt", "yes\r\n\r\nno\r\n"), CT_TOKENIZER_WORDS, &error);
    assert_int_equal(ct_map_find(&tokenizer->names, "no"), 2);
    ct_tokenizer_free(tokenizer);
    assert_null(ct_tokenizer_read(test_write("gap.txt", "a 0\nb 2\n"), CT_TOKENIZER_WORDS, &error));
    assert_fails(&error, "gap.txt:2: the number 2 is out of turn");
    assert_null(ct_tokenizer_read(test_write("twice.txt", "a\na\n"), CT_TOKENIZER_WORDS, &error));
    assert_fails(&error, "\"a\" is there twice");
    assert_null(ct_tokenizer_read(test_write("bad.model", "text"), CT_TOKENIZER_WORDS, &error));
    assert_fails(&error, "bad.model: is not a SentencePiece model");
}

static void a_published_sentencepiece_model_is_read(void **state) {
    (void)state;
    ct_tokenizer *tokenizer = ct_tokenizer_read(test_data("formats/language/unigram5000.model"), 0, &error);
    assert_ok(&error);
    assert_int_equal(tokenizer->size, 5001);
    assert_round_trip(tokenizer, "the quixotic cobra's", "THE QUIXOTIC COBRA'S");
    assert_string_equal(split(tokenizer, "THE WORLD"), "▁THE/▁WORLD/");
    ct_tokenizer_free(tokenizer);
}

/* ---- Language models ---- */

/* The context "b b" of its last trigram was pruned. */
#define ARPA_BODY                                                                                            \
    "\\1-grams:\n-99 <s> -0.5\n-1 </s>\n-0.7 a -0.3\n-0.4 b -0.2\n\n"                                        \
    "\\2-grams:\n-0.1 <s> a -0.05\n-0.2 a b\n\n\\3-grams:\n-0.01 <s> a b\n-0.02 b b a\n\n"
#define ARPA_HEAD "A remark\n\\data\\\nngram 1=4\nngram 2 = 2\nngram 3=2\n\n"

static double log10_of(const ct_ngram *model, const char *letters) {
    int32_t state = model->start;
    double total = 0;
    for (; *letters; letters++)
        total += ct_ngram_score(model, state, ct_ngram_word(model, test_format("%c", *letters)), &state);
    return (total + ct_ngram_score(model, state, model->sentence_end, &state)) / M_LN10;
}

static void scores_back_off_as_worked_by_hand(void **state) {
    (void)state;
    ct_ngram model = {0};
    assert_true(ct_ngram_parse(&model, ARPA_HEAD ARPA_BODY "\\end\\\n", "lm", &error));
    assert_near(log10_of(&model, "ab"), -0.1 - 0.01 + (-0.2 - 1), 1e-5);
    assert_near(log10_of(&model, "aa"), -0.1 + (-0.05 - 0.3 - 0.7) + (-0.3 - 1), 1e-5);
    assert_near(log10_of(&model, "bba"), (-0.5 - 0.4) + (-0.2 - 0.4) - 0.02 + (-0.3 - 1), 1e-5);
    assert_near(log10_of(&model, "x"), -99 - 1, 1e-3);
    ct_ngram_free(&model);
}

static void bad_arpa_files_are_refused_with_their_line(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"mmap lm", "lm: has no line \\data\\"},
        {ARPA_HEAD ARPA_BODY, "lm: is cut short"},
        {"\\data\\\nngram 1=2\n\\1-grams:\n-1 a\n\\end\\",
         "lm:5: the header promises 2 1-grams, and there are 1"},
        {"\\data\\\nngram 1=1\n\\1-grams:\n-1,5 a\n\\end\\", "lm:4: \"-1,5\" is not a logarithm"},
        {"\\data\\\nngram 1=1\nngram 2=1\n\\1-grams:\n-1 a\n\\2-grams:\n-1 a z\n", "lm:7: the word \"z\""},
        {"\\data\\\nngram 2=1\n", "lm:2: expected \"ngram 1=COUNT\""},
        {"\\data\\\n\\end\\\n", "lm: holds no n-grams"}};
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        ct_ngram model = {0};
        assert_false(ct_ngram_parse(&model, cases[i][0], "lm", &error));
        assert_fails(&error, cases[i][1]);
        ct_ngram_free(&model);
    }
}

static void a_published_model_sums_to_one_after_any_history(void **state) {
    (void)state;
    ct_ngram model = {0};
    ct_ngram_read(&model, test_data("formats/language/100.lm.gz"), &error);
    assert_ok(&error);
    for (int32_t history = 0, next; (size_t)history < model.entries.count; history += 7) {
        double sum = 0;
        for (int32_t word = 0; (size_t)word < model.words.keys.count; word++)
            sum += exp((double)ct_ngram_score(&model, history, word, &next));
        assert_near(sum, 1, 0.01);
    }
    ct_ngram_free(&model);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_gives_its_text_back),
        cmocka_unit_test(text_takes_the_case_and_form_of_the_vocabulary),
        cmocka_unit_test(what_is_outside_the_vocabulary_is_named),
        cmocka_unit_test(lists_of_tokens_are_read),
        cmocka_unit_test(a_published_sentencepiece_model_is_read),
        cmocka_unit_test(scores_back_off_as_worked_by_hand),
        cmocka_unit_test(bad_arpa_files_are_refused_with_their_line),
        cmocka_unit_test(a_published_model_sums_to_one_after_any_history),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
