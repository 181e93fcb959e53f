/* Sums along an axis, and rows picked by index. */
#include "kernels/cpu/vector/vector.h"

enum {
    RUN = 1024,           /* floats summed in single precision before they join a double */
    SLICE_FLOATS = 32768, /* a long sum is cut into slices of at least this, which threads share */
    MOST_SLICES = 64,
};

typedef struct {
    ct_sum_args args; /* with y as (outer, slices, inner) */
    int64_t slices;
} sliced_sum;

INLINE vec term(const float *x, int64_t left, bool squares) {
    vec value = vec_load_upto(x, left);
    return squares ? value * value : value;
}

static float sum_floats(const float *x, int64_t count, bool squares) {
    double total = 0;
    for (int64_t start = 0; start < count; start += RUN) {
        int64_t end = CT_MIN(start + RUN, count);
        vec even = vec_zero(), odd = vec_zero();
        for (int64_t i = start; i < end; i += 2 * LANES) {
            even += term(x + i, end - i, squares);
            if (i + LANES < end)
                odd += term(x + i + LANES, end - i - LANES, squares);
        }
        total += vec_sum(even + odd);
    }
    return (float)total;
}

/* y += the rows of x, a few at a time so that y is stored less often. */
static void add_rows(float *y, const float *x, int64_t rows, int64_t width, bool squares) {
    enum { GROUP = 4 };
    int64_t row = 0;
    for (; row + GROUP <= rows; row += GROUP)
        for (int64_t i = 0; i < width; i += LANES) {
            vec sum = vec_zero();
            UNROLLED
            for (int member = 0; member < GROUP; member++)
                sum += term(x + (row + member) * width + i, width - i, squares);
            vec_add_upto(y + i, width - i, sum);
        }
    for (; row < rows; row++)
        for (int64_t i = 0; i < width; i += LANES)
            vec_add_upto(y + i, width - i, term(x + row * width + i, width - i, squares));
}

static void sum_part(const void *context, ct_cpu_part part) {
    const sliced_sum *sum = context;
    const ct_sum_args *args = &sum->args;
    for (int64_t item = part.begin; item < part.end; item++) {
        int64_t outer = item, first = 0, end = args->count;
        if (sum->slices > 1) { /* the divisions take longer than the sum of a short row */
            int64_t slice = item % sum->slices;
            outer = item / sum->slices;
            first = args->count * slice / sum->slices;
            end = args->count * (slice + 1) / sum->slices;
        }
        float *y = args->y + item * args->inner;
        if (!args->accumulate)
            zero_floats(y, args->inner);
        if (first == end)
            continue;
        const float *x = args->x + (outer * args->count + first) * args->inner;
        if (args->inner == 1)
            *y += sum_floats(x, end - first, args->squares);
        else
            add_rows(y, x, end - first, args->inner, args->squares);
    }
}

static void run_sum(ct_device *device, ct_sum_args args, int64_t slices) {
    ct_cpu_run(device, &(ct_cpu_job){sum_part, &(sliced_sum){args, slices}, args.outer * slices,
                                     .cycles = args.count * args.inner / slices / 2});
}

void ct_cpu_sum(ct_device *device, const ct_sum_args *args) {
    if (args->outer == 0 || args->inner == 0)
        return;
    int64_t worthwhile = CT_MIN(args->count * args->inner / SLICE_FLOATS, args->count / 16);
    int64_t slices = CT_MIN(worthwhile, MOST_SLICES / args->outer);
    if (slices < 2) {
        run_sum(device, *args, 1);
        return;
    }
    float *partial = ct_cpu_shared(device, args->outer * slices * args->inner);
    if (!partial)
        return;
    run_sum(device,
            (ct_sum_args){args->x, partial, args->outer, args->count, args->inner, args->squares, false},
            slices);
    run_sum(device,
            (ct_sum_args){partial, args->y, args->outer, slices, args->inner, false, args->accumulate}, 1);
}

static void gather_part(const void *context, ct_cpu_part part) {
    const ct_rows_args *args = context;
    for (int64_t row = part.begin; row < part.end; row++) {
        float *to = args->packed + row * args->width;
        if (args->indices[row] < 0)
            zero_floats(to, args->width);
        else
            copy_floats(to, args->table + args->indices[row] * args->width, args->width);
    }
}

void ct_cpu_gather(ct_device *device, const ct_rows_args *args) {
    ct_cpu_run(device, &(ct_cpu_job){gather_part, args, args->count, .cycles = args->width});
}

/* A part owns a range of the table's rows, so repeated indices add up in their own order. */
static void scatter_part(const void *context, ct_cpu_part part) {
    const ct_rows_args *args = context;
    for (int64_t row = 0; row < args->count; row++) {
        int64_t index = args->indices[row];
        if (index >= part.begin && index < part.end)
            add_floats(args->table + index * args->width, args->packed + row * args->width, args->width);
    }
}

void ct_cpu_scatter(ct_device *device, const ct_rows_args *args) {
    int64_t cycles = args->count * args->width / CT_MAX(args->table_rows, 1);
    ct_cpu_run(device, &(ct_cpu_job){scatter_part, args, args->table_rows, .cycles = cycles});
}
