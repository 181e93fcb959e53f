/* A sequence's convolution with a kernel of 3 and a stride of 2, in 7 products where the direct way takes 9.
 *
 * The middle tap meets only the odd frames o. The outer taps g and h slide over the even frames e, which is
 * Winograd's F(3, 2). For each tile of three outputs:
 *
 *     p = (e1 + e2) (g + h) / 2        y0 = o0 w + p + q + (e0 - e2) g
 *     q = (e2 - e1) (g - h) / 2        y1 = o1 w + p - q
 *                                      y2 = o2 w + p + q + (e3 - e1) h
 */
#include "kernels/cpu/vector/convolution.h"

enum { MOST_TILES = 32 * TILE_ROWS };

typedef enum { FIRST_TAP, MIDDLE_TAP, LAST_TAP, HALF_SUM, HALF_DIFFERENCE, MATRIX_COUNT } matrix_name;

typedef struct {
    const ct_convolution_args *args;
    int64_t tiles, blocks; /* of one sequence */
    int64_t matrix_floats;
    float *matrices; /* each packed for gemm */
} halving;

/* A panel of the packed weight holds its three taps one after another. */
static void split_part(const void *context, ct_cpu_part part) {
    const halving *h = context;
    int64_t size = (int64_t)h->args->in_channels * PANEL;
    for (int64_t panel = part.begin; panel < part.end; panel++) {
        const float *taps = (const float *)h->args->packed_weight + 3 * panel * size;
        for (int64_t i = 0; i < size; i += LANES) {
            vec first = vec_load(taps + i), last = vec_load(taps + 2 * size + i);
            vec values[MATRIX_COUNT] = {first, vec_load(taps + size + i), last, (first + last) * 0.5f,
                                        (first - last) * 0.5f};
            UNROLLED
            for (int name = 0; name < MATRIX_COUNT; name++)
                vec_store(h->matrices + name * h->matrix_floats + panel * size + i, values[name]);
        }
    }
}

/* Some tiles of one sequence. */
typedef struct {
    const halving *h;
    int64_t count;
    const float *x;
    float *mixed; /* (count, in_channels) */
    float *scratch;
} tile_block;

/* c = (e_a + sign * e_b) * the matrix, for each tile. With `into_y`, c is every third row, and is added to.
 */
static void multiply_pair(const tile_block *block, int a, int b, float sign, matrix_name name, float *c,
                          bool into_y) {
    int64_t inputs = block->h->args->in_channels, outputs = block->h->args->out_channels;
    for (int64_t tile = 0; tile < block->count; tile++) {
        const float *left = block->x + (6 * tile + 2 * a) * inputs,
                    *right = block->x + (6 * tile + 2 * b) * inputs;
        for (int64_t i = 0; i < inputs; i += LANES)
            vec_store_upto(block->mixed + tile * inputs + i, inputs - i,
                           vec_load_upto(left + i, inputs - i) + sign * vec_load_upto(right + i, inputs - i));
    }
    ct_gemm_args product = {.m = block->count,
                            .n = outputs,
                            .k = inputs,
                            .a = {block->mixed, .row_stride = inputs},
                            .packed_b = block->h->matrices + name * block->h->matrix_floats,
                            .c = c,
                            .c_row_stride = into_y ? 3 * outputs : outputs,
                            .scale = 1,
                            .accumulate = into_y};
    ct_cpu_gemm_alone(&product, block->scratch);
}

static void finish_tile(const ct_convolution_args *args, const float *p, const float *q, float *y) {
    int64_t width = args->out_channels;
    for (int64_t i = 0; i < width; i += LANES) {
        vec own_p = vec_load_upto(p + i, width - i), own_q = vec_load_upto(q + i, width - i);
        vec_add_upto(y + i, width - i, own_p + own_q);
        vec_add_upto(y + width + i, width - i, own_p - own_q);
        vec_add_upto(y + 2 * width + i, width - i, own_p + own_q);
    }
    ct_cpu_apply(args->activation, y, y, 3 * width);
}

static void block_part(const void *context, ct_cpu_part part) {
    const halving *h = context;
    const ct_convolution_args *args = h->args;
    int64_t inputs = args->in_channels, outputs = args->out_channels;
    int64_t sequence = part.begin / h->blocks, index = part.begin % h->blocks;
    int64_t first = h->tiles * index / h->blocks, count = h->tiles * (index + 1) / h->blocks - first;
    float *p = ct_cpu_take(&part.scratch, count * outputs), *q = ct_cpu_take(&part.scratch, count * outputs);
    float *mixed = ct_cpu_take(&part.scratch, count * inputs);
    tile_block block = {h, count, args->x + (sequence * args->width.in + 6 * first) * inputs, mixed,
                        part.scratch};
    float *y = args->y + (sequence * args->width.out + 3 * first) * outputs;

    ct_gemm_args direct = {.m = 3 * count,
                           .n = outputs,
                           .k = inputs,
                           .a = {block.x + inputs, .row_stride = 2 * inputs},
                           .packed_b = h->matrices + MIDDLE_TAP * h->matrix_floats,
                           .c = y,
                           .c_row_stride = outputs,
                           .scale = 1,
                           .bias = args->bias};
    ct_cpu_gemm_alone(&direct, part.scratch);
    multiply_pair(&block, 0, 2, -1, FIRST_TAP, y, true);
    multiply_pair(&block, 3, 1, -1, LAST_TAP, y + 2 * outputs, true);
    multiply_pair(&block, 1, 2, 1, HALF_SUM, p, false);
    multiply_pair(&block, 2, 1, -1, HALF_DIFFERENCE, q, false);
    for (int64_t tile = 0; tile < count; tile++)
        finish_tile(args, p + tile * outputs, q + tile * outputs, y + 3 * tile * outputs);

    /* The outputs after the last whole tile take all three taps at once. */
    direct.m = index + 1 == h->blocks ? args->width.out % 3 : 0;
    direct.k = 3 * inputs;
    direct.a.data = block.x + 6 * count * inputs;
    direct.packed_b = args->packed_weight;
    direct.c = y + 3 * count * outputs;
    direct.activation = args->activation;
    ct_cpu_gemm_alone(&direct, part.scratch);
}

void ct_cpu_halving(ct_device *device, const ct_convolution_args *args) {
    int64_t inputs = args->in_channels, outputs = args->out_channels;
    halving h = {args, args->width.out / 3, .matrix_floats = packed_floats(inputs, outputs)};
    if (!(h.matrices = ct_cpu_shared(device, MATRIX_COUNT * h.matrix_floats)))
        return;
    ct_cpu_run(device,
               &(ct_cpu_job){split_part, &h, ct_divide_up(outputs, PANEL), .cycles = 2 * PANEL * inputs});
    int64_t cycles = product_cycles(7 * inputs * outputs); /* of a tile */
    int threads = ct_cpu_threads_for(device, &(ct_cpu_job){.count = h.tiles, .cycles = cycles});
    h.blocks = ct_round_up(ct_divide_up(h.tiles, MOST_TILES), threads);
    ct_cpu_run(device,
               &(ct_cpu_job){block_part, &h, args->batch * h.blocks, .cycles = cycles * h.tiles / h.blocks,
                             .scratch = GEMM_SCRATCH + MOST_TILES * (inputs + 2 * outputs) + 3 * CT_CPU_LINE,
                             .uneven = true});
}
