#include "tensor/shape.h"

#include <inttypes.h>
#include <stdio.h>

#define MAX_COUNT (INT64_C(1) << 48)

/* An empty axis does not excuse the others, whose product is still a stride. */
int64_t ct_shape_count(ct_shape shape) {
    int64_t count = 1;
    bool is_empty = false;
    for (int axis = 0; axis < shape.rank; axis++) {
        int64_t size = shape.sizes[axis];
        is_empty |= size == 0;
        if (size < 0 || __builtin_mul_overflow(count, size ? size : 1, &count) || count > MAX_COUNT)
            return -1;
    }
    return is_empty ? 0 : count;
}

bool ct_shape_equal(ct_shape a, ct_shape b) {
    bool equal = a.rank == b.rank;
    for (int axis = 0; equal && axis < a.rank; axis++)
        equal = a.sizes[axis] == b.sizes[axis];
    return equal;
}

int ct_shape_axis(ct_shape shape, int axis) {
    int index = axis < 0 ? axis + shape.rank : axis;
    return index >= 0 && index < shape.rank ? index : -1;
}

ct_shape ct_shape_with(ct_shape shape, int axis, int64_t size) {
    int index = ct_shape_axis(shape, axis);
    if (index >= 0)
        shape.sizes[index] = size;
    return shape;
}

ct_shape_text ct_shape_format(ct_shape shape) {
    ct_shape_text result = {"("};
    size_t used = 1;
    for (int axis = 0; axis < shape.rank; axis++)
        used += (size_t)snprintf(result.text + used, sizeof result.text - used, "%s%" PRId64,
                                 axis > 0 ? ", " : "", shape.sizes[axis]);
    snprintf(result.text + used, sizeof result.text - used, ")");
    return result;
}
