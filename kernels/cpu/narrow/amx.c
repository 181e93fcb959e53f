/* The micro-kernels for AMX, which has eight registers of 16 x 16 words. Four hold the sums of 32 x 32
 * elements of c, two hold rows of a, and two hold columns of b.
 *
 * The matrix unit and the vector units work side by side, so each block of sums is scaled and stored, a few
 * rows at a time, while the next one is multiplied. */
#include "kernels/cpu/narrow/tiles.h"

#ifdef CT_SET_AVX512
#include "kernels/cpu/vector/matrix.h"

enum { SIDE = 16, BLOCK = 2 * SIDE, BYTES = sizeof(float) };

static const struct {
    uint8_t palette, reserved[15];
    uint16_t row_bytes[16];
    uint8_t rows[16];
} square_registers = {1, {0}, {64, 64, 64, 64, 64, 64, 64, 64}, {16, 16, 16, 16, 16, 16, 16, 16}};

/* The instructions take their registers' numbers as text. */
#define ADD_PRODUCTS(is_int8, sums, a, b)                                                                    \
    do {                                                                                                     \
        if (is_int8)                                                                                         \
            _tile_dpbusd(sums, a, b);                                                                        \
        else                                                                                                 \
            _tile_dpbf16ps(sums, a, b);                                                                      \
    } while (0)

/* Sums that are on their way to c. */
typedef struct {
    vec sums[BLOCK][2];
    int64_t column, next_row;
} finished_block;

INLINE const float *columns_of(const ct_narrow_strip *strip, int64_t column) {
    return strip->b + column / PANEL * strip->panel_step + column % PANEL;
}

INLINE void store_rows(bool is_int8, const ct_narrow_strip *strip, finished_block *block, int64_t count) {
    int64_t first = block->next_row, end = CT_MIN(first + count, strip->m);
    for (int64_t j = 0; j < 2 && first < end && block->column + j * LANES < strip->n; j++) {
        int64_t column = block->column + j * LANES, left = strip->n - column;
        const float *after_b = columns_of(strip, column) + strip->words * PANEL;
        vec bias = strip->bias ? vec_load_upto(strip->bias + column, left) : vec_zero();
        for (int64_t i = first; i < end; i++) {
            float *to = strip->c + i * strip->c_stride + column;
            vec value = block->sums[i][j];
            if (is_int8) {
                value = __builtin_convertvector((vec_int)value, vec);
                value = vec_fma(vec_splat(-strip->zeros[i]), vec_load(after_b), value);
                value = value * strip->steps[i] * vec_load(after_b + PANEL);
            }
            vec before = strip->accumulate ? bias + vec_load_upto(to, left) : bias;
            vec_store_upto(to, left, vec_fma(value, vec_splat(strip->scale), before));
            __builtin_prefetch(to + BLOCK, 1);
        }
    }
    block->next_row = end;
}

/* Registers take whole squares. Rows of a past the strip, and columns of b past its end, give sums that
 * nothing reads. */
INLINE void multiply_block(bool is_int8, const ct_narrow_strip *strip, int64_t column,
                           finished_block *block) {
    const float *a = strip->a, *b = columns_of(strip, column);
    int64_t rows_per_step = ct_divide_up(strip->m, strip->words / SIDE);
    bool is_tall = strip->m > SIDE;
    _tile_zero(0);
    _tile_zero(1);
    _tile_zero(2);
    _tile_zero(3);
    for (int64_t word = 0; word < strip->words; word += SIDE) {
        _tile_loadd(4, a + word, CT_NARROW_STRIDE * BYTES);
        _tile_stream_loadd(6, b + word * PANEL, PANEL * BYTES);
        ADD_PRODUCTS(is_int8, 0, 4, 6);
        _tile_stream_loadd(7, b + word * PANEL + SIDE, PANEL * BYTES);
        ADD_PRODUCTS(is_int8, 1, 4, 7);
        if (is_tall) {
            _tile_loadd(5, a + SIDE * CT_NARROW_STRIDE + word, CT_NARROW_STRIDE * BYTES);
            ADD_PRODUCTS(is_int8, 2, 5, 6);
            ADD_PRODUCTS(is_int8, 3, 5, 7);
        }
        store_rows(is_int8, strip, block, rows_per_step);
    }
    _tile_stored(0, &block->sums[0][0], BLOCK * BYTES);
    _tile_stored(1, &block->sums[0][1], BLOCK * BYTES);
    if (is_tall) {
        _tile_stored(2, &block->sums[SIDE][0], BLOCK * BYTES);
        _tile_stored(3, &block->sums[SIDE][1], BLOCK * BYTES);
    }
    block->column = column;
    block->next_row = 0;
}

INLINE void multiply_strip(bool is_int8, ct_narrow_strip strip) {
    finished_block block;
    block.column = 0;
    block.next_row = strip.m;
    _tile_loadconfig(&square_registers);
    for (int64_t column = 0; column < strip.n; column += BLOCK)
        multiply_block(is_int8, &strip, column, &block);
    store_rows(is_int8, &strip, &block, strip.m);
    _tile_release();
}

INLINE double spin(bool is_int8, int64_t rounds) {
    _tile_loadconfig(&square_registers);
    for (int64_t round = 0; round < rounds; round++) {
        ADD_PRODUCTS(is_int8, 0, 4, 6);
        ADD_PRODUCTS(is_int8, 1, 4, 7);
        ADD_PRODUCTS(is_int8, 2, 5, 6);
        ADD_PRODUCTS(is_int8, 3, 5, 7);
    }
    _tile_release();
    return 2.0 * (is_int8 ? 4 : 2) * SIDE * BLOCK * BLOCK * (double)rounds;
}

static void multiply_int8(const ct_narrow_strip *strip) {
    multiply_strip(true, *strip);
}

static void multiply_bf16(const ct_narrow_strip *strip) {
    multiply_strip(false, *strip);
}

static double spin_int8(int64_t rounds) {
    return spin(true, rounds);
}

static double spin_bf16(int64_t rounds) {
    return spin(false, rounds);
}

const ct_cpu_tiles ct_int8_amx = {CT_PRECISION_INT8, BLOCK, SIDE, multiply_int8, spin_int8};
const ct_cpu_tiles ct_bf16_amx = {CT_PRECISION_BF16, BLOCK, SIDE, multiply_bf16, spin_bf16};
#endif
