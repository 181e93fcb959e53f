/* Cases for the zipformer's kernels. */
#include "tests/kernels/trial.h"

typedef struct {
    int batch, frames, past, heads, chunk, left, head_size;
    bool ragged, accumulate;
} chunk_shape;

static ct_chunking chunking_of(kernel_trial *trial, chunk_shape s) {
    return (ct_chunking){s.batch,
                         s.frames,
                         s.past,
                         s.heads,
                         s.chunk,
                         s.left,
                         trial_lengths(trial, s.ragged, s.batch, s.frames)};
}

static void chunk_weights(kernel_trial *trial, const void *shape) {
    chunk_shape s = *(const chunk_shape *)shape;
    int rows = s.batch * s.frames * s.heads, keys = s.batch * (s.past + s.frames) * s.heads * s.head_size;
    int positions = (s.left + 2 * s.chunk - 1) * s.heads * 4, weights = rows * (s.left + s.chunk);
    ct_chunk_weights_args args = {chunking_of(trial, s), s.head_size, 4};
    args.queries = trial_input(trial, "queries", rows * s.head_size);
    args.keys = trial_input(trial, "keys", keys);
    args.position_queries = trial_input(trial, "position_queries", rows * 4);
    args.positions = trial_input(trial, "positions", positions);
    args.weights = trial_output(trial, "weights", weights);
    args.d_weights = trial_input(trial, "d_weights", weights);
    args.d_queries = trial_output(trial, "d_queries", rows * s.head_size);
    args.d_keys = trial_output(trial, "d_keys", keys);
    args.d_position_queries = trial_output(trial, "d_position_queries", rows * 4);
    args.d_positions = trial_output(trial, "d_positions", s.batch * positions);
    TRIAL_CALL(trial, 2.0 * weights * (s.head_size + 4), chunk_weights, &args);
    TRIAL_CALL(trial, 4.0 * weights * (s.head_size + 4), chunk_weights_backward, &args);
    trial_result(trial, args.weights, args.d_weights);
    trial_variable(trial, args.queries, args.d_queries, false);
    trial_variable(trial, args.keys, args.d_keys, false);
    trial_variable(trial, args.position_queries, args.d_position_queries, false);
    trial_variable(trial, args.positions, s.batch == 1 ? args.d_positions : NULL, false);
}

static void chunk_mix(kernel_trial *trial, const void *shape) {
    chunk_shape s = *(const chunk_shape *)shape;
    int rows = s.batch * s.frames * s.heads, values = s.batch * (s.past + s.frames) * s.heads * s.head_size;
    int weights = rows * (s.left + s.chunk);
    ct_chunk_mix_args args = {chunking_of(trial, s), s.head_size, .accumulate = s.accumulate};
    args.weights = trial_input(trial, "weights", weights);
    args.values = trial_input(trial, "values", values);
    args.y = trial_output(trial, "y", rows * s.head_size);
    args.dy = trial_input(trial, "dy", rows * s.head_size);
    args.d_values = trial_output(trial, "d_values", values);
    args.d_weights = (s.accumulate ? trial_input : trial_output)(trial, "d_weights", weights);
    TRIAL_CALL(trial, 2.0 * weights * s.head_size, chunk_mix, &args);
    TRIAL_CALL(trial, 4.0 * weights * s.head_size, chunk_mix_backward, &args);
    trial_result(trial, args.y, args.dy);
    trial_variable(trial, args.values, args.d_values, false);
    trial_variable(trial, args.weights, args.d_weights, s.accumulate);
}

static chunk_shape draw_chunks(kernel_trial *trial) {
    chunk_shape s = {.batch = trial_draw(trial, 1, 3)};
    s.frames = trial_draw(trial, 1, 21);
    s.past = trial_flip(trial) ? trial_draw(trial, 1, 9) : 0;
    s.heads = trial_draw(trial, 1, 2);
    s.chunk = trial_draw(trial, 2, 11);
    s.left = trial_draw(trial, 0, 13);
    s.head_size = trial_draw(trial, 1, 13);
    s.ragged = trial_flip(trial);
    s.accumulate = trial_flip(trial);
    return s;
}

static void drawn_weights(kernel_trial *trial, const void *unused) {
    (void)unused;
    chunk_shape s = draw_chunks(trial);
    chunk_weights(trial, &s);
}

static void drawn_mix(kernel_trial *trial, const void *unused) {
    (void)unused;
    chunk_shape s = draw_chunks(trial);
    chunk_mix(trial, &s);
}

typedef struct {
    int batch, frames, width, kernel;
    bool streams;
} channel_shape;

