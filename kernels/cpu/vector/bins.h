/* What the array kernels share. Each lane holds one frequency bin, so they read like the equations for a
 * single bin, and each thread takes LANES bins at a time.
 *
 * Microphones that are close together hear nearly the same thing at low frequencies, and floats cannot invert
 * the covariance of that. So each kernel first whitens the channels. Its result is the same for any
 * invertible mixing of them, so the whitening need not be exact. */
#ifndef CT_KERNELS_CPU_VECTOR_BINS_H
#define CT_KERNELS_CPU_VECTOR_BINS_H

#include "kernels/cpu/vector/vector.h"

/* Far below any sound, and safe to divide by. */
#define TINY 1e-30f
/* Added to the diagonal of a covariance of whitened channels, as a share of its mean. */
#define LOADING 2e-7f

typedef struct {
    vec re, im;
} cvec;

/* sum + a b */
INLINE cvec cvec_fma(cvec a, cvec b, cvec sum) {
    return (cvec){vec_fma(-a.im, b.im, vec_fma(a.re, b.re, sum.re)),
                  vec_fma(a.im, b.re, vec_fma(a.re, b.im, sum.im))};
}

INLINE cvec cvec_conjugate(cvec a) {
    return (cvec){a.re, -a.im};
}

/* a conj(b) */
INLINE cvec cvec_correlate(cvec a, cvec b) {
    return (cvec){vec_fma(a.im, b.im, a.re * b.re), vec_fma(a.im, b.re, -(a.re * b.im))};
}

INLINE cvec cvec_scale(cvec a, vec scale) {
    return (cvec){a.re * scale, a.im * scale};
}

INLINE cvec cvec_zero(void) {
    return (cvec){vec_zero(), vec_zero()};
}

INLINE vec cvec_power(cvec a) {
    return vec_fma(a.re, a.re, a.im * a.im);
}

/* From pairs of floats, of which `left` remain. Lanes past them are zero. */
INLINE cvec cvec_load(const float *from, int64_t left) {
    cvec x = cvec_zero();
    if (left >= LANES) {
        UNROLLED
        for (int64_t lane = 0; lane < LANES; lane++)
            x.re[lane] = from[2 * lane], x.im[lane] = from[2 * lane + 1];
        return x;
    }
    for (int64_t lane = 0; lane < left; lane++)
        x.re[lane] = from[2 * lane], x.im[lane] = from[2 * lane + 1];
    return x;
}

INLINE void cvec_store(float *to, int64_t left, cvec x) {
    for (int64_t lane = 0; lane < LANES && lane < left; lane++)
        to[2 * lane] = x.re[lane], to[2 * lane + 1] = x.im[lane];
}

/* ---- Scratch memory. A kernel lays it out once with a NULL base, to learn its size. ---- */

typedef struct {
    float *base;
    int64_t used; /* floats */
} bin_scratch;

static inline vec *take_vecs(bin_scratch *scratch, int64_t count) {
    float *taken = scratch->base ? scratch->base + scratch->used : NULL;
    scratch->used += ct_round_up(count * LANES, CT_CPU_LINE);
    return (vec *)taken;
}

static inline cvec *take_cvecs(bin_scratch *scratch, int64_t count) {
    return (cvec *)take_vecs(scratch, 2 * count);
}

/* Calls `work` for each group of LANES bins; part.begin is the group's number. */
static inline void for_each_group(ct_device *device, void (*work)(const void *, ct_cpu_part),
                                  const void *args, ct_spectra spectra, bin_scratch size) {
    int64_t cycles = 10 * (int64_t)spectra.frames * spectra.channels * spectra.channels;
    ct_cpu_run(device, &(ct_cpu_job){work, args, ct_divide_up(spectra.bins, LANES), .cycles = cycles,
                                     .scratch = size.used, .uneven = true});
}

/* ---- The signals of one group of bins ---- */

typedef struct {
    cvec *values; /* frame t of channel m is values[m * stride + t] */
    int64_t stride;
    int channels, frames;
} bin_signals;

/* With zeros in so many frames before the first and after the last. */
bin_signals ct_cpu_take_signals(bin_scratch *scratch, int channels, int frames, int margin)
    PER_SET("take_signals");
/* The frames that are `chosen`, or all for NULL. */
void ct_cpu_load_bins(bin_signals to, ct_spectra from, int64_t first_bin, const int32_t *chosen)
    PER_SET("load_bins");
/* powers (T) = |y_t|^2 */
void ct_cpu_frame_powers(bin_signals y, vec *powers) PER_SET("frame_powers");
/* white_t = L^-1 y_t, where L L^H is about the mean of y_t y_t^H. `white` may be y, and `work` is (2, M, M).
 */
void ct_cpu_whiten(bin_signals y, bin_signals white, cvec *factor, vec *work) PER_SET("whiten");

/* ---- Hermitian matrices, (n, n), of which only the lower triangle is read ---- */

/* y_t y_t^H as n * n real numbers: the real part of (i, j) for j <= i, and its imaginary part at (j, i). */
INLINE void outer_product(bin_signals y, int64_t frame, vec *packed) {
    int64_t n = y.channels;
    for (int64_t i = 0; i < n; i++) {
        cvec row = y.values[i * y.stride + frame];
        for (int64_t j = 0; j < i; j++) {
            cvec product = cvec_correlate(row, y.values[j * y.stride + frame]);
            packed[i * n + j] = product.re;
            packed[j * n + i] = product.im;
        }
        packed[i * n + i] = cvec_power(row);
    }
}

/* sum += weight * x */
INLINE void add_weighted(vec *sum, const vec *x, vec weight, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        sum[i] = vec_fma(x[i], weight, sum[i]);
}

/* Both triangles of scale * a sum of outer products. */
void ct_cpu_unpack_hermitian(cvec *matrix, const vec *packed, int64_t n, vec scale)
    PER_SET("unpack_hermitian");
/* The Cholesky factor L, in place, after loading the diagonal by a share of its mean. Returns the lanes in
 * which that was too little to outweigh the rounding. */
vec_int ct_cpu_factor(cvec *matrix, int64_t n, vec loading) PER_SET("factor");
/* x = L^-1 x */
void ct_cpu_solve_lower(const cvec *factor, int64_t n, cvec *x) PER_SET("solve_lower");
/* x = L^-H x */
void ct_cpu_solve_upper(const cvec *factor, int64_t n, cvec *x) PER_SET("solve_upper");

#endif
