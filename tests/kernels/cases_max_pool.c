#include "tests/kernels/trial.h"

typedef struct {
    int batch, frames, channels, size;
    float negative_slope;
    bool smooth; /* values keep clear of each other and of zero, so that differences can check the gradient */
} max_pool_shape;

/* Within a group, every magnitude is another multiple of 1/2. */
static float *distinct_values(kernel_trial *trial, max_pool_shape s) {
    int count = s.batch * s.frames * s.channels;
    float *host = ct_allocate((size_t)count, sizeof *host, trial->error);
    for (int i = 0; host && i < count; i++)
        host[i] = (trial_flip(trial) ? 0.5f : -0.5f) * (float)(1 + (i / s.channels + i % s.channels) % 5);
    for (int i = 0; host && trial->changed_array == trial->array_count + 1 && i < count; i++)
        host[i] += trial->step * trial_direction(i); /* as trial_uniform does for the gradient check */
    float *x = trial_floats(trial, "x", host, host ? count : 0);
    free(host);
    return x;
}

static void max_pool(kernel_trial *trial, const void *shape) {
    max_pool_shape s = *(const max_pool_shape *)shape;
    int count = s.batch * s.frames * s.channels, pooled = s.batch * (s.frames / s.size) * s.channels;
    ct_max_pool_args args = {s.batch, s.frames, s.channels, s.size, s.negative_slope};
    args.x = s.smooth ? distinct_values(trial, s) : trial_input(trial, "x", count);
    args.y = trial_output(trial, "y", pooled);
    args.dy = trial_input(trial, "dy", pooled);
    args.dx = trial_output(trial, "dx", count);
    if (s.smooth) {
        trial_result(trial, args.y, args.dy);
        trial_variable(trial, args.x, args.dx, false);
    }
    TRIAL_CALL(trial, 0, max_pool, &args);
    TRIAL_CALL(trial, 0, max_pool_backward, &args);
}

const kernel_case max_pool_cases[] = {
    {"max_pool: plain, with frames left over", max_pool, &(max_pool_shape){2, 11, 19, 3, 1, true}},
    {"max_pool: magnitudes", max_pool, &(max_pool_shape){3, 8, 5, 4, -1, true}},
    {"max_pool: a leaky ReLU", max_pool, &(max_pool_shape){1, 7, 33, 1, 0.01f, true}},
    {"max_pool: ties at zero", max_pool, &(max_pool_shape){2, 9, 17, 3, 0}},
    {"max_pool: less than a group", max_pool, &(max_pool_shape){2, 2, 4, 3, 1}},
    {"max_pool: empty", max_pool, &(max_pool_shape){0, 6, 4, 3, 1}},
    {"max_pool: several threads", max_pool, &(max_pool_shape){3, 1000, 60, 3, -1}, CASE_LARGE},
    {"max_pool: SincNet's first", max_pool, &(max_pool_shape){1, 15975, 80, 3, -1}, CASE_MODEL},
    {0},
};
