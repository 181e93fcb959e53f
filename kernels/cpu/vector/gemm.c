/* The loops around the micro-kernel.
 *
 * A block of b is packed to fit the L2 cache. Each strip of a's rows then stays in L1 while it meets all the
 * block's panels, so a is read where it lies, and only a transposed a is packed. Threads take rectangles of c
 * and never wait for each other. */
#include "kernels/cpu/vector/matrix.h"

/* to (strips, k, TILE_ROWS) = from (k, rows) */
static void pack_strips(float *to, const float *from, int64_t stride, int64_t k, int64_t rows) {
    enum { GROUP = 8, MOVED = (TILE_ROWS + 3) / 4 * 4 };
    typedef float moved __attribute__((vector_size(MOVED * sizeof(float)), aligned(4), may_alias));
    for (int64_t first = 0; first < k; first += GROUP) {
        int64_t count = CT_MIN(GROUP, k - first);
        for (int64_t i = 0; i < rows; i += TILE_ROWS) {
            float *strip = to + i * k + first * TILE_ROWS;
            const float *source = from + first * stride + i;
            for (int p = GROUP; i % CT_CPU_LINE < TILE_ROWS && p < 2 * GROUP; p++)
                __builtin_prefetch(source + p * stride);
            /* One wide move is quicker than two exact ones. The next step of k overwrites its excess. */
            if (first + GROUP < k && i + MOVED <= rows) {
                UNROLLED
                for (int p = 0; p < GROUP; p++)
                    *(moved *)(strip + p * TILE_ROWS) = *(const moved *)(source + p * stride);
            } else {
                for (int64_t p = 0; p < count; p++)
                    for (int64_t row = 0; row < CT_MIN(TILE_ROWS, rows - i); row++)
                        strip[p * TILE_ROWS + row] = source[p * stride + row];
            }
        }
    }
}

/* What the strip at `row` fetches: the next strip, or its share of the rows that will be packed next. */
static upcoming_lines upcoming_of(ct_matrix a, int64_t row, int64_t m, int64_t k) {
    if (!a.transposed)
        return (upcoming_lines){row + 2 * TILE_ROWS <= m ? from_element(a, row + TILE_ROWS, 0).data : NULL,
                                a.row_stride, CT_CPU_LINE};
    int64_t next_block = ct_round_up(row + 1, BLOCK_ROWS), strip = row % BLOCK_ROWS / TILE_ROWS;
    return (upcoming_lines){next_block < m ? from_element(a, next_block, strip * k / CT_CPU_LINE).data : NULL,
                            CT_CPU_LINE, a.row_stride};
}

/* Runs `block` strip by strip, with its left operand taken from `a`. The activation meets each strip while it
 * is still in the L1 cache. */
static void multiply_strips(block_product block, ct_matrix a, ct_unary activation, float *strips) {
    int64_t m = block.m;
    for (int64_t row = 0; row < m; row += block.m, block.c += block.m * block.c_stride) {
        const float *source = from_element(a, row, 0).data;
        if (a.transposed) {
            if (row % BLOCK_ROWS == 0)
                pack_strips(strips, source, a.row_stride, block.k, CT_MIN(BLOCK_ROWS, m - row));
            block.m = CT_MIN(TILE_ROWS, m - row);
            block.a = left_transposed(strips + row % BLOCK_ROWS * block.k, TILE_ROWS);
        } else {
            block.m = m - row < 2 * TILE_ROWS ? m - row : TILE_ROWS;
            block.a = left_rows(source, a.row_stride);
        }
        block.upcoming = upcoming_of(a, row, m, block.k);
        ct_cpu_multiply(&block);
        for (int64_t i = 0; activation != CT_IDENTITY && i < block.m; i++)
            ct_cpu_apply(activation, block.c + i * block.c_stride, block.c + i * block.c_stride, block.n);
    }
}

/* `k` by `n` of b, from (depth, column) on. Packing does not pay for a b that one strip reads once. */
static right_operand block_of_b(const ct_gemm_args *args, int64_t depth, int64_t column, int64_t k, int64_t n,
                                float *scratch) {
    if (args->packed_b)
        return right_panels((const float *)args->packed_b + column * args->k + depth * PANEL, args->k);
    ct_matrix b = from_element(args->b, depth, column);
    if (!b.transposed && args->m <= TILE_ROWS && n % LANES == 0)
        return right_rows(b.data, b.row_stride);
    ct_cpu_pack_panels(scratch, b, k, n);
    return right_panels(scratch, k);
}

static void finish_without_product(const ct_gemm_args *args) {
    for (int64_t i = 0; i < args->m; i++) {
        float *c = args->c + i * args->c_row_stride;
        if (!args->accumulate)
            zero_floats(c, args->n);
        if (args->bias)
            add_floats(c, args->bias, args->n);
        ct_cpu_apply(args->activation, c, c, args->n);
    }
}

