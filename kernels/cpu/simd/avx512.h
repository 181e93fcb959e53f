/* AVX-512 F and BW: 32 registers of 16 floats. */
#ifndef CT_KERNELS_CPU_SIMD_AVX512_H
#define CT_KERNELS_CPU_SIMD_AVX512_H

#ifndef CT_EMULATE_AVX512 /* the emulated build brings its own intrinsics */
#include <immintrin.h>
#endif

#define SET_NAME "avx512"
#define SET_TABLE ct_cpu_avx512
enum { LANES = 16, TILE_ROWS = 6, TILE_VECTORS = 4, PACKED_BLOCK_FLOATS = 128 * 1024 };

typedef float vec __attribute__((vector_size(64)));

INLINE vec vec_splat(float x) {
    return _mm512_set1_ps(x);
}

INLINE vec vec_fma(vec a, vec b, vec c) {
    return _mm512_fmadd_ps(a, b, c);
}

INLINE vec vec_max(vec a, vec b) {
    return _mm512_max_ps(a, b);
}

INLINE vec vec_min(vec a, vec b) {
    return _mm512_min_ps(a, b);
}

INLINE vec vec_sqrt(vec x) {
    return _mm512_sqrt_ps(x);
}

INLINE vec vec_swap_pairs(vec x) {
    return _mm512_permutexvar_ps(_mm512_set_epi32(14, 15, 12, 13, 10, 11, 8, 9, 6, 7, 4, 5, 2, 3, 0, 1), x);
}

/* Interleaving row i with row i + 8 rotates the bits of an element's address by one, so four rounds trade the
 * row's bits for the column's. */
INLINE void vec_transpose(vec rows[LANES]) {
    __m512i low = _mm512_set_epi32(23, 7, 22, 6, 21, 5, 20, 4, 19, 3, 18, 2, 17, 1, 16, 0);
    __m512i high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
    UNROLLED
    for (int round = 0; round < 4; round++) {
        vec mixed[LANES];
        UNROLLED
        for (int i = 0; i < LANES; i++)
            mixed[i] = _mm512_permutex2var_ps(rows[i / 2], i % 2 ? high : low, rows[i / 2 + 8]);
        UNROLLED
        for (int i = 0; i < LANES; i++)
            rows[i] = mixed[i];
    }
}

INLINE vec vec_load_first(const float *from, int count) {
    return _mm512_maskz_loadu_ps((uint16_t)((1u << count) - 1), from);
}

INLINE void vec_store_first(float *to, int count, vec x) {
    _mm512_mask_storeu_ps(to, (uint16_t)((1u << count) - 1), x);
}

#endif
