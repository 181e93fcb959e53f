#include "tensor/tensor.h"

#include <inttypes.h>

/* A view is another tensor: what was known about its base does not hold for it. */
static ct_tensor view_of(ct_tensor x) {
    x.variable = NULL;
    x.packed = NULL;
    return x;
}

static bool find_axis(ct_context *context, ct_tensor x, int *axis) {
    int index = ct_shape_axis(x.shape, *axis);
    if (index < 0)
        ct_error_set(context->error, CT_ERROR_SHAPE, "the shape %s has no axis %d",
                     ct_shape_format(x.shape).text, *axis);
    *axis = index;
    return index >= 0 && !ct_failed(context->error);
}

ct_tensor ct_view_reshape(ct_context *context, ct_tensor x, ct_shape shape) {
    if (!ct_is_contiguous(x))
        ct_error_set(context->error, CT_ERROR_SHAPE,
                     "reshape: this view of the shape %s is not contiguous; copy it first",
                     ct_shape_format(x.shape).text);
    bool fits = ct_exists(x) && ct_count(x) == ct_shape_count(shape);
    if (!ct_expect(context, fits, "reshape", x.shape, shape))
        return CT_NONE;
    ct_tensor view = ct_borrow(x.data, shape);
    view.dtype = x.dtype;
    view.precision = x.precision;
    view.storage = x.storage;
    return view;
}

ct_tensor ct_view_slice(ct_context *context, ct_tensor x, int axis, int64_t start, int64_t count) {
    if (!find_axis(context, x, &axis))
        return CT_NONE;
    if (start < 0 || count < 0 || start > x.shape.sizes[axis] - count) {
        ct_error_set(context->error, CT_ERROR_SHAPE,
                     "slice: %" PRId64 " from %" PRId64 " lie outside axis %d of %s", count, start, axis,
                     ct_shape_format(x.shape).text);
        return CT_NONE;
    }
    x.data += start * x.strides[axis];
    x.shape.sizes[axis] = count;
    return view_of(x);
}

ct_tensor ct_view_transpose(ct_context *context, ct_tensor x, int axis, int other_axis) {
    if (!find_axis(context, x, &axis) || !find_axis(context, x, &other_axis))
        return CT_NONE;
    ct_tensor view = view_of(x);
    view.shape.sizes[axis] = x.shape.sizes[other_axis];
    view.shape.sizes[other_axis] = x.shape.sizes[axis];
    view.strides[axis] = x.strides[other_axis];
    view.strides[other_axis] = x.strides[axis];
    return view;
}

ct_tensor ct_view_expand(ct_context *context, ct_tensor x, ct_shape shape) {
    ct_tensor view = view_of(x);
    view.shape = shape;
    int added = shape.rank - x.shape.rank;
    bool fits = ct_exists(x) && added >= 0 && ct_shape_count(shape) >= 0;
    for (int axis = 0; fits && axis < shape.rank; axis++) {
        int64_t size = axis < added ? 1 : x.shape.sizes[axis - added];
        fits = size == 1 || size == shape.sizes[axis];
        view.strides[axis] = size == 1 ? 0 : x.strides[axis - added];
    }
    return ct_expect(context, fits, "broadcast", x.shape, shape) ? view : CT_NONE;
}