static void depthwise(kernel_trial *trial, const void *shape) {
    channel_shape s = *(const channel_shape *)shape;
    int count = s.batch * s.frames * s.width;
    ct_depthwise_args args = {s.batch, s.frames, s.width, s.kernel};
    args.x = trial_uniform(trial, "x", 2 * count, -3, 3);
    args.taps = trial_input(trial, "taps", s.kernel * s.width);
    args.bias = trial_input(trial, "bias", s.width);
    args.y = trial_output(trial, "y", count);
    args.history = s.streams ? trial_input(trial, "history", s.batch * (s.kernel - 1) * s.width) : NULL;
    if (!s.streams) {
        args.dy = trial_input(trial, "dy", count);
        args.dx = trial_output(trial, "dx", 2 * count);
        args.d_taps = trial_input(trial, "d_taps", s.kernel * s.width);
        trial_result(trial, args.y, args.dy);
        trial_variable(trial, args.x, args.dx, false);
        trial_variable(trial, args.taps, args.d_taps, true);
    }
    TRIAL_CALL(trial, 2.0 * count * s.kernel, depthwise, &args);
    if (!s.streams)
        TRIAL_CALL(trial, 4.0 * count * s.kernel, depthwise_backward, &args);
}

static void running_mean(kernel_trial *trial, const void *shape) {
    channel_shape s = *(const channel_shape *)shape;
    int count = s.batch * s.frames * s.width, past = s.streams ? 5 : 0;
    float *x = trial_input(trial, "x", count), *y = trial_output(trial, "y", count);
    float *dy = trial_input(trial, "dy", count), *dx = trial_output(trial, "dx", count);
    float *sums = s.streams ? trial_input(trial, "sums", s.batch * s.width) : NULL;
    TRIAL_CALL(trial, 0, running_mean, &(ct_running_mean_args){s.batch, s.frames, s.width, past, x, y, sums});
    TRIAL_CALL(trial, 0, running_mean,
               &(ct_running_mean_args){s.batch, s.frames, s.width, past, dy, dx, .transposed = true});
    trial_result(trial, y, dy);
    trial_variable(trial, x, dx, false);
}

/* The limits are narrow, so that channels fall on each side of each. */
static void balance(kernel_trial *trial, const void *shape) {
    channel_shape s = *(const channel_shape *)shape;
    int count = s.frames * s.width;
    float *x = trial_input(trial, "x", count), *dy = trial_input(trial, "dy", count);
    float *dx = s.batch == 0 ? dy : trial_output(trial, "dx", count);
    TRIAL_CALL(trial, 0, balance,
               &(ct_balance_args){x, dy, dx, s.frames, s.width, {0.49f, 0.51f, 0.49f, 0.51f}, 10});
}

const kernel_case zipformer_cases[] = {
    {"chunk_weights: drawn", drawn_weights, .draws = 10},
    {"chunk_weights: one chunk of several tiles", chunk_weights, &(chunk_shape){1, 53, 0, 1, 53, 0, 3}},
    {"chunk_weights: no frames", chunk_weights, &(chunk_shape){2, 0, 3, 2, 4, 4, 4}},
    {"chunk_weights: long", chunk_weights, &(chunk_shape){3, 90, 0, 4, 16, 32, 24, true}, CASE_LARGE},
    {"chunk_weights: 8 x 750", chunk_weights, &(chunk_shape){8, 750, 0, 8, 16, 64, 24}, CASE_MODEL},

    {"chunk_mix: drawn", drawn_mix, .draws = 10},
    {"chunk_mix: one chunk of several tiles", chunk_mix, &(chunk_shape){1, 53, 0, 1, 53, 0, 3}},
    {"chunk_mix: no frames", chunk_mix, &(chunk_shape){2, 0, 3, 2, 4, 4, 4}},
    {"chunk_mix: long", chunk_mix, &(chunk_shape){3, 90, 0, 4, 16, 32, 12, true}, CASE_LARGE},
    {"chunk_mix: 8 x 750", chunk_mix, &(chunk_shape){8, 750, 0, 8, 16, 64, 12}, CASE_MODEL},

    {"depthwise: odd", depthwise, &(channel_shape){2, 19, 21, 5}},
    {"depthwise: shorter than its kernel", depthwise, &(channel_shape){2, 3, 5, 11}},
    {"depthwise: one tap", depthwise, &(channel_shape){1, 4, 3, .kernel = 1}},
    {"depthwise: with a history", depthwise, &(channel_shape){2, 9, 19, 7, true}},
    {"depthwise: shorter than its history", depthwise, &(channel_shape){2, 2, 9, 7, true}},
    {"depthwise: no frames", depthwise, &(channel_shape){2, 0, 9, 7}},
    {"depthwise: long", depthwise, &(channel_shape){3, 101, 70, 31}, CASE_LARGE},
    {"depthwise: 8 x 750 x 256", depthwise, &(channel_shape){8, 750, 256, 31}, CASE_MODEL},

    {"running_mean: odd", running_mean, &(channel_shape){2, 13, 19}},
    {"running_mean: after a past", running_mean, &(channel_shape){3, 4, 9, .streams = true}},
    {"running_mean: no frames", running_mean, &(channel_shape){2, 0, 9, .streams = true}},
    {"running_mean: long", running_mean, &(channel_shape){5, 301, 70}, CASE_LARGE},

    {"balance: odd", balance, &(channel_shape){1, 9, 37}},
    {"balance: in place", balance, &(channel_shape){0, 20, 8}},
    {"balance: no rows", balance, &(channel_shape){1, 0, 8}},
    {"balance: long", balance, &(channel_shape){1, 901, 70}, CASE_LARGE},
    {"balance: 6000 x 768", balance, &(channel_shape){1, 6000, 768}, CASE_MODEL},
    {0},
};
