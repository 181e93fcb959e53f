/* The LSTM. Its weights are packed once for a call. Each thread takes some sequences through all their
 * frames, so no step waits for another thread. */
#include "kernels/cpu/vector/matrix.h"

enum {
    MOST_ROWS = 24,
    STRETCH = 64 /* columns of weights that all the rows meet while they are in the cache */
};

typedef struct {
    const ct_lstm_args *args;
    const float *packed_weight;
    const ct_cpu_tiles *tiles;
} lstm_job;

/* Sequences that step together, longest first, so that those still running are the first rows. */
typedef struct {
    int count;
    int64_t sequences[MOST_ROWS];
    int lengths[MOST_ROWS];
    float *hidden, *cell; /* (count, W): the state, or its gradient */
    float *gates;         /* (count, 4W): the recurrent share, or the gradient */
    float *scratch;       /* for a product in bf16 or int8 */
} lstm_group;

static lstm_group make_group(const ct_lstm_args *args, int64_t first, ct_cpu_part part) {
    int64_t left = part.end - first, size = (int64_t)MOST_ROWS * args->width;
    lstm_group group = {.count = (int)ct_divide_up(left, ct_divide_up(left, MOST_ROWS)),
                        .hidden = part.scratch,
                        .cell = part.scratch + size,
                        .gates = part.scratch + 2 * size,
                        .scratch = part.scratch + 6 * size};
    for (int i = 0; i < group.count; i++) {
        int length = length_of(args->lengths, first + i, args->frames), row = i;
        for (; row > 0 && group.lengths[row - 1] < length; row--) {
            group.sequences[row] = group.sequences[row - 1];
            group.lengths[row] = group.lengths[row - 1];
        }
        group.sequences[row] = first + i;
        group.lengths[row] = length;
    }
    return group;
}

static int running_at(const lstm_group *group, int frame) {
    int rows = 0;
    while (rows < group->count && group->lengths[rows] > frame)
        rows++;
    return rows;
}

/* From (B, 2, W), or zeros for NULL. */
static void load_state(const lstm_group *group, const float *state, int64_t width) {
    zero_floats(group->hidden, group->count * width);
    zero_floats(group->cell, group->count * width);
    for (int row = 0; state && row < group->count; row++) {
        copy_floats(group->hidden + row * width, state + 2 * group->sequences[row] * width, width);
        copy_floats(group->cell + row * width, state + (2 * group->sequences[row] + 1) * width, width);
    }
}

static void store_state(const lstm_group *group, float *state, int64_t width) {
    for (int row = 0; state && row < group->count; row++) {
        copy_floats(state + 2 * group->sequences[row] * width, group->hidden + row * width, width);
        copy_floats(state + (2 * group->sequences[row] + 1) * width, group->cell + row * width, width);
    }
}

static void zero_padding(const ct_lstm_args *args, const lstm_group *group, float *values, int64_t width) {
    for (int row = 0; row < group->count; row++)
        zero_floats(values + (group->sequences[row] * args->frames + group->lengths[row]) * width,
                    (args->frames - group->lengths[row]) * width);
}

/* c (rows, n) = a (rows, k) * weights. The weights may outgrow the cache, so odd frames go through them
 * backwards, and start with what the last frame left there. */
static void multiply_by_weights(const lstm_job *job, const lstm_group *group, bool forward, int rows,
                                int frame) {
    int64_t k = (forward ? 1 : 4) * (int64_t)job->args->width,
            n = (forward ? 4 : 1) * (int64_t)job->args->width;
    const float *a = forward ? group->hidden : group->gates, *packed = job->packed_weight;
    float *c = forward ? group->gates : group->hidden;
    if (job->tiles) {
        ct_gemm_args product = {
            1, rows, n, k, {a, .row_stride = k}, .packed_b = packed, .c = c, .c_row_stride = n, .scale = 1};
        ct_cpu_gemm_with(job->tiles, &product, group->scratch);
        return;
    }
    int64_t stretch = rows > TILE_ROWS ? PANEL : STRETCH, stretches = ct_divide_up(n, stretch);
    for (int64_t i = 0; i < stretches; i++) {
        int64_t column = (frame % 2 ? stretches - 1 - i : i) * stretch;
        ct_cpu_multiply(&(block_product){rows, CT_MIN(stretch, n - column), k, left_rows(a, k),
                                         right_panels(packed + column * k, k), c + column, n, .scale = 1});
    }
}

