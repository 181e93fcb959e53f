/* Lexicons in each layout. */
#include "language/lexicon.h"
#include "tests/support/support.h"

#include <string.h>

/* As "A B|C", or "none". */
static const char *said(const ct_lexicon *lexicon, const char *word) {
    ct_pronunciations ways;
    const char *text = ct_lexicon_pronounce_any(lexicon, word, strlen(word), &ways) ? "" : "none";
    for (int i = 0; i < ways.count; i++)
        for (int j = 0; j < ways.items[i].phone_count; j++)
            text = test_format("%s%s%s", text,
                               j > 0   ? " "
                               : i > 0 ? "|"
                                       : "",
                               lexicon->phones.keys.items[ways.items[i].phones[j]]);
    return text;
}

/* What a model carries must be the same lexicon. */
static ct_lexicon stored_and_restored(ct_lexicon *first) {
    ct_error error = {0};
    ct_lexicon second = {0};
    char *text = ct_lexicon_format(first, &error);
    ct_lexicon_parse(&second, text, "the model", &error);
    assert_ok(&error);
    assert_int_equal(second.phones.keys.count, first->phones.keys.count);
    free(text);
    ct_lexicon_free(first);
    return second;
}

static ct_lexicon read_lexicon(const char *text) {
    ct_error error = {0};
    ct_lexicon lexicon = {0};
    ct_lexicon_read(&lexicon, test_write("lexicon.txt", text), &error);
    assert_ok(&error);
    return stored_and_restored(&lexicon);
}

static void cmudict_loses_its_numbers_and_comments(void **state) {
    (void)state;
    ct_lexicon lexicon =
        read_lexicon(";;; a remark\r\nTHE  DH AH0\r\nTHE(1)  DH AH1\r\nTHE(2)\u00A0DH\u00A0IY0 # stressed\r\n"
                     "\r\n(PAREN  P ER0 EH1 N\r\n");
    assert_string_equal(said(&lexicon, "The"), "DH AH|DH IY");
    assert_string_equal(said(&lexicon, "(paren"), "P ER EH N");
    assert_string_equal(said(&lexicon, "an"), "none");
    ct_lexicon_free(&lexicon);
}

static void a_number_is_a_probability_only_if_every_word_has_one(void **state) {
    (void)state;
    ct_lexicon weighted = read_lexicon("ja 1 j a1\nja 0.25 a1\n!sil 1.0 sil\n<unk> 1 spn\n");
    ct_pronunciations ways;
    assert_true(ct_lexicon_pronounce(&weighted, "ja nein", 2, &ways));
    assert_near(ways.items[1].probability, 0.25, 0);
    assert_string_equal(said(&weighted, "JA"), "j a1|a1");
    assert_string_equal(said(&weighted, "!sil"), "SIL");
    assert_string_equal(said(&weighted, "nein"), "spn");
    ct_lexicon_free(&weighted);

    ct_lexicon plain = read_lexicon("ы 1 j\nда d a\n");
    assert_string_equal(said(&plain, "Ы"), "1 j");
    ct_lexicon_free(&plain);
}

static void graphemes_spell_any_word_of_known_letters(void **state) {
    (void)state;
    ct_error error = {0};
    ct_lexicon made = {0};
    ct_lexicon_of_graphemes(&made, (const char *[]){"L'été, 1 fois", "[noise] Да"}, 2, &error);
    ct_lexicon_add_symbol(&made, CT_SPEAKER_WORD, &error);
    assert_ok(&error);
    ct_lexicon lexicon = stored_and_restored(&made);
    assert_string_equal(said(&lexicon, "SITÉ-1!"), "s i t é 1");
    assert_string_equal(said(&lexicon, "ад"), "а д");
    assert_string_equal(said(&lexicon, "[noise]"), "[noise]");
    assert_string_equal(said(&lexicon, CT_SPEAKER_WORD), CT_SPEAKER_WORD);
    assert_string_equal(said(&lexicon, "--"), "SIL");
    assert_string_equal(said(&lexicon, "zoo"), "none");
    assert_string_equal(said(&lexicon, test_format("%01000d", 1)), "none");
    ct_lexicon_free(&lexicon);
}

static void a_bad_lexicon_is_told_by_its_line(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"a A\nb\n", "bad.txt:2: \"b\" has no phones"},
        {"a 1 A\nb 0 B\n", "bad.txt:2: the probability"},
        {"a <s>\n", "bad.txt:1: <s> cannot be a phone"},
        {"a 1 A\nb 0,5 B\n", "bad.txt:2: the number 0,5 stands among the phones"},
        {"a 0.5 A\nb B\n", "bad.txt:1: the number 0.5 stands among the phones"},
        {";;; nothing\n", "holds no words"}};
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        ct_error error = {0};
        ct_lexicon lexicon = {0};
        ct_lexicon_read(&lexicon, test_write("bad.txt", cases[i][0]), &error);
        assert_fails(&error, cases[i][1]);
        ct_lexicon_free(&lexicon);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cmudict_loses_its_numbers_and_comments),
        cmocka_unit_test(a_number_is_a_probability_only_if_every_word_has_one),
        cmocka_unit_test(graphemes_spell_any_word_of_known_letters),
        cmocka_unit_test(a_bad_lexicon_is_told_by_its_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
