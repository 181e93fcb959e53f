/* Attention by chunks, the gated causal convolution, the running mean and the activation balancer. */
#include "tests/kernels/reference.h"

/* A query and a key of one head, as offsets in rows of the arrays. */
typedef struct {
    bool seen;
    int64_t query, key, position, weight;
} pair;

/* `row` counts through (B, H, T). */
static pair pair_at(ct_chunking c, int64_t row, int column) {
    int query = (int)(row % c.frames), head = (int)(row / c.frames % c.heads);
    int sequence = (int)(row / c.frames / c.heads), length = reference_length(c.lengths, sequence, c.frames);
    int key = c.past + query / c.chunk * c.chunk - c.left + column, distance = c.past + query - key;
    return (pair){query < length && key >= 0 && key < c.past + length,
                  ((int64_t)sequence * c.frames + query) * c.heads + head,
                  ((int64_t)sequence * (c.past + c.frames) + key) * c.heads + head,
                  (int64_t)(c.left + c.chunk - 1 - distance) * c.heads + head,
                  row * (c.left + c.chunk) + column};
}

static int64_t row_count(ct_chunking c) {
    return (int64_t)c.batch * c.heads * c.frames;
}

static int64_t key_count(ct_chunking c) {
    return (int64_t)c.batch * c.heads * (c.past + c.frames);
}

static double dot(const float *a, int64_t a_row, const float *b, int64_t b_row, int size) {
    double total = 0;
    for (int i = 0; i < size; i++)
        total += (double)a[a_row * size + i] * b[b_row * size + i];
    return total;
}

static void add_row(float *to, int64_t to_row, double factor, const float *from, int64_t from_row, int size) {
    for (int i = 0; i < size; i++)
        to[to_row * size + i] += (float)(factor * from[from_row * size + i]);
}

static double power_of(const ct_chunk_weights_args *args, pair at) {
    return exp(dot(args->queries, at.query, args->keys, at.key, args->head_size) +
               dot(args->position_queries, at.query, args->positions, at.position, args->position_size));
}

void reference_chunk_weights(ct_device *device, const ct_chunk_weights_args *args) {
    (void)device;
    ct_chunking c = args->chunking;
    for (int64_t row = 0; row < row_count(c); row++) {
        double total = 0;
        for (int column = 0; column < c.left + c.chunk; column++)
            total += pair_at(c, row, column).seen ? power_of(args, pair_at(c, row, column)) : 0;
        for (int column = 0; column < c.left + c.chunk; column++) {
            pair at = pair_at(c, row, column);
            args->weights[at.weight] = at.seen ? (float)(power_of(args, at) / total) : 0;
        }
    }
}

void reference_chunk_weights_backward(ct_device *device, const ct_chunk_weights_args *args) {
    ct_chunking c = args->chunking;
    int size = args->head_size, position_size = args->position_size, columns = c.left + c.chunk;
    int64_t position_rows = (int64_t)(columns + c.chunk - 1) * c.heads;
    reference_fill(device, args->d_queries, row_count(c) * size, 0);
    reference_fill(device, args->d_keys, key_count(c) * size, 0);
    reference_fill(device, args->d_position_queries, row_count(c) * position_size, 0);
    reference_fill(device, args->d_positions, c.batch * position_rows * position_size, 0);
    for (int64_t row = 0; row < row_count(c); row++) {
        double mean = 0;
        for (int column = 0; column < columns; column++) {
            pair at = pair_at(c, row, column);
            mean += at.seen ? (double)args->weights[at.weight] * args->d_weights[at.weight] : 0;
        }
        for (int column = 0; column < columns; column++) {
            pair at = pair_at(c, row, column);
            if (!at.seen)
                continue;
            double d_score = args->weights[at.weight] * (args->d_weights[at.weight] - mean);
            add_row(args->d_queries, at.query, d_score, args->keys, at.key, size);
            add_row(args->d_keys, at.key, d_score, args->queries, at.query, size);
            add_row(args->d_position_queries, at.query, d_score, args->positions, at.position, position_size);
            add_row(args->d_positions, row / c.frames / c.heads * position_rows + at.position, d_score,
                    args->position_queries, at.query, position_size);
        }
    }
}

void reference_chunk_mix(ct_device *device, const ct_chunk_mix_args *args) {
    ct_chunking c = args->chunking;
    reference_fill(device, args->y, row_count(c) * args->head_size, 0);
    for (int64_t row = 0; row < row_count(c); row++)
        for (int column = 0; column < c.left + c.chunk; column++) {
            pair at = pair_at(c, row, column);
            if (at.seen)
                add_row(args->y, at.query, args->weights[at.weight], args->values, at.key, args->head_size);
        }
}