void ct_cpu_gemm_alone(const ct_gemm_args *args, float *scratch) {
    if (args->m == 0 || args->n == 0)
        return;
    if (args->k == 0) {
        finish_without_product(args);
        return;
    }
    /* A transposed a is packed again for each block of columns, so there the blocks are wide and shallow. */
    int64_t fitting = CT_MAX(PACKED_BLOCK_FLOATS / ct_round_up(args->n, PANEL) / 8 * 8, BLOCK_DEPTH / 5 * 2);
    int64_t most_depth = args->a.transposed ? CT_MIN(fitting, BLOCK_DEPTH) : BLOCK_DEPTH;
    int64_t block_depth = even_blocks(args->k, most_depth, 8);
    int64_t block_width = even_blocks(args->n, PACKED_BLOCK_FLOATS / block_depth / PANEL * PANEL, PANEL);
    for (int64_t column = 0; column < args->n; column += block_width)
        for (int64_t depth = 0; depth < args->k; depth += block_depth) {
            int64_t n = CT_MIN(block_width, args->n - column), k = CT_MIN(block_depth, args->k - depth);
            block_product block = {args->m,
                                   n,
                                   k,
                                   .b = block_of_b(args, depth, column, k, n, scratch),
                                   .c = args->c + column,
                                   .c_stride = args->c_row_stride,
                                   .scale = args->scale,
                                   .accumulate = args->accumulate || depth > 0,
                                   .bias = args->bias && depth == 0 ? args->bias + column : NULL};
            multiply_strips(block, from_element(args->a, 0, depth),
                            depth + k == args->k ? args->activation : CT_IDENTITY,
                            scratch + PACKED_BLOCK_FLOATS);
        }
}

/* Each product of the batch is cut into rectangles of c. */
typedef struct {
    const ct_gemm_args *args;
    int64_t row_cuts, column_cuts;
    const ct_cpu_tiles *tiles;
} gemm_grid;

/* The grid of `pieces` whose rectangles read the least of a and b. Packing makes b the dearer. */
static gemm_grid choose_grid(const ct_gemm_args *args, int64_t pieces, const ct_cpu_tiles *tiles) {
    gemm_grid best = {args, pieces, 1, tiles};
    int64_t least = INT64_MAX, b_weight = args->a.transposed || args->packed_b ? 1 : 2;
    for (int64_t rows = pieces; rows >= 1; rows--) {
        if (pieces % rows != 0)
            continue;
        int64_t height = ct_round_up(ct_divide_up(args->m, rows), TILE_ROWS);
        int64_t width = ct_round_up(ct_divide_up(args->n, pieces / rows), PANEL);
        int64_t cost = height * width + 8 * (height + b_weight * width);
        if (cost < least) {
            least = cost;
            best = (gemm_grid){args, rows, pieces / rows, tiles};
        }
    }
    return best;
}

static int64_t cut_at(int64_t total, int64_t multiple, int64_t index, int64_t cuts) {
    return CT_MIN(ct_divide_up(total, multiple) * index / cuts * multiple, total);
}

static ct_gemm_args rectangle(const gemm_grid *grid, int64_t item) {
    ct_gemm_args args = *grid->args;
    int64_t across = item % grid->column_cuts, down = item / grid->column_cuts % grid->row_cuts;
    int64_t member = item / grid->column_cuts / grid->row_cuts;
    int64_t row = cut_at(args.m, TILE_ROWS, down, grid->row_cuts);
    int64_t column = cut_at(args.n, PANEL, across, grid->column_cuts);
    args.m = cut_at(args.m, TILE_ROWS, down + 1, grid->row_cuts) - row;
    args.n = cut_at(args.n, PANEL, across + 1, grid->column_cuts) - column;
    args.c += member * args.c_batch_stride + row * args.c_row_stride + column;
    args.bias = args.bias ? args.bias + column : NULL;
    if (args.k == 0)
        return args;
    args.a.data = from_element(args.a, row, 0).data + member * args.a.batch_stride;
    if (args.packed_b)
        args.packed_b =
            (const float *)args.packed_b + column / PANEL * ct_cpu_panel_floats(grid->tiles, args.k);
    else
        args.b.data = from_element(args.b, 0, column).data + member * args.b.batch_stride;
    return args;
}

static void gemm_part(const void *context, ct_cpu_part part) {
    const gemm_grid *grid = context;
    for (int64_t item = part.begin; item < part.end; item++) {
        ct_gemm_args args = rectangle(grid, item);
        ct_cpu_gemm_with(grid->tiles, &args, part.scratch);
    }
}

static void share_out(ct_device *device, const ct_cpu_tiles *tiles, const ct_gemm_args *args) {
    int64_t cycles = product_cycles((args->m + 4) * ct_round_up(args->n, LANES) * (args->k + 8));
    int threads = ct_cpu_threads_for(device, &(ct_cpu_job){.count = args->batch * cycles, .cycles = 1});
    bool batch_is_enough = args->batch % threads == 0 || args->batch >= 8 * (int64_t)threads;
    int64_t pieces = batch_is_enough ? 1 : threads;
    gemm_grid grid = choose_grid(args, pieces, tiles);
    ct_cpu_run(device, &(ct_cpu_job){gemm_part, &grid, args->batch * pieces,
                                     .cycles = ct_divide_up(cycles, pieces), .scratch = GEMM_SCRATCH});
}

/* Narrow products round all of b first, which pays only for one that the batch shares. */
void ct_cpu_gemm(ct_device *device, const ct_gemm_args *args) {
    if (args->batch == 0 || args->m == 0 || args->n == 0)
        return;
    bool is_shared = args->packed_b || args->batch == 1 || args->b.batch_stride == 0;
    const ct_cpu_tiles *tiles =
        is_shared ? ct_cpu_tiles_for(device, args->precision, args->k, args->n) : NULL;
    ct_gemm_args own = *args;
    if (tiles && !own.packed_b)
        own.packed_b = ct_cpu_pack_shared(device, tiles, own.b, own.k, own.n);
    if (!tiles || own.packed_b)
        share_out(device, tiles, &own);
}
