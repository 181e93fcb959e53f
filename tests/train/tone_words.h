/* Made-up languages whose letters are tones, for runs of LF-MMI that take a second. */
#ifndef CT_TESTS_TRAIN_TONE_WORDS_H
#define CT_TESTS_TRAIN_TONE_WORDS_H

#include "tests/support/support.h"

/* Makes the corpus NAME, from NAME-audio/ref.stm and NAME-0.wav, NAME-1.wav... beside it. In each, two
 * speakers say two words each of ab, ba, cab and c, written with the three `letters`, between pauses. */
void test_tone_corpus(const char *name, const char *letters, int count);

/* A cmocka group setup. Makes the corpora "abc" and "xyz", and "tones.yaml", a tiny TDNN-F that trains on
 * "abc". */
int test_tone_setup(void **state);

#endif
