#include "tests/kernels/trial.h"

typedef struct {
    int spans, span, width;
    int padded_every; /* every so many spans, one is padding; 0 for no mask */
    bool fixed;
    float centre; /* of x */
} batch_norm_shape;

static void add_mask(kernel_trial *trial, batch_norm_shape s, ct_batch_norm_args *args) {
    float *host = ct_allocate((size_t)s.spans, sizeof *host, trial->error);
    for (int i = 0; host && i < s.spans; i++) {
        host[i] = i % s.padded_every != s.padded_every - 1;
        args->real_count -= host[i] == 0 ? s.span : 0;
    }
    args->mask = trial_floats(trial, "mask", host, host ? s.spans : 0);
    free(host);
}

static void batch_norm(kernel_trial *trial, const void *shape) {
    batch_norm_shape s = *(const batch_norm_shape *)shape;
    int rows = s.spans * s.span, count = rows * s.width;
    ct_batch_norm_args args = {rows, s.width, NULL, s.span, rows, .epsilon = 1e-2f, .fixed = s.fixed};
    if (s.padded_every > 0)
        add_mask(trial, s, &args);
    args.x = trial_uniform(trial, "x", count, s.centre - 1, s.centre + 1);
    args.gain = trial_input(trial, "gain", s.width);
    args.bias = trial_input(trial, "bias", s.width);
    args.moments = s.fixed ? trial_uniform(trial, "moments", 2 * s.width, 0.1, 2)
                           : trial_output(trial, "moments", 2 * s.width);
    args.y = trial_output(trial, "y", count);
    TRIAL_CALL(trial, 0, batch_norm, &args);
    if (s.fixed)
        return;
    args.dy = trial_input(trial, "dy", count);
    args.dx = trial_output(trial, "dx", count);
    args.d_gain = trial_output(trial, "d_gain", s.width);
    args.d_bias = trial_output(trial, "d_bias", s.width);
    trial_result(trial, args.y, args.dy);
    trial_variable(trial, args.x, args.dx, false);
    trial_variable(trial, args.gain, args.d_gain, false);
    trial_variable(trial, args.bias, args.d_bias, false);
    TRIAL_CALL(trial, 0, batch_norm_backward, &args);
}

const kernel_case batch_norm_cases[] = {
    {"batch_norm: odd sizes", batch_norm, &(batch_norm_shape){37, 1, 19}},
    {"batch_norm: padded rows", batch_norm, &(batch_norm_shape){40, 1, 32, 3}},
    {"batch_norm: padded rows of an image", batch_norm, &(batch_norm_shape){9, 5, 7, 4}},
    {"batch_norm: fixed", batch_norm, &(batch_norm_shape){11, 2, 21, 5, true}},
    {"batch_norm: nothing but padding", batch_norm, &(batch_norm_shape){3, 1, 4, 1}},
    {"batch_norm: no rows", batch_norm, &(batch_norm_shape){0, 1, 4}},
    {"batch_norm: no columns", batch_norm, &(batch_norm_shape){4, 1, 0}},
    {"batch_norm: several threads, far from zero", batch_norm, &(batch_norm_shape){1500, 4, 45, 7, false, 8},
     CASE_LARGE},
    {"batch_norm: 6400 x 512", batch_norm, &(batch_norm_shape){6400, 1, 512}, CASE_MODEL},
    {0},
};
