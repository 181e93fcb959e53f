/* The bf16 micro-kernel. Its portable form gains no speed: it shows on any CPU what the rounding does. */
#include "kernels/cpu/narrow/tiles.h"
#include "kernels/cpu/vector/matrix.h"

#ifndef CT_TILES
#define CT_TILES ct_bf16_portable
#endif

enum { ROWS = TILE_ROWS, PER_WORD = 2 };

typedef vec vec_sums;

INLINE vec_sums add_products(vec_sums sums, vec a, vec b) {
#ifdef CT_SET_AVX512
    return _mm512_dpbf16_ps(sums, (__m512bh)a, (__m512bh)b);
#else
    sums = vec_fma((vec)((vec_bits)a & 0xFFFF0000), (vec)((vec_bits)b & 0xFFFF0000), sums);
    return vec_fma((vec)((vec_bits)a << 16), (vec)((vec_bits)b << 16), sums);
#endif
}

INLINE vec value_of(const ct_narrow_strip *strip, vec_sums sums, int row, const float *after_b) {
    (void)strip, (void)row, (void)after_b;
    return sums;
}

#include "kernels/cpu/narrow/strip.h"

const ct_cpu_tiles CT_TILES = {CT_PRECISION_BF16, ROWS, 1, multiply_strip, spin};
