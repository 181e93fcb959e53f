/* Products in bf16 and int8: rounding the operands to words, and the loops around the micro-kernels.
 *
 * k is cut into passes of CT_NARROW_WORDS words at most. In a pass of W words, word p holds the elements p,
 * p + W, and so on. Any order would do if a and b share it, and this one needs no shuffle.
 *
 * In int8, a column of b has one step, as in an exported model. A row of a gets a step and a zero of its own
 * in each pass, so no result depends on the other rows of its batch. */
#include "kernels/cpu/narrow/tiles.h"
#include "kernels/cpu/vector/matrix.h"

/* A sum with this is rounded to a whole number, which its lowest bits then hold. */
#define WHOLE 12582912.0f
/* A range below this is taken for zeros, as its inverse might overflow. */
#define NEGLIGIBLE 1e-30f

enum {
    /* With less, the rounding costs more than the product saves. */
    LEAST_DEPTH = 64,
    LEAST_WIDTH = 32,
    TOP_LEVEL = 127,
    /* Half of a packed block's share of the L2 cache is for a, and half for b. */
    MOST_ROWS = PACKED_BLOCK_FLOATS / 2 / CT_NARROW_STRIDE,
    B_FLOATS = PACKED_BLOCK_FLOATS / 2,
};

const ct_cpu_tiles *ct_cpu_tiles_for(const ct_device *device, ct_precision precision, int64_t k, int64_t n) {
    const ct_cpu *cpu = (const ct_cpu *)device;
    if (k < LEAST_DEPTH || n < LEAST_WIDTH)
        return NULL;
    return precision == CT_PRECISION_INT8 ? cpu->int8 : precision == CT_PRECISION_BF16 ? cpu->bf16 : NULL;
}

typedef struct {
    bool is_int8;
    int word_multiple;
    int64_t depth;       /* of a pass; the last may have less */
    int64_t pass_floats; /* in one panel */
    int64_t panel_floats;
} passes;

static int64_t words_of(const passes *plan, int64_t k) {
    return ct_round_up(ct_divide_up(k, plan->is_int8 ? 4 : 2), plan->word_multiple);
}

static passes plan_passes(const ct_cpu_tiles *tiles, int64_t k) {
    passes plan = {.is_int8 = tiles->precision == CT_PRECISION_INT8, .word_multiple = tiles->words};
    int64_t count = ct_divide_up(words_of(&plan, k), CT_NARROW_WORDS);
    plan.depth = ct_round_up(ct_divide_up(k, count), 4);
    plan.pass_floats = (words_of(&plan, plan.depth) + (plan.is_int8 ? 2 : 0)) * PANEL;
    plan.panel_floats = count * plan.pass_floats;
    return plan;
}

int64_t ct_cpu_panel_floats(const ct_cpu_tiles *tiles, int64_t k) {
    return tiles ? plan_passes(tiles, k).panel_floats : k * PANEL;
}

/* ---- Rounding ---- */

/* What the words from `word` on have in the given place, and zeros past the row's end. */
INLINE vec load_place(const float *row, int64_t k, int64_t words, int64_t word, int place) {
    int64_t at = place * words + word, left = CT_MIN(words - word, k - at);
    return left > 0 ? vec_load_upto(row + at, left) : vec_zero();
}

/* To nearest, ties to even, in the upper half of each lane. */
INLINE vec_bits round_to_bf16(vec x) {
    vec rounded = (vec)((vec_bits)x + 0x7FFF + ((vec_bits)x >> 16 & 1));
    return (vec_bits)vec_select(vec_abs(x) <= INFINITY, rounded, vec_splat(NAN)) & 0xFFFF0000;
}

INLINE vec pair(vec low, vec high) {
    return (vec)(round_to_bf16(low) >> 16 | round_to_bf16(high));
}

static void pair_row(float *to, const float *row, int64_t k, int64_t words) {
    for (int64_t word = 0; word < words; word += LANES)
        vec_store(to + word, pair(load_place(row, k, words, word, 0), load_place(row, k, words, word, 1)));
}

/* One word of each of `count` columns of a matrix (k, stride), up to a whole vector. */
INLINE void pair_columns(float *to, const float *from, int64_t stride, int64_t k, int64_t words, int64_t word,
                         int64_t count) {
    int64_t other = word + words;
    for (int64_t j = 0; j < count; j += LANES) {
        vec high = other < k ? vec_load_upto(from + other * stride + j, count - j) : vec_zero();
        vec low = word < k ? vec_load_upto(from + word * stride + j, count - j) : vec_zero();
        vec_store(to + j, pair(low, high));
    }
}

/* Both include zero, and are NaN if an element is not finite. */
typedef struct {
    float least, most;
} value_range;