/* Several short loops, since the processor overlaps the steps of one long chain of functions badly. */
static void cell_forward(const ct_lstm_args *args, const lstm_group *group, int row, int frame) {
    int64_t width = args->width, at = (group->sequences[row] * args->frames + frame) * width;
    float *gates = args->gates + 4 * at, *hidden = group->hidden + row * width,
          *cell = group->cell + row * width;
    add_floats(gates, group->gates + 4 * width * row, 4 * width);
    ct_cpu_apply(CT_SIGMOID, gates, gates, 2 * width);
    ct_cpu_apply(CT_TANH, gates + 2 * width, gates + 2 * width, width);
    ct_cpu_apply(CT_SIGMOID, gates + 3 * width, gates + 3 * width, width);
    for (int64_t i = 0; i < width; i += LANES) {
        int64_t left = width - i;
        vec input = vec_load_upto(gates + i, left), forget = vec_load_upto(gates + width + i, left);
        vec candidate = vec_load_upto(gates + 2 * width + i, left);
        vec new_cell = vec_fma(forget, vec_load_upto(cell + i, left), input * candidate);
        vec y = vec_load_upto(gates + 3 * width + i, left) * vec_tanh(new_cell);
        vec_store_upto(cell + i, left, new_cell);
        vec_store_upto(args->cells + at + i, left, new_cell);
        vec_store_upto(hidden + i, left, y);
        vec_store_upto(args->y + at + i, left, y);
    }
}

static void forward_part(const void *context, ct_cpu_part part) {
    const lstm_job *job = context;
    const ct_lstm_args *args = job->args;
    int64_t width = args->width;
    for (int64_t first = part.begin; first < part.end;) {
        lstm_group group = make_group(args, first, part);
        load_state(&group, args->initial, width);
        for (int frame = 0; frame < group.lengths[0]; frame++) {
            int rows = running_at(&group, frame);
            multiply_by_weights(job, &group, true, rows, frame);
            for (int row = 0; row < rows; row++)
                cell_forward(args, &group, row, frame);
        }
        store_state(&group, args->final, width);
        zero_padding(args, &group, args->y, width);
        zero_padding(args, &group, args->cells, width);
        zero_padding(args, &group, args->gates, 4 * width);
        first += group.count;
    }
}

static void cell_backward(const ct_lstm_args *args, const lstm_group *group, int row, int frame) {
    int64_t width = args->width, sequence = group->sequences[row],
            at = (sequence * args->frames + frame) * width;
    float *gates = args->gates + 4 * at, *d_gates = group->gates + 4 * width * row;
    const float *old_cells = args->initial ? args->initial + (2 * sequence + 1) * width : NULL;
    if (frame > 0)
        old_cells = args->cells + at - width;
    for (int64_t i = 0; i < width; i += LANES) {
        int64_t left = width - i;
        vec input = vec_load_upto(gates + i, left), forget = vec_load_upto(gates + width + i, left);
        vec candidate = vec_load_upto(gates + 2 * width + i, left),
            output = vec_load_upto(gates + 3 * width + i, left);
        vec old_cell = old_cells ? vec_load_upto(old_cells + i, left) : vec_zero();
        vec squashed = vec_tanh(vec_load_upto(args->cells + at + i, left));
        vec d_hidden = vec_load_upto(group->hidden + row * width + i, left);
        if (args->dy)
            d_hidden += vec_load_upto(args->dy + at + i, left);
        vec d_cell = vec_load_upto(group->cell + row * width + i, left) +
                     d_hidden * output * (1 - squashed * squashed);
        vec_store_upto(d_gates + i, left, d_cell * candidate * input * (1 - input));
        vec_store_upto(d_gates + width + i, left, d_cell * old_cell * forget * (1 - forget));
        vec_store_upto(d_gates + 2 * width + i, left, d_cell * input * (1 - candidate * candidate));
        vec_store_upto(d_gates + 3 * width + i, left, d_hidden * squashed * output * (1 - output));
        vec_store_upto(group->cell + row * width + i, left, d_cell * forget);
    }
    copy_floats(gates, d_gates, 4 * width);
}

