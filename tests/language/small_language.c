#include "tests/language/small_language.h"

#include "tests/support/support.h"

const char *const test_sentences[] = {"bee key", "a bee", "key a back", "back back a", "a a bee"};

ct_language test_small_language(int phone_order, bool biphones) {
    ct_error error = {0};
    ct_language language = {0};
    ct_lexicon_parse(&language.lexicon,
                     "a 1 A\nbee 1 B A\nbee 0.5 B\nkey 1 K A A\nback 1 A K\nback 0.3 K K\n", "lexicon",
                     &error);
    ct_language_estimate_phones(&language, test_sentences, TEST_SENTENCE_COUNT, phone_order, 2, &error);
    ct_language_finish(&language, biphones, &error);
    assert_ok(&error);
    return language;
}