static value_range range_of(const float *row, int64_t k) {
    vec least = vec_zero(), most = vec_zero(), spoiled = vec_zero();
    for (int64_t i = 0; i < k; i += 2 * LANES) {
        vec x = vec_load_upto(row + i, k - i);
        vec next = i + LANES < k ? vec_load_upto(row + i + LANES, k - i - LANES) : x;
        least = vec_min(least, vec_min(x, next));
        most = vec_max(most, vec_max(x, next));
        spoiled = vec_fma(x + next, vec_zero(), spoiled);
    }
    float zero_or_nan = vec_sum(spoiled);
    return (value_range){zero_or_nan - vec_largest(-least), zero_or_nan + vec_largest(most)};
}

static float inverse_of(float step) {
    return step > NEGLIGIBLE ? 1 / step : 0;
}

/* Levels are x * inverse + zero, rounded. Returns their sum, if zero is 0. */
INLINE float quantize_row(float *to, const float *row, int64_t k, int64_t words, float inverse, float zero) {
    vec sum = vec_zero();
    for (int64_t word = 0; word < words; word += LANES) {
        vec_bits levels = {0};
        UNROLLED
        for (int place = 0; place < 4; place++) {
            vec rounded =
                vec_fma(load_place(row, k, words, word, place), vec_splat(inverse), vec_splat(WHOLE + zero));
            levels |= ((vec_bits)rounded & 0xFF) << 8 * place;
            sum += rounded - WHOLE;
        }
        vec_store(to + word, (vec)levels);
    }
    return vec_sum(sum);
}

/* Only a weight's gradient has strided rows, and int8 computes none, so these may be slow. */
static const float *dense_row(ct_matrix matrix, int64_t row, int64_t depth, int64_t k, float *buffer) {
    if (!matrix.transposed)
        return matrix.data + row * matrix.row_stride + depth;
    for (int64_t p = 0; p < k; p++)
        buffer[p] = matrix.data[(depth + p) * matrix.row_stride + row];
    return buffer;
}

/* ---- b ---- */

static float step_of_column(ct_matrix columns, int64_t column, int64_t k, int64_t pass_depth, float *buffer) {
    float largest = 0;
    for (int64_t depth = 0; depth < k && !isnan(largest); depth += pass_depth) {
        int64_t count = CT_MIN(pass_depth, k - depth);
        value_range range = range_of(dense_row(columns, column, depth, count, buffer), count);
        largest = CT_MAX(largest, CT_MAX(-range.least, range.most));
    }
    return largest / TOP_LEVEL;
}

/* Up to LANES columns, which are the rows of `columns`, into one vector's width of a panel of zeros. */
static void pack_columns(const passes *plan, float *to, ct_matrix columns, int64_t k, int64_t count,
                         float *scratch) {
    float *rounded = ct_cpu_take(&scratch, LANES * CT_NARROW_STRIDE), steps[LANES];
    for (int64_t j = 0; plan->is_int8 && j < count; j++)
        steps[j] = step_of_column(columns, j, k, plan->depth, scratch);
    for (int64_t depth = 0; depth < k; depth += plan->depth, to += plan->pass_floats) {
        int64_t own_k = CT_MIN(plan->depth, k - depth), words = words_of(plan, own_k);
        for (int64_t j = 0; j < count; j++) {
            const float *column = dense_row(columns, j, depth, own_k, scratch);
            float *row = rounded + j * CT_NARROW_STRIDE;
            if (plan->is_int8) {
                to[words * PANEL + j] = quantize_row(row, column, own_k, words, inverse_of(steps[j]), 0);
                to[(words + 1) * PANEL + j] = steps[j];
            } else {
                pair_row(row, column, own_k, words);
            }
        }
        ct_cpu_transpose(to, PANEL, rounded, CT_NARROW_STRIDE, count, words);
    }
}

/* A few rows at a time: the source is read in order, and each panel is written in runs. */
static void pack_bf16_rows(const passes *plan, float *to, ct_matrix b, int64_t k, int64_t n) {
    enum { GROUP = 4 };
    for (int64_t depth = 0; depth < k; depth += plan->depth, to += plan->pass_floats) {
        int64_t own_k = CT_MIN(plan->depth, k - depth), words = words_of(plan, own_k);
        for (int64_t first = 0; first < words; first += GROUP)
            for (int64_t j = 0; j < n; j += PANEL)
                for (int64_t word = first; word < CT_MIN(first + GROUP, words); word++)
                    pair_columns(to + j / PANEL * plan->panel_floats + word * PANEL,
                                 b.data + depth * b.row_stride + j, b.row_stride, own_k, words, word,
                                 CT_MIN(PANEL, n - j));
    }
}

void ct_cpu_pack_narrow(const ct_cpu_tiles *tiles, float *to, ct_matrix b, int64_t k, int64_t n,
                        float *scratch) {
    passes plan = plan_passes(tiles, k);
    if (n % PANEL != 0)
        zero_floats(to + n / PANEL * plan.panel_floats, plan.panel_floats);
    if (!plan.is_int8 && !b.transposed) {
        pack_bf16_rows(&plan, to, b, k, n);
        return;
    }
    for (int64_t j = 0; j < n; j += LANES) {
        ct_matrix columns = {b.data + j * (b.transposed ? b.row_stride : 1), b.row_stride, 0, !b.transposed};
        pack_columns(&plan, to + j / PANEL * plan.panel_floats + j % PANEL, columns, k, CT_MIN(LANES, n - j),
                     scratch);
    }
}

