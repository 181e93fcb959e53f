/* What the targets for PyTorch's files and for safetensors share. */
#ifndef CT_TESTS_FUZZ_WEIGHTS_H
#define CT_TESTS_FUZZ_WEIGHTS_H

#include "tests/fuzz/fuzz.h"

/* The most floats that a target asks for at once. */
enum { FUZZ_MAX_FLOATS = 1 << 16 };

/* Opens the file as `crosstalk import` does, and reads its tensors. */
bool fuzz_read_weights(const char *path, ct_error *error);

#endif
