/* AVX-512 for a CPU without it, through SIMDe. `make test-avx512-emulated` builds the kernels against this.
 */
#ifndef CT_TESTS_KERNELS_EMULATED_AVX512_H
#define CT_TESTS_KERNELS_EMULATED_AVX512_H

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

/* Older releases of SIMDe lack the masked moves. Like the instructions, these touch no lane outside the mask.
 */
static inline simde__m512 emulated_masked_load(uint16_t mask, const float *from) {
    float lanes[16];
    for (int lane = 0; lane < 16; lane++)
        lanes[lane] = mask >> lane & 1 ? from[lane] : 0;
    return simde_mm512_loadu_ps(lanes);
}

static inline void emulated_masked_store(float *to, uint16_t mask, simde__m512 x) {
    float lanes[16];
    simde_mm512_storeu_ps(lanes, x);
    for (int lane = 0; lane < 16; lane++)
        if (mask >> lane & 1)
            to[lane] = lanes[lane];
}

#undef _mm512_maskz_loadu_ps
#undef _mm512_mask_storeu_ps
#define _mm512_maskz_loadu_ps emulated_masked_load
#define _mm512_mask_storeu_ps emulated_masked_store

/* They lack the bf16 dot product too. By Intel's manual it adds the upper pair first, and rounds each time.
 */
static inline simde__m512 emulated_bf16_dot(simde__m512 sums, simde__m512 a, simde__m512 b) {
    typedef uint32_t words __attribute__((vector_size(64)));
    sums =
        simde_mm512_fmadd_ps((simde__m512)((words)a >> 16 << 16), (simde__m512)((words)b >> 16 << 16), sums);
    return simde_mm512_fmadd_ps((simde__m512)((words)a << 16), (simde__m512)((words)b << 16), sums);
}

#define __m512bh simde__m512
#undef _mm512_dpbf16_ps
#define _mm512_dpbf16_ps emulated_bf16_dot
/* The same operation as AVX-512's, in another encoding. */
#define _mm256_dpbusd_avx_epi32 simde_mm256_dpbusd_epi32

#endif
