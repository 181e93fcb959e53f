/* Tensors that other implementations computed, from golden/ under CROSSTALK_DATA. */
#ifndef CT_TESTS_SUPPORT_GOLDEN_H
#define CT_TESTS_SUPPORT_GOLDEN_H

#include "tests/tensor/tensors.h"

/* As floats, whatever their type; a scalar has the shape (1). Skips the test without CROSSTALK_DATA. */
ct_tensor test_golden(ct_context *context, const char *file, const char *name);

#endif
