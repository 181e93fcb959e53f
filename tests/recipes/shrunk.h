/* Running the recipes' own scripts in a few seconds, on made-up corpora. */
#ifndef CT_TESTS_RECIPES_SHRUNK_H
#define CT_TESTS_RECIPES_SHRUNK_H

#include "tests/support/support.h"

#define TEST_FEW_STEPS "train.steps=2 train.accumulate=1 data.batch_seconds=4 data.workers=0 --threads 1"
#define TEST_TINY_WAV2VEC                                                                                    \
    "model.wav2vec.width=16 model.wav2vec.layers=2 model.wav2vec.heads=2 model.wav2vec.position_kernel=4 "   \
    "model.wav2vec.position_groups=1 model.wav2vec.extractor.width=8 "

/* Shell that makes ami/, with one meeting for each part, in which three people take turns. */
extern const char test_ami_layout[];

/* A cmocka group setup: test_tone_setup, and a copy of recipes/ with narrow masks and speaker branches. */
int test_shrunk_setup(void **state);
/* Runs a script whose simulations are few and short. It must train so many models, and drop no batch. */
void test_run_shrunk(const char *line, int run_count);

#endif
