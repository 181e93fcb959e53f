/* The parts of a matrix product that run on the calling thread. GEMM, convolution, attention, retention and
 * the LSTM are all built from them. */
#ifndef CT_KERNELS_CPU_VECTOR_MATRIX_H
#define CT_KERNELS_CPU_VECTOR_MATRIX_H

#include "kernels/cpu/vector/vector.h"

enum {
    PANEL = TILE_VECTORS * LANES, /* columns of a tile, and of a panel of a packed matrix */
    BLOCK_DEPTH = 320,            /* the most k for a pass, so that a tile's rows of a stay in the L1 cache */
    BLOCK_ROWS = CT_CPU_LINE * TILE_ROWS, /* of a transposed a, packed at a time */
    GEMM_SCRATCH = PACKED_BLOCK_FLOATS + BLOCK_ROWS * BLOCK_DEPTH,
};

/* Element (i, p) is data[i * row_step + p * depth_step]. */
typedef struct {
    const float *data;
    int64_t row_step, depth_step;
} left_operand;

/* Element (p, j) is data[p * depth_step + j / PANEL * panel_step + j % PANEL]. It is read in whole vectors,
 * so each row must be padded to one. */
typedef struct {
    const float *data;
    int64_t depth_step, panel_step;
} right_operand;

static inline left_operand left_rows(const float *data, int64_t stride) {
    return (left_operand){data, stride, 1};
}

static inline left_operand left_transposed(const float *data, int64_t stride) {
    return (left_operand){data, 1, stride};
}

static inline right_operand right_rows(const float *data, int64_t stride) {
    return (right_operand){data, stride, PANEL};
}

/* (panels, k, PANEL), as ct_cpu_pack_panels lays it out. */
static inline right_operand right_panels(const float *data, int64_t k) {
    return (right_operand){data, PANEL, k * PANEL};
}

static inline int64_t packed_floats(int64_t k, int64_t n) {
    return k * ct_round_up(n, PANEL);
}

static inline ct_matrix from_element(ct_matrix matrix, int64_t row, int64_t column) {
    matrix.data += matrix.transposed ? column * matrix.row_stride + row : row * matrix.row_stride + column;
    return matrix;
}

/* The size of equal blocks that cover `total`: a multiple of `multiple`, as `most` is. */
static inline int64_t even_blocks(int64_t total, int64_t most, int64_t multiple) {
    return ct_round_up(ct_divide_up(total, ct_divide_up(total, most)), multiple);
}

/* Roughly what a product of this many multiply-adds takes. */
static inline int64_t product_cycles(int64_t multiplications) {
    return multiplications / (2 * LANES) + 1;
}

/* Cache lines to fetch during a product of one strip, a few for each tile: for each of its rows i, and for
 * each j below k / CT_CPU_LINE, the line at data[i * row_step + j * line_step]. None if `data` is NULL. */
typedef struct {
    const float *data;
    int64_t row_step, line_step;
} upcoming_lines;

/* c (m, n) = scale * a (m, k) * b (k, n) + bias + c if accumulating, for operands that are in the cache. */
typedef struct {
    int64_t m, n, k;
    left_operand a;
    right_operand b;
    float *c;
    int64_t c_stride;
    float scale;
    bool accumulate;
    const float *bias; /* (n), or NULL */
    upcoming_lines upcoming;
} block_product;

void ct_cpu_multiply(const block_product *block) PER_SET("multiply");

/* to (columns, rows) = from (rows, columns) */
void ct_cpu_transpose(float *to, int64_t to_stride, const float *from, int64_t from_stride, int64_t rows,
                      int64_t columns) PER_SET("transpose");

/* Lays out b (k, n) as panels, padded with zeros. */
void ct_cpu_pack_panels(float *to, ct_matrix b, int64_t k, int64_t n) PER_SET("pack_panels");

/* One product of any size: `batch` is not read. `scratch` holds GEMM_SCRATCH floats. */
void ct_cpu_gemm_alone(const ct_gemm_args *args, float *scratch) PER_SET("gemm_alone");

/* Multiplies in registers alone, and returns how many operations that was. */
double ct_cpu_spin(int64_t rounds) PER_SET("spin");

/* ---- In any precision. `tiles` are the micro-kernels of bf16 or int8, or NULL for fp32. ---- */

/* For a b of (k, n). */
const ct_cpu_tiles *ct_cpu_tiles_for(const ct_device *device, ct_precision precision, int64_t k, int64_t n)
    PER_SET("tiles_for");

/* The room that PANEL columns of a packed b take. */
int64_t ct_cpu_panel_floats(const ct_cpu_tiles *tiles, int64_t k) PER_SET("panel_floats");

/* As ct_cpu_pack_panels, for tiles that are not NULL. `scratch` holds GEMM_SCRATCH floats. */
void ct_cpu_pack_narrow(const ct_cpu_tiles *tiles, float *to, ct_matrix b, int64_t k, int64_t n,
                        float *scratch) PER_SET("pack_narrow");

/* b in the device's shared scratch memory, packed. NULL on failure. */
const float *ct_cpu_pack_shared(ct_device *device, const ct_cpu_tiles *tiles, ct_matrix b, int64_t k,
                                int64_t n) PER_SET("pack_shared");

/* As ct_cpu_gemm_alone. With tiles, b must be packed. */
void ct_cpu_gemm_with(const ct_cpu_tiles *tiles, const ct_gemm_args *args, float *scratch)
    PER_SET("gemm_with");

#endif
