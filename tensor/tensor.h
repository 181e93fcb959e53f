/* Tensors, passed by value, and the scopes that own their memory.
 *
 * Nobody frees a tensor. Closing a scope frees all that was made since it opened, but for one result:
 *
 *     ct_scope scope = ct_scope_open(context);
 *     for (int i = 0; i < layer_count; i++)
 *         x = ct_scope_keep(context, scope, layer(context, x));      only one layer's tensors exist at a time
 *
 * Nothing here records gradients; autograd/operations.h does. */
#ifndef CT_TENSOR_TENSOR_H
#define CT_TENSOR_TENSOR_H

#include "tensor/context.h"
#include "tensor/shape.h"

typedef enum { CT_FLOAT32, CT_INT32 } ct_dtype;

typedef struct {
    union { /* device memory */
        float *data;
        int32_t *integers;
    };
    ct_dtype dtype;
    ct_precision precision; /* of a weight: that of its layer's products */
    ct_shape shape;
    int64_t strides[CT_MAX_RANK];
    ct_storage *storage;          /* NULL for memory that somebody else owns */
    const void *packed;           /* of constant weights: the same matrix as gemm reads it fastest; or NULL */
    struct ct_variable *variable; /* where its gradient goes; NULL if it needs none */
} ct_tensor;

/* The absent tensor: an optional argument left out, or the result of a failure. */
#define CT_NONE ((ct_tensor){0})

static inline bool ct_exists(ct_tensor x) {
    return x.data != NULL;
}

/* 0 if there is no such axis. */
static inline int64_t ct_size(ct_tensor x, int axis) {
    int index = ct_shape_axis(x.shape, axis);
    return index < 0 ? 0 : x.shape.sizes[index];
}

static inline int64_t ct_count(ct_tensor x) {
    return ct_exists(x) ? ct_shape_count(x.shape) : 0;
}

bool ct_is_contiguous(ct_tensor x);

/* Fails with "OPERATION: the shapes A and B do not fit" unless `holds`. False after any failure. */
bool ct_expect(ct_context *context, bool holds, const char *operation, ct_shape a, ct_shape b);

/* ---- Scopes ---- */

typedef struct {
    size_t held_count;
} ct_scope;

ct_scope ct_scope_open(const ct_context *context);
void ct_scope_close(ct_context *context, ct_scope scope);
/* Closes the scope, but hands `result` to the one around it. The same scope may be closed again. */
ct_tensor ct_scope_keep(ct_context *context, ct_scope scope, ct_tensor result);

/* ---- Making and reading ---- */

ct_tensor ct_empty(ct_context *context, ct_shape shape);
ct_tensor ct_full(ct_context *context, ct_shape shape, float value);
/* Device memory that stays the caller's. */
ct_tensor ct_borrow(float *data, ct_shape shape);
ct_tensor ct_upload(ct_context *context, ct_shape shape, const float *values);
ct_tensor ct_upload_integers(ct_context *context, ct_shape shape, const int32_t *values);
/* Into a contiguous tensor that is already there. */
void ct_upload_into(ct_context *context, ct_tensor x, const void *values);
/* Waits for the device. False after any failure. */
bool ct_download(ct_context *context, ct_tensor x, float *values);

/* ---- Views, which share their base's memory and live as long ---- */

/* Of a contiguous tensor. */
ct_tensor ct_view_reshape(ct_context *context, ct_tensor x, ct_shape shape);
ct_tensor ct_view_slice(ct_context *context, ct_tensor x, int axis, int64_t start, int64_t count);
ct_tensor ct_view_transpose(ct_context *context, ct_tensor x, int axis, int other_axis);
/* Repeats along axes of size 1 and along new leading axes, as NumPy broadcasts. */
ct_tensor ct_view_expand(ct_context *context, ct_tensor x, ct_shape shape);

/* ---- Writing in place ---- */

/* y = scale * a * b, or y += that. `a` and the optional `b` are broadcast to y, and any may be a view. */
void ct_store(ct_context *context, ct_tensor y, ct_tensor a, ct_tensor b, float scale, bool accumulate);
/* A contiguous copy. */
ct_tensor ct_clone(ct_context *context, ct_tensor x);

#endif
