/* The GEMM micro-kernel: a tile of c stays in registers while k runs. Each step loads a row of b as vectors
 * and broadcasts a column of a. It is written once, and inlined for each shape of tile. */
#include "kernels/cpu/vector/matrix.h"

enum {
    MOST_ROWS = 6,
    STEPS_AHEAD = 6,
    WIDE = 8, /* vectors in a tile of one row, which needs that many sums to hide the latency of an FMA */
};

typedef vec tile_sums[MOST_ROWS][WIDE];

INLINE void sum_tile(int rows, int vectors, const block_product *block, const float *a, const float *b,
                     tile_sums sums) {
    int64_t a_row = block->a.row_step, a_step = block->a.depth_step;
    int64_t b_panel = block->b.panel_step, b_step = block->b.depth_step;
#pragma GCC unroll 2
    for (int64_t left = block->k; left > 0; left--, a += a_step, b += b_step) {
        vec columns[WIDE];
        UNROLLED
        for (int j = 0; j < vectors; j++) {
            const float *from = b + j / TILE_VECTORS * b_panel + j % TILE_VECTORS * LANES;
            columns[j] = vec_load(from);
            /* A tile that takes four cache lines at each step outruns the hardware's own fetching from L2. */
            if (PANEL >= 4 * CT_CPU_LINE && rows > 2)
                __builtin_prefetch(from + STEPS_AHEAD * PANEL);
        }
        UNROLLED
        for (int i = 0; i < rows; i++) {
            vec factor = vec_splat(a[i * a_row]);
            UNROLLED
            for (int j = 0; j < vectors; j++)
                sums[i][j] = vec_fma(factor, columns[j], sums[i][j]);
        }
    }
}

/* One vector's width of a tile, of which `left` columns are real. */
INLINE void store_column(int rows, int j, const block_product *block, float *c, int64_t left, vec bias,
                         tile_sums sums) {
    vec scale = vec_splat(block->scale);
    int64_t stride = block->c_stride;
    if (block->accumulate) {
        UNROLLED
        for (int i = 0; i < rows; i++)
            vec_add_upto(c + i * stride, left, vec_fma(sums[i][j], scale, bias));
    } else {
        UNROLLED
        for (int i = 0; i < rows; i++)
            vec_store_upto(c + i * stride, left, vec_fma(sums[i][j], scale, bias));
    }
}

INLINE void prefetch_upcoming(int rows, int vectors, const block_product *block, int64_t column) {
    upcoming_lines lines = block->upcoming;
    if (!lines.data)
        return;
    for (int64_t at = column; at < column + vectors * LANES && at < block->k; at += CT_CPU_LINE) {
        UNROLLED
        for (int i = 0; i < rows; i++)
            __builtin_prefetch(lines.data + i * lines.row_step + at / CT_CPU_LINE * lines.line_step);
    }
}

INLINE void multiply_tile(int rows, int vectors, const block_product *block, int64_t row, int64_t column) {
    float *c = block->c + row * block->c_stride + column;
    prefetch_upcoming(rows, vectors, block, column);
    tile_sums sums;
    UNROLLED
    for (int i = 0; i < rows; i++) {
        prefetch_floats(c + i * block->c_stride, vectors * LANES);
        UNROLLED
        for (int j = 0; j < vectors; j++)
            sums[i][j] = vec_zero();
    }
    sum_tile(rows, vectors, block, block->a.data + row * block->a.row_step,
             block->b.data + column / PANEL * block->b.panel_step, sums);
    UNROLLED
    for (int j = 0; j < vectors; j++) {
        int64_t first = column + j * LANES, left = j < vectors - 1 ? LANES : block->n - first;
        vec bias = block->bias ? vec_load_upto(block->bias + first, left) : vec_zero();
        store_column(rows, j, block, c + j * LANES, left, bias, sums);
    }
}

/* All columns of a few rows. Fewer rows leave registers for wider tiles. */
INLINE void multiply_strip(int rows, const block_product *block, int64_t row) {
    int wide = rows == 1 ? WIDE : rows < TILE_ROWS - 2 ? 4 : TILE_VECTORS;
    int64_t column = 0, padded = ct_round_up(block->n, LANES);
    for (; wide > TILE_VECTORS && column + wide * LANES <= padded; column += wide * LANES)
        multiply_tile(rows, wide, block, row, column);
    for (; column + PANEL <= padded; column += PANEL)
        multiply_tile(rows, TILE_VECTORS, block, row, column);

    int64_t vectors = (padded - column) / LANES;
    if (vectors == 1)
        multiply_tile(rows, 1, block, row, column);
    else if (vectors == 2 && TILE_VECTORS > 2)
        multiply_tile(rows, 2, block, row, column);
    else if (vectors == 3 && TILE_VECTORS > 3)
        multiply_tile(rows, 3, block, row, column);
}

static void strip_of_1(const block_product *block, int64_t row) {
    multiply_strip(1, block, row);
}

static void strip_of_2(const block_product *block, int64_t row) {
    multiply_strip(2, block, row);
}

static void strip_of_3(const block_product *block, int64_t row) {
    multiply_strip(3, block, row);
}

static void strip_of_4(const block_product *block, int64_t row) {
    multiply_strip(4, block, row);
}

static void strip_of_5(const block_product *block, int64_t row) {
    multiply_strip(5, block, row);
}

static void strip_of_6(const block_product *block, int64_t row) {
    multiply_strip(6, block, row);
}

/* Three vectors across, as in a head of 24, would leave each strip with a tile of half the width. Four rows
 * by three vectors fill the same registers as six by two. Returns the rows that it took. */
static int64_t multiply_three_wide(const block_product *block) {
    int64_t row = 0;
    if (TILE_ROWS * TILE_VECTORS == 4 * 3 && block->m > 2 * TILE_ROWS && ct_divide_up(block->n, LANES) == 3)
        for (; row + 4 <= block->m; row += 4)
            multiply_tile(4, 3, block, row, 0);
    return row;
}

void ct_cpu_multiply(const block_product *block) {
    static void (*const strips[MOST_ROWS])(const block_product *, int64_t) = {
        strip_of_1, strip_of_2, strip_of_3, strip_of_4, strip_of_5, strip_of_6};
    for (int64_t row = multiply_three_wide(block); row < block->m;) {
        /* The last two strips share their rows, since a thin one cannot keep the FMA units busy. */
        int64_t left = block->m - row;
        int64_t rows = left <= TILE_ROWS ? left : left < 2 * TILE_ROWS ? (left + 1) / 2 : TILE_ROWS;
        strips[rows - 1](block, row);
        row += rows;
    }
}

double ct_cpu_spin(int64_t rounds) {
    enum { CHAINS = TILE_ROWS * TILE_VECTORS };
    vec sums[CHAINS], a = vec_splat(1), b = vec_splat(1);
    IN_REGISTER(b);
    UNROLLED
    for (int i = 0; i < CHAINS; i++)
        sums[i] = vec_zero();
    for (int64_t round = 0; round < rounds; round++) {
        UNROLLED
        for (int i = 0; i < CHAINS; i++) {
            IN_REGISTER(a);
            sums[i] = vec_fma(a, b, sums[i]);
            IN_REGISTER(sums[i]);
        }
    }
    return 2.0 * LANES * CHAINS * (double)rounds;
}
