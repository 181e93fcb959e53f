/* A language of four phones and a few words, some with two pronunciations. */
#ifndef CT_TESTS_LANGUAGE_SMALL_LANGUAGE_H
#define CT_TESTS_LANGUAGE_SMALL_LANGUAGE_H

#include "language/language.h"

enum { TEST_SENTENCE_COUNT = 5 };

extern const char *const test_sentences[TEST_SENTENCE_COUNT];

/* For ct_language_free. */
ct_language test_small_language(int phone_order, bool biphones);

#endif
