/* Small transducers with random weights, for the tests of their parts. */
#ifndef CT_TESTS_MODELS_SURT_H
#define CT_TESTS_MODELS_SURT_H

#include "models/transducer.h"
#include "tests/tensor/tensors.h"

enum { TEST_SURT_BINS = 12, TEST_SURT_RATE = 8000 };

/* One speaker, with tokens 1 to 5. The others are settings to add to it. */
extern const char test_transducer_yaml[], test_surt_yaml[], test_speaker_branch_yaml[];

#define TEST_SURT test_surt_yaml
#define TEST_SURT_WITH_SPEAKERS test_surt_yaml, test_speaker_branch_yaml
#define TEST_SETTINGS(...) ((const char *[]){__VA_ARGS__, NULL})

/* test_transducer_yaml, and then each of the `settings`, which are YAML and end with NULL. */
ct_config *test_transducer_config(ct_error *error, const char *const *settings);
/* Gives a model weights that are large enough for each of them to matter. */
void test_fill_model(ct_context *context, ct_model *model, uint64_t seed);
ct_model *test_transducer(ct_context *context, const char *const *settings, uint64_t seed);

/* Features (1, frames, bins) that change every few frames, as sounds do. */
ct_tensor test_features(ct_context *context, int frames, uint64_t seed);

typedef struct {
    ct_tensor words, speakers; /* (B * channels, T, J), as the joiners project them */
} test_whole_pass;

/* `lengths` counts frames of features, and may be NULL. */
test_whole_pass test_encode_whole(ct_context *context, const ct_model *model, ct_tensor features,
                                  const int32_t *lengths);

#endif
