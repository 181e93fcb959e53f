/* The strided product, which copies, transposes, scales, adds and multiplies. */
#include "kernels/cpu/vector/matrix.h"

enum { LAST = CT_MAX_RANK - 1 };

/* Joins neighbouring axes that every operand walks as one, so that the last axis is as long as it can be. */
static ct_product_args with_joined_axes(const ct_product_args *args) {
    static const float one = 1;
    ct_product_args joined = {.shape = {1, 1, 1, 1},
                              .a = args->a,
                              .b = args->b ? args->b : &one,
                              .y = args->y,
                              .scale = args->scale,
                              .accumulate = args->accumulate};
    int to = CT_MAX_RANK;
    for (int axis = LAST; axis >= 0; axis--) {
        if (args->shape[axis] == 1)
            continue;
        int64_t a = args->a_strides[axis], b = args->b ? args->b_strides[axis] : 0, y = args->y_strides[axis];
        bool continues = to < CT_MAX_RANK && a == joined.a_strides[to] * joined.shape[to] &&
                         b == joined.b_strides[to] * joined.shape[to] &&
                         y == joined.y_strides[to] * joined.shape[to];
        if (!continues) {
            to--;
            joined.a_strides[to] = a;
            joined.b_strides[to] = b;
            joined.y_strides[to] = y;
        }
        joined.shape[to] *= args->shape[axis];
    }
    return joined;
}

typedef struct {
    const float *a, *b;
    float *y;
} operands;

static operands operands_at(const ct_product_args *args, int64_t element) {
    operands at = {args->a, args->b, args->y};
    for (int axis = LAST; axis >= 0 && element > 0; axis--) {
        int64_t index = element % args->shape[axis];
        element /= args->shape[axis];
        at.a += index * args->a_strides[axis];
        at.b += index * args->b_strides[axis];
        at.y += index * args->y_strides[axis];
    }
    return at;
}

static bool is_dense_or_broadcast(int64_t stride) {
    return stride == 0 || stride == 1;
}

static void multiply_run(const ct_product_args *args, operands at, int64_t count) {
    int64_t a_step = args->a_strides[LAST], b_step = args->b_strides[LAST], y_step = args->y_strides[LAST];
    float scale = args->scale;
    bool accumulate = args->accumulate;
    if (y_step != 1 || !is_dense_or_broadcast(a_step) || !is_dense_or_broadcast(b_step)) {
        for (int64_t i = 0; i < count; i++) {
            float product = scale * at.a[i * a_step] * at.b[i * b_step];
            at.y[i * y_step] = accumulate ? at.y[i * y_step] + product : product;
        }
        return;
    }
    vec first_a = vec_splat(*at.a), first_b = vec_splat(*at.b);
    for (int64_t i = 0; i < count; i += LANES) {
        int64_t left = count - i;
        vec product = scale * (a_step ? vec_load_upto(at.a + i, left) : first_a) *
                      (b_step ? vec_load_upto(at.b + i, left) : first_b);
        vec_store_upto(at.y + i, left, accumulate ? vec_load_upto(at.y + i, left) + product : product);
    }
}

static void product_part(const void *context, ct_cpu_part part) {
    const ct_product_args *args = context;
    int64_t height = args->shape[LAST - 1], width = args->shape[LAST];
    for (int64_t element = part.begin; element < part.end;) {
        /* Finding an element takes longer than a short run does, so the rows of a plane are stepped through.
         */
        int64_t column = element % width;
        operands at = operands_at(args, element);
        int64_t rows = column > 0 ? 1 : height - element / width % height;
        for (; rows > 0 && element < part.end; rows--) {
            int64_t count = CT_MIN(width - column, part.end - element);
            multiply_run(args, at, count);
            element += count;
            if (rows > 1)
                at = (operands){at.a + args->a_strides[LAST - 1], at.b + args->b_strides[LAST - 1],
                                at.y + args->y_strides[LAST - 1]};
        }
    }
}

/* A part holds whole rows of y. */
static void transpose_part(const void *context, ct_cpu_part part) {
    const ct_product_args *args = context;
    int64_t height = args->shape[LAST - 1], width = args->shape[LAST];
    for (int64_t row = part.begin / width, end = part.end / width; row < end;) {
        int64_t rows = CT_MIN(height - row % height, end - row);
        operands at = operands_at(args, row * width);
        ct_cpu_transpose(at.y, args->y_strides[LAST - 1], at.a, args->a_strides[LAST], width, rows);
        row += rows;
    }
}

void ct_cpu_product(ct_device *device, const ct_product_args *args) {
    ct_product_args joined = with_joined_axes(args);
    int64_t count = args->shape[0] * args->shape[1] * args->shape[2] * args->shape[3];
    bool copies = !args->b && args->scale == 1 && !args->accumulate;
    if (copies && joined.y_strides[LAST] == 1 && joined.a_strides[LAST - 1] == 1)
        ct_cpu_run(device,
                   &(ct_cpu_job){transpose_part, &joined, count, .grain = joined.shape[LAST], .cycles = 1});
    else
        ct_cpu_run(device, &(ct_cpu_job){product_part, &joined, count, .grain = CT_CPU_LINE, .cycles = 1});
}
