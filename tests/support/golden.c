#include "tests/support/golden.h"

#include "checkpoints/import/source.h"

ct_tensor test_golden(ct_context *context, const char *file, const char *name) {
    ct_source source;
    ct_source_open(&source, test_data(test_format("golden/%s.safetensors", file)), context->error);
    assert_ok(context->error);
    const ct_source_tensor *tensor = ct_source_find(&source, name);
    assert_non_null(tensor);
    ct_tensor x = ct_empty(context, tensor->shape.rank > 0 ? tensor->shape : CT_SHAPE(1));
    assert_true(ct_exists(x) && ct_source_read(&source, tensor, x.data, context->error));
    ct_source_close(&source);
    return x;
}
