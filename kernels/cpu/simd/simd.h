/* A vector of LANES floats, for the instruction set that this file is being compiled for.
 *
 * Arithmetic, comparisons and shifts are C's operators. A set's own header supplies only what they cannot
 * say: vec_fma(a, b, c)                 a * b + c vec_max(a, b), vec_min(a, b)     NaN if b is NaN vec_splat,
 * vec_sqrt, vec_swap_pairs, vec_transpose, vec_load_first, vec_store_first and the shape of its GEMM tile,
 * TILE_ROWS by TILE_VECTORS, which fills its registers. */
#ifndef CT_KERNELS_CPU_SIMD_SIMD_H
#define CT_KERNELS_CPU_SIMD_SIMD_H

#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
/* Before a short loop whose count is a constant, so that its arrays live in registers. */
#ifdef __clang__
#define UNROLLED _Pragma("clang loop unroll(full)")
#else
#define UNROLLED _Pragma("GCC unroll 32")
#endif

/* Tells the compiler that a vector is used and changed here, so that it neither drops nor merges its work. */
#if defined(__x86_64__) && !(defined(CT_EMULATE_AVX512) && defined(CT_SET_AVX512))
#define IN_REGISTER(x) __asm__ volatile("" : "+v"(x))
#elif defined(__aarch64__)
#define IN_REGISTER(x) __asm__ volatile("" : "+w"(x))
#else
#define IN_REGISTER(x) __asm__ volatile("" : "+m"(x))
#endif

#if defined(CT_SET_AVX512)
#include "kernels/cpu/simd/avx512.h"
#elif defined(CT_SET_AVX2)
#include "kernels/cpu/simd/avx2.h"
#elif defined(CT_SET_NEON)
#include "kernels/cpu/simd/neon.h"
#else
#include "kernels/cpu/simd/portable.h"
#endif

/* A comparison gives all ones in each lane where it holds. */
typedef int32_t vec_int __attribute__((vector_size(sizeof(vec))));
typedef uint32_t vec_bits __attribute__((vector_size(sizeof(vec))));
typedef float vec_unaligned __attribute__((vector_size(sizeof(vec)), aligned(4), may_alias));

INLINE vec vec_zero(void) {
    return vec_splat(0);
}

INLINE vec vec_load(const float *from) {
    return *(const vec_unaligned *)from;
}

INLINE void vec_store(float *to, vec x) {
    *(vec_unaligned *)to = x;
}

/* For loops whose last vector may be short: `left` floats remain, and lanes past them read as zero. */
INLINE vec vec_load_upto(const float *from, int64_t left) {
    return __builtin_expect(left >= LANES, 1) ? vec_load(from) : vec_load_first(from, (int)left);
}

INLINE void vec_store_upto(float *to, int64_t left, vec x) {
    if (__builtin_expect(left >= LANES, 1))
        vec_store(to, x);
    else
        vec_store_first(to, (int)left, x);
}

INLINE void vec_add_upto(float *to, int64_t left, vec x) {
    vec_store_upto(to, left, vec_load_upto(to, left) + x);
}

INLINE vec vec_select(vec_int condition, vec yes, vec no) {
    return (vec)(((vec_int)yes & condition) | ((vec_int)no & ~condition));
}

/* 0, 1, 2... */
INLINE vec_int vec_lane_numbers(void) {
    static const int32_t numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    vec_int lanes;
    memcpy(&lanes, numbers, sizeof lanes);
    return lanes;
}

/* x, with `filler` in the lanes from `left` on. */
INLINE vec vec_keep_upto(vec x, int64_t left, float filler) {
    if (__builtin_expect(left >= LANES, 1))
        return x;
    return vec_select(vec_lane_numbers() < (int32_t)left, x, vec_splat(filler));
}

INLINE vec vec_abs(vec x) {
    return (vec)((vec_int)x & INT32_MAX);
}

INLINE float vec_sum(vec x) {
    typedef float four __attribute__((vector_size(16)));
    union {
        vec whole;
        four quarters[LANES / 4];
    } lanes = {x};
    four sum = lanes.quarters[0];
    UNROLLED
    for (int i = 1; i < LANES / 4; i++)
        sum += lanes.quarters[i];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

INLINE float vec_largest(vec x) {
    float largest = x[0];
    for (int lane = 1; lane < LANES; lane++)
        largest = x[lane] > largest ? x[lane] : largest;
    return largest;
}

#endif