void reference_chunk_mix_backward(ct_device *device, const ct_chunk_mix_args *args) {
    ct_chunking c = args->chunking;
    int size = args->head_size;
    reference_fill(device, args->d_values, key_count(c) * size, 0);
    if (!args->accumulate)
        reference_fill(device, args->d_weights, row_count(c) * (c.left + c.chunk), 0);
    for (int64_t row = 0; row < row_count(c); row++)
        for (int column = 0; column < c.left + c.chunk; column++) {
            pair at = pair_at(c, row, column);
            if (!at.seen)
                continue;
            add_row(args->d_values, at.key, args->weights[at.weight], args->dy, at.query, size);
            args->d_weights[at.weight] += (float)dot(args->dy, at.query, args->values, at.key, size);
        }
}

/* For a frame from 1 - K on. */
static double gated(const ct_depthwise_args *args, int64_t sequence, int frame, int channel) {
    int64_t width = args->width;
    if (frame < 0)
        return args->history ? args->history[((sequence + 1) * (args->kernel - 1) + frame) * width + channel]
                             : 0;
    const float *x = args->x + (sequence * args->frames + frame) * 2 * width + channel;
    return x[0] * reference_sigmoid(x[width]);
}

void reference_depthwise(ct_device *device, const ct_depthwise_args *args) {
    (void)device;
    int width = args->width, order = args->kernel - 1;
    for (int64_t sequence = 0; sequence < args->batch; sequence++)
        for (int channel = 0; channel < width; channel++) {
            for (int t = 0; t < args->frames; t++) {
                double total = args->bias[channel];
                for (int k = 0; k <= order; k++)
                    total += args->taps[k * width + channel] * gated(args, sequence, t - order + k, channel);
                args->y[(sequence * args->frames + t) * width + channel] = (float)total;
            }
            for (int k = 0; args->history && k < order; k++)
                args->history[(sequence * order + k) * width + channel] =
                    (float)gated(args, sequence, args->frames - order + k, channel);
        }
}

void reference_depthwise_backward(ct_device *device, const ct_depthwise_args *args) {
    (void)device;
    int64_t width = args->width;
    for (int64_t row = 0; row < (int64_t)args->batch * args->frames; row++)
        for (int channel = 0; channel < width; channel++) {
            int t = (int)(row % args->frames);
            double own = gated(args, row / args->frames, t, channel), d_gated = 0;
            for (int ahead = 0; ahead < args->kernel && t + ahead < args->frames; ahead++) {
                int64_t tap = (args->kernel - 1 - ahead) * width + channel;
                double dy = args->dy[(row + ahead) * width + channel];
                d_gated += args->taps[tap] * dy;
                if (args->d_taps)
                    args->d_taps[tap] += (float)(own * dy);
            }
            double gate = reference_sigmoid(args->x[(2 * row + 1) * width + channel]);
            args->dx[2 * row * width + channel] = (float)(d_gated * gate);
            args->dx[(2 * row + 1) * width + channel] = (float)(d_gated * own * (1 - gate));
        }
}

void reference_running_mean(ct_device *device, const ct_running_mean_args *args) {
    (void)device;
    int64_t width = args->width;
    for (int64_t own = 0; own < args->batch * width; own++) {
        int64_t first = own / width * args->frames * width + own % width;
        double total = args->sums ? args->sums[own] : 0;
        for (int t = 0; !args->transposed && t < args->frames; t++) {
            total += args->x[first + t * width];
            args->y[first + t * width] = (float)(total / (double)(args->past + t + 1));
        }
        for (int t = args->frames - 1; args->transposed && t >= 0; t--) {
            total += args->x[first + t * width] / (double)(args->past + t + 1);
            args->y[first + t * width] = (float)total;
        }
        if (args->sums)
            args->sums[own] = (float)total;
    }
}

static double push(const ct_balance_args *args, double excess) {
    double z = args->gain * excess;
    return z < 0 ? 0 : z > 0.04 ? 0.04 : z;
}

void reference_balance(ct_device *device, const ct_balance_args *args) {
    (void)device;
    ct_balance_limits limits = args->limits;
    int64_t count = args->rows * args->width;
    for (int64_t channel = 0; channel < args->width; channel++) {
        double positive = 0, magnitude = 0;
        for (int64_t i = channel; i < count; i += args->width) {
            positive += (args->x[i] > 0) / (double)args->rows;
            magnitude += fabsf(args->x[i]) / (double)args->rows;
        }
        double sign = push(args, 0.01 * (1 - positive / limits.least_positive)) -
                      push(args, 0.01 * (positive - limits.most_positive) / (1 - limits.most_positive));
        double scale = push(args, 0.02 * (1 - magnitude / limits.least_magnitude)) -
                       push(args, 0.02 * (magnitude / limits.most_magnitude - 1));
        for (int64_t i = channel; i < count; i += args->width)
            args->dx[i] =
                (float)(args->dy[i] - fabsf(args->dy[i]) * (sign + scale * ((args->x[i] > 0) - 0.5)));
    }
}
