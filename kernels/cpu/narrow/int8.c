/* The int8 micro-kernel. Levels of a have 7 bits, so that two products never overflow the 16 bits in which
 * CPUs without a dot product add them, and so that they are the same signed or unsigned. Every CPU thus gets
 * the same exact sums. */
#include "kernels/cpu/narrow/tiles.h"
#include "kernels/cpu/vector/matrix.h"

#ifndef CT_TILES
#define CT_TILES ct_int8_portable
#endif

#if defined(CT_SET_AVX2) && !defined(CT_HAS_DOT)
enum { ROWS = TILE_ROWS - 1 }; /* the products in between need registers too */
#else
enum { ROWS = TILE_ROWS };
#endif
enum { PER_WORD = 4 };

typedef vec_int vec_sums;

INLINE vec_sums add_products(vec_sums sums, vec a, vec b) {
#if defined(CT_SET_AVX512) && defined(CT_HAS_DOT)
    return (vec_int)_mm512_dpbusd_epi32((__m512i)sums, (__m512i)a, (__m512i)b);
#elif defined(CT_SET_AVX512)
    return sums +
           (vec_int)_mm512_madd_epi16(_mm512_maddubs_epi16((__m512i)a, (__m512i)b), _mm512_set1_epi16(1));
#elif defined(CT_SET_AVX2) && defined(CT_HAS_DOT)
    return (vec_int)_mm256_dpbusd_avx_epi32((__m256i)sums, (__m256i)a, (__m256i)b);
#elif defined(CT_SET_AVX2)
    return sums +
           (vec_int)_mm256_madd_epi16(_mm256_maddubs_epi16((__m256i)a, (__m256i)b), _mm256_set1_epi16(1));
#elif defined(CT_SET_NEON) && defined(CT_HAS_DOT)
    return vdotq_s32(sums, (int8x16_t)a, (int8x16_t)b);
#elif defined(CT_SET_NEON)
    int16x8_t low = vmull_s8(vget_low_s8((int8x16_t)a), vget_low_s8((int8x16_t)b));
    return vpadalq_s16(sums, vpaddq_s16(low, vmull_high_s8((int8x16_t)a, (int8x16_t)b)));
#else
    typedef int16_t halves __attribute__((vector_size(sizeof(vec))));
    typedef uint16_t half_bits __attribute__((vector_size(sizeof(vec))));
    half_bits low = ((half_bits)a & 0xFF) * (half_bits)((halves)((half_bits)b << 8) >> 8);
    vec_bits pairs = (vec_bits)(low + ((half_bits)a >> 8) * (half_bits)((halves)b >> 8));
    return sums + ((vec_int)(pairs << 16) >> 16) + ((vec_int)pairs >> 16);
#endif
}

INLINE vec value_of(const ct_narrow_strip *strip, vec_sums sums, int row, const float *after_b) {
    vec centred =
        vec_fma(vec_splat(-strip->zeros[row]), vec_load(after_b), __builtin_convertvector(sums, vec));
    return centred * strip->steps[row] * vec_load(after_b + PANEL);
}

#include "kernels/cpu/narrow/strip.h"

const ct_cpu_tiles CT_TILES = {CT_PRECISION_INT8, ROWS, 1, multiply_strip, spin};
