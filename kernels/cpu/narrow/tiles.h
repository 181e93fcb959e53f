/* The micro-kernels of products in bf16 and int8. They alone are compiled for a CPU's dot-product
 * instructions; vector/narrow.c rounds their operands and drives them.
 *
 * Both work on words of 32 bits, which hold two bf16 or four int8 numbers and lie in arrays of float. */
#ifndef CT_KERNELS_CPU_NARROW_TILES_H
#define CT_KERNELS_CPU_NARROW_TILES_H

#include "kernels/cpu/cpu.h"

enum {
    /* Of a row in one pass. A sum of int8 products then stays below 2^24, and is exact as a float. */
    CT_NARROW_WORDS = 256,
    CT_NARROW_STRIDE = CT_NARROW_WORDS + CT_CPU_LINE, /* keeps rows out of each other's cache sets */
};

/* c (m, n) = scale * a * b + bias + c if accumulating, for one strip of rows. */
typedef struct {
    int64_t m, n, words;
    const float *a; /* (m, CT_NARROW_STRIDE) */
    /* For int8, level l of a row of a stands for (l - zero) * step, and l is from 0 to 127. */
    const float *zeros, *steps;
    /* A panel is (words, PANEL). For int8, a row of the sums of its levels and a row of steps follow. */
    const float *b;
    int64_t panel_step;
    float *c;
    int64_t c_stride;
    float scale;
    bool accumulate;
    const float *bias; /* (n), or NULL */
} ct_narrow_strip;

struct ct_cpu_tiles {
    ct_precision precision;
    int rows;  /* the most in a strip */
    int words; /* a pass is padded with zeros to a multiple of this */
    void (*multiply)(const ct_narrow_strip *strip);
    /* Multiplies in registers alone, and returns how many operations that was. */
    double (*spin)(int64_t rounds);
};

extern const ct_cpu_tiles ct_int8_portable, ct_int8_avx2, ct_int8_avxvnni, ct_int8_avx512, ct_int8_avx512vnni,
    ct_int8_amx, ct_int8_neon, ct_int8_neondot, ct_bf16_portable, ct_bf16_avx512bf16, ct_bf16_amx;

#endif
