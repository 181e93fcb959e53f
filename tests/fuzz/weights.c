#include "tests/fuzz/weights.h"

#include "checkpoints/import/source.h"

static void read_tensor(ct_source *source, const ct_source_tensor *tensor, ct_error *error) {
    int64_t count = ct_shape_count(tensor->shape);
    fuzz_require(count >= 0 && ct_source_find(source, tensor->name) == tensor);
    if (count > FUZZ_MAX_FLOATS || !tensor->type)
        return;
    float *values = ct_allocate((size_t)count, sizeof *values, error);
    fuzz_outcome(values && ct_source_read(source, tensor, values, error), error);
    free(values);
}

bool fuzz_read_weights(const char *path, ct_error *error) {
    ct_source source;
    fuzz_outcome(ct_source_open(&source, path, error), error);
    for (size_t i = 0; i < source.tensors.count && !ct_failed(error); i++)
        read_tensor(&source, &source.tensors.items[i], error);
    ct_source_close(&source);
    return !ct_failed(error);
}