static void backward_part(const void *context, ct_cpu_part part) {
    const lstm_job *job = context;
    const ct_lstm_args *args = job->args;
    int64_t width = args->width;
    for (int64_t first = part.begin; first < part.end;) {
        lstm_group group = make_group(args, first, part);
        load_state(&group, args->d_final, width);
        for (int frame = group.lengths[0] - 1; frame >= 0; frame--) {
            int rows = running_at(&group, frame);
            for (int row = 0; row < rows; row++)
                cell_backward(args, &group, row, frame);
            multiply_by_weights(job, &group, false, rows, frame);
        }
        store_state(&group, args->d_initial, width);
        zero_padding(args, &group, args->gates, 4 * width);
        first += group.count;
    }
}

/* d_weight += d_gates^T * the hidden state of the frame before. A part holds some of the 4W rows. */
static void weight_gradient_part(const void *context, ct_cpu_part part) {
    const ct_lstm_args *args = context;
    int64_t width = args->width, frames = args->frames;
    ct_gemm_args product = {.m = part.end - part.begin,
                            .n = width,
                            .c = args->d_weight + part.begin * width,
                            .c_row_stride = width,
                            .scale = 1,
                            .accumulate = true};
    /* One product for each sequence or for each frame, whichever are fewer. The padding of d_gates is zero.
     */
    bool by_frame = frames < args->batch;
    int64_t stride = by_frame ? frames * width : width;
    for (int64_t i = 0; i < (by_frame ? frames - 1 : args->batch); i++) {
        int64_t at = by_frame ? i * width : i * frames * width;
        product.k = by_frame ? args->batch : length_of(args->lengths, i, args->frames) - 1;
        product.a = (ct_matrix){args->gates + 4 * (at + width) + part.begin, 4 * stride, .transposed = true};
        product.b = (ct_matrix){args->y + at, .row_stride = stride};
        if (product.k > 0)
            ct_cpu_gemm_alone(&product, part.scratch);
    }
    if (args->initial) {
        product.k = args->batch;
        product.a = (ct_matrix){args->gates + part.begin, 4 * frames * width, .transposed = true};
        product.b = (ct_matrix){args->initial, .row_stride = 2 * width};
        ct_cpu_gemm_alone(&product, part.scratch);
    }
}

static bool run_steps(ct_device *device, const ct_lstm_args *args, bool forward) {
    int64_t width = args->width;
    if (width == 0 || args->batch == 0)
        return false;
    ct_matrix weight = {args->weight, width, .transposed = forward};
    int64_t k = forward ? width : 4 * width, n = forward ? 4 * width : width;
    lstm_job job = {args, forward ? args->packed_weight : NULL,
                    ct_cpu_tiles_for(device, args->precision, k, n)};
    if (!job.packed_weight)
        job.packed_weight = ct_cpu_pack_shared(device, job.tiles, weight, k, n);
    if (job.packed_weight)
        ct_cpu_run(device, &(ct_cpu_job){forward ? forward_part : backward_part, &job, args->batch,
                                         .cycles = args->frames * product_cycles(4 * width * (width + 64)),
                                         .scratch = 6 * width * MOST_ROWS + (job.tiles ? GEMM_SCRATCH : 0)});
    return job.packed_weight != NULL;
}

void ct_cpu_lstm(ct_device *device, const ct_lstm_args *args) {
    run_steps(device, args, true);
}

void ct_cpu_lstm_backward(ct_device *device, const ct_lstm_args *args) {
    if (run_steps(device, args, false) && args->d_weight && args->frames > 0)
        ct_cpu_run(device,
                   &(ct_cpu_job){weight_gradient_part, args, 4 * (int64_t)args->width, .grain = TILE_ROWS,
                                 .cycles = product_cycles((int64_t)args->batch * args->frames * args->width),
                                 .scratch = GEMM_SCRATCH});
}
