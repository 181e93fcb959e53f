#ifndef CT_TRAIN_TASKS_PICK_H
#define CT_TRAIN_TASKS_PICK_H

#include "autograd/operations.h"

/* The examples `rows` (count), on the host, of x (B, ...), in that order. */
static inline ct_tensor ct_pick_examples(ct_context *context, ct_tensor x, const int32_t *rows,
                                         int64_t count) {
    int64_t batch = ct_size(x, 0);
    ct_tensor flat = ct_reshape(context, x, CT_SHAPE(batch, ct_count(x) / CT_MAX(batch, 1)));
    flat = ct_gather(context, flat, ct_upload_integers(context, CT_SHAPE(count), rows));
    return ct_reshape(context, flat, ct_shape_with(x.shape, 0, count));
}

#endif
