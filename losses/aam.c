#include "losses/aam.h"

#include <math.h>

/* Keeps the slope of a sine finite at an angle of zero. */
#define LEAST_SQUARED_SINE 1e-6f

static ct_tensor one_hot(ct_context *context, const int32_t *labels, ct_shape shape) {
    int64_t classes = shape.sizes[1];
    float *values = ct_staging(context, (size_t)ct_shape_count(shape), sizeof *values);
    for (int64_t i = 0; values && i < shape.sizes[0]; i++)
        if (labels[i] >= 0 && labels[i] < classes)
            values[i * classes + labels[i]] = 1;
    return ct_upload(context, shape, values);
}

/* cos(a + m) - cos a = cos a (cos m - 1) - sin a sin m */
static ct_tensor margin_shift(ct_context *context, ct_tensor cosine, float margin) {
    ct_tensor squared_sine = ct_add(context, ct_full(context, CT_SHAPE(1), 1 + LEAST_SQUARED_SINE),
                                    ct_scale(context, ct_multiply(context, cosine, cosine), -1));
    return ct_add(context, ct_scale(context, cosine, cosf(margin) - 1),
                  ct_scale(context, ct_power(context, squared_sine, 0.5f), -sinf(margin)));
}

ct_tensor ct_aam_loss(ct_context *context, ct_tensor embeddings, ct_tensor centres, const int32_t *labels,
                      ct_aam_options options) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor cosines = ct_affine(context, ct_unit_length(context, embeddings),
                                  ct_unit_length(context, centres), CT_NONE, (ct_epilogue){0});
    if (ct_failed(context->error))
        return ct_scope_keep(context, scope, CT_NONE);
    ct_tensor truth = one_hot(context, labels, cosines.shape);
    ct_tensor own = ct_sum(context, ct_multiply(context, cosines, truth), 1);
    cosines =
        ct_add(context, cosines, ct_multiply(context, truth, margin_shift(context, own, options.margin)));
    ct_tensor log_probabilities = ct_log_softmax(context, ct_scale(context, cosines, options.scale));
    ct_tensor total = ct_sum_all(context, ct_multiply(context, log_probabilities, truth));
    return ct_scope_keep(context, scope, ct_scale(context, total, -1));
}
