/* The loops of a micro-kernel, for int8.c and bf16.c. Each has defined ROWS, PER_WORD, the type vec_sums,
 * and:
 *
 *     vec_sums add_products(vec_sums sums, vec a, vec b)     of the numbers in each lane's two words
 *     vec value_of(strip, vec_sums sums, int row, const float *after_b) */
#ifndef CT_KERNELS_CPU_NARROW_STRIP_H
#define CT_KERNELS_CPU_NARROW_STRIP_H

enum { STEPS_AHEAD = 6 };

typedef vec_sums tile_sums[ROWS][TILE_VECTORS];

INLINE vec splat_word(const float *word) {
    int32_t bits;
    memcpy(&bits, word, sizeof bits);
    return (vec)((vec_int){0} + bits);
}

INLINE void sum_tile(int rows, int vectors, const ct_narrow_strip *strip, const float *b, tile_sums sums) {
    for (const float *a = strip->a, *end = a + strip->words; a < end; a++, b += PANEL) {
        vec columns[TILE_VECTORS];
        UNROLLED
        for (int j = 0; j < vectors; j++) {
            columns[j] = vec_load(b + j * LANES);
            if (j * LANES % CT_CPU_LINE == 0)
                __builtin_prefetch(b + j * LANES + STEPS_AHEAD * 4 * CT_CPU_LINE);
        }
        UNROLLED
        for (int i = 0; i < rows; i++) {
            vec word = splat_word(a + i * CT_NARROW_STRIDE);
            UNROLLED
            for (int j = 0; j < vectors; j++) {
                sums[i][j] = add_products(sums[i][j], word, columns[j]);
                IN_REGISTER(sums[i][j]); /* or GCC copies each sum to another register at every step */
            }
        }
    }
}

INLINE void multiply_tile(int rows, int vectors, const ct_narrow_strip *strip, int64_t column) {
    const float *b = strip->b + column / PANEL * strip->panel_step;
    float *c = strip->c + column;
    tile_sums sums;
    UNROLLED
    for (int i = 0; i < rows; i++) {
        prefetch_floats(c + i * strip->c_stride, vectors * LANES);
        UNROLLED
        for (int j = 0; j < vectors; j++)
            sums[i][j] = (vec_sums){0};
    }
    sum_tile(rows, vectors, strip, b, sums);
    ct_narrow_strip own = *strip; /* a copy, which no store can change */
    UNROLLED
    for (int j = 0; j < vectors; j++) {
        int64_t first = column + j * LANES, left = j < vectors - 1 ? LANES : own.n - first;
        vec bias = own.bias ? vec_load_upto(own.bias + first, left) : vec_zero();
        UNROLLED
        for (int i = 0; i < rows; i++) {
            float *to = own.c + i * own.c_stride + first;
            vec value = value_of(&own, sums[i][j], i, b + own.words * PANEL + j * LANES);
            vec_store_upto(
                to, left,
                vec_fma(value, vec_splat(own.scale), own.accumulate ? bias + vec_load_upto(to, left) : bias));
        }
    }
}

INLINE void multiply_rows(int rows, const ct_narrow_strip *strip) {
    int64_t column = 0, padded = ct_round_up(strip->n, LANES);
    for (; column + PANEL <= padded; column += PANEL)
        multiply_tile(rows, TILE_VECTORS, strip, column);
    int64_t vectors = (padded - column) / LANES;
    if (vectors == 1)
        multiply_tile(rows, 1, strip, column);
    else if (vectors == 2 && TILE_VECTORS > 2)
        multiply_tile(rows, 2, strip, column);
    else if (vectors == 3 && TILE_VECTORS > 3)
        multiply_tile(rows, 3, strip, column);
}

static void multiply_strip(const ct_narrow_strip *strip) {
    if (strip->m == ROWS)
        multiply_rows(ROWS, strip);
    else if (strip->m == 1)
        multiply_rows(1, strip);
    else if (strip->m == 2)
        multiply_rows(2, strip);
    else if (strip->m == 3)
        multiply_rows(3, strip);
    else if (strip->m == 4 && ROWS > 4)
        multiply_rows(4, strip);
    else if (ROWS > 5)
        multiply_rows(5, strip);
}

static double spin(int64_t rounds) {
    enum { CHAINS = ROWS * TILE_VECTORS };
    vec_sums sums[CHAINS];
    vec a = vec_splat(1), b = vec_splat(1);
    UNROLLED
    for (int i = 0; i < CHAINS; i++)
        sums[i] = (vec_sums){0};
    for (int64_t round = 0; round < rounds; round++) {
        UNROLLED
        for (int i = 0; i < CHAINS; i++) {
            IN_REGISTER(a);
            sums[i] = add_products(sums[i], a, b);
            IN_REGISTER(sums[i]);
        }
    }
    return 2.0 * PER_WORD * LANES * CHAINS * (double)rounds;
}

#endif
