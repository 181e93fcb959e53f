/* The reference for max pooling. */
#include "tests/kernels/reference.h"

static double slope_at(const ct_max_pool_args *args, int64_t at) {
    return args->x[at] < 0 ? args->negative_slope : 1;
}

/* The element of x that this element of y comes from. With `nan_wins`, a NaN counts as the largest. */
static int64_t source_of(const ct_max_pool_args *args, int64_t element, bool nan_wins) {
    int64_t groups = args->frames / args->size, channels = args->channels, row = element / channels;
    int64_t at = (row / groups * args->frames + row % groups * args->size) * channels + element % channels;
    int64_t source = at;
    double largest = -INFINITY;
    for (int i = 0; i < args->size; i++, at += channels) {
        double value = slope_at(args, at) * args->x[at];
        if (value > largest || (nan_wins && isnan(value))) {
            largest = value;
            source = at;
        }
    }
    return source;
}

void reference_max_pool(ct_device *device, const ct_max_pool_args *args) {
    (void)device;
    for (int64_t i = 0; i < args->batch * (args->frames / args->size) * args->channels; i++) {
        int64_t source = source_of(args, i, true);
        args->y[i] = (float)(slope_at(args, source) * args->x[source]);
    }
}

void reference_max_pool_backward(ct_device *device, const ct_max_pool_args *args) {
    reference_fill(device, args->dx, args->batch * args->frames * args->channels, 0);
    for (int64_t i = 0; i < args->batch * (args->frames / args->size) * args->channels; i++) {
        int64_t source = source_of(args, i, false);
        args->dx[source] = (float)(slope_at(args, source) * args->dy[i]);
    }
}