/* ---- a, and the product ---- */

typedef struct {
    float *words; /* (MOST_ROWS, CT_NARROW_STRIDE) */
    float *zeros, *steps, *spare;
} rounded_rows;

/* The range takes 126 steps, which leaves room to put zero on a level: padding and ReLU's zeros stay exact.
 */
static void quantize_rows(const rounded_rows *to, ct_matrix a, int64_t m, int64_t k, int64_t words) {
    for (int64_t i = 0; i < m; i++) {
        const float *row = dense_row(a, i, 0, k, to->spare);
        value_range range = range_of(row, k);
        to->steps[i] = (range.most - range.least) / (TOP_LEVEL - 1);
        float inverse = inverse_of(to->steps[i]);
        to->zeros[i] = ceilf(-range.least * inverse - 0.25f);
        quantize_row(to->words + i * CT_NARROW_STRIDE, row, k, words, inverse, to->zeros[i]);
    }
}

static void pair_rows(const rounded_rows *to, ct_matrix a, int64_t m, int64_t k, int64_t words) {
    for (int64_t i = 0; !a.transposed && i < m; i++)
        pair_row(to->words + i * CT_NARROW_STRIDE, a.data + i * a.row_stride, k, words);
    int64_t stride = ct_round_up(m, LANES);
    for (int64_t first = 0; a.transposed && first < words; first += LANES) {
        int64_t count = CT_MIN(LANES, words - first);
        for (int64_t i = 0; i < count; i++)
            pair_columns(to->spare + i * stride, a.data, a.row_stride, k, words, first + i, m);
        ct_cpu_transpose(to->words + first, CT_NARROW_STRIDE, to->spare, stride, count, m);
    }
}

/* `block` has any number of rows and columns. Its strips meet as much of b at a time as the cache holds. */
static void multiply_block(const ct_cpu_tiles *tiles, const ct_narrow_strip *block, ct_unary activation) {
    int64_t width = B_FLOATS / block->words / PANEL * PANEL;
    for (int64_t column = 0; column < block->n; column += width) {
        ct_narrow_strip strip = *block;
        strip.n = CT_MIN(width, block->n - column);
        strip.b += column / PANEL * block->panel_step;
        strip.bias = block->bias ? block->bias + column : NULL;
        for (int64_t row = 0; row < block->m; row += strip.m) {
            int64_t left = block->m - row;
            strip.m = left <= tiles->rows ? left : left < 2 * tiles->rows ? (left + 1) / 2 : tiles->rows;
            strip.a = block->a + row * CT_NARROW_STRIDE;
            strip.zeros = block->zeros + row;
            strip.steps = block->steps + row;
            strip.c = block->c + row * block->c_stride + column;
            tiles->multiply(&strip);
            for (int64_t i = 0; activation != CT_IDENTITY && i < strip.m; i++)
                ct_cpu_apply(activation, strip.c + i * strip.c_stride, strip.c + i * strip.c_stride, strip.n);
        }
    }
}

static void multiply_rows(const ct_cpu_tiles *tiles, const ct_gemm_args *args, int64_t row, int64_t m,
                          const rounded_rows *rows) {
    passes plan = plan_passes(tiles, args->k);
    for (int64_t depth = 0; depth < args->k; depth += plan.depth) {
        int64_t k = CT_MIN(plan.depth, args->k - depth);
        (plan.is_int8 ? quantize_rows : pair_rows)(rows, from_element(args->a, row, depth), m, k,
                                                   words_of(&plan, k));
        ct_narrow_strip block = {m,
                                 args->n,
                                 words_of(&plan, k),
                                 rows->words,
                                 rows->zeros,
                                 rows->steps,
                                 (const float *)args->packed_b + depth / plan.depth * plan.pass_floats,
                                 plan.panel_floats,
                                 args->c + row * args->c_row_stride,
                                 args->c_row_stride,
                                 args->scale,
                                 .accumulate = args->accumulate || depth > 0,
                                 .bias = depth == 0 ? args->bias : NULL};
        multiply_block(tiles, &block, depth + k == args->k ? args->activation : CT_IDENTITY);
    }
}

void ct_cpu_gemm_with(const ct_cpu_tiles *tiles, const ct_gemm_args *args, float *scratch) {
    if (!tiles || args->m == 0 || args->n == 0) {
        ct_cpu_gemm_alone(args, scratch);
        return;
    }
    rounded_rows rows = {.words = ct_cpu_take(&scratch, MOST_ROWS * CT_NARROW_STRIDE)};
    rows.zeros = ct_cpu_take(&scratch, MOST_ROWS);
    rows.steps = ct_cpu_take(&scratch, MOST_ROWS);
    rows.spare = scratch;
    int64_t height = even_blocks(args->m, MOST_ROWS / tiles->rows * tiles->rows, tiles->rows);
    for (int64_t row = 0; row < args->m; row += height)
        multiply_rows(tiles, args, row, CT_MIN(height, args->m - row), &rows);
}
