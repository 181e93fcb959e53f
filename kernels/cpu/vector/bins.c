/* Signals and small matrices with one frequency bin to a lane. */
#include "kernels/cpu/vector/bins.h"

/* More than the rounding of a long sum of floats. */
#define WHITENING_LOADING 1e-5f

enum { PREFETCHED_FRAMES = 12 };

bin_signals ct_cpu_take_signals(bin_scratch *scratch, int channels, int frames, int margin) {
    int64_t stride = (frames + 2 * (int64_t)margin) | 1; /* odd, to spread the channels over the cache */
    cvec *values = take_cvecs(scratch, channels * stride);
    if (!values)
        return (bin_signals){0};
    for (int64_t channel = 0; channel < channels; channel++)
        for (int64_t i = 0; i < margin; i++)
            values[channel * stride + i] = values[channel * stride + margin + frames + i] = cvec_zero();
    return (bin_signals){values + margin, stride, channels, frames};
}

void ct_cpu_load_bins(bin_signals to, ct_spectra from, int64_t first_bin, const int32_t *chosen) {
    int64_t row = 2 * (int64_t)from.bins;
    for (int64_t channel = 0; channel < to.channels; channel++) {
        const float *rows = from.values + channel * from.frames * row + 2 * first_bin;
        for (int64_t t = 0; t < to.frames; t++) {
            int64_t ahead = CT_MIN(t + PREFETCHED_FRAMES, to.frames - 1);
            prefetch_floats(rows + (chosen ? chosen[ahead] : ahead) * row, 2 * LANES + 1);
            to.values[channel * to.stride + t] =
                cvec_load(rows + (chosen ? chosen[t] : t) * row, from.bins - first_bin);
        }
    }
}

void ct_cpu_frame_powers(bin_signals y, vec *powers) {
    for (int64_t t = 0; t < y.frames; t++) {
        vec power = vec_zero();
        for (int64_t channel = 0; channel < y.channels; channel++)
            power += cvec_power(y.values[channel * y.stride + t]);
        powers[t] = power;
    }
}

void ct_cpu_whiten(bin_signals y, bin_signals white, cvec *factor, vec *work) {
    int64_t n = y.channels;
    vec *sum = work, *product = work + n * n;
    memset(sum, 0, (size_t)(n * n) * sizeof *sum);
    for (int64_t t = 0; t < y.frames; t++) {
        outer_product(y, t, product);
        add_weighted(sum, product, vec_splat(1), n * n);
    }
    ct_cpu_unpack_hermitian(factor, sum, n, vec_splat(1.0f / (float)CT_MAX(y.frames, 1)));
    ct_cpu_factor(factor, n, vec_splat(WHITENING_LOADING));

    for (int64_t i = 0; i < n; i++) {
        vec inverse = 1 / factor[i * n + i].re;
        for (int64_t t = 0; t < y.frames; t++) {
            cvec known = cvec_zero(), heard = y.values[i * y.stride + t];
            for (int64_t j = 0; j < i; j++)
                known = cvec_fma(factor[i * n + j], white.values[j * white.stride + t], known);
            white.values[i * white.stride + t] =
                cvec_scale((cvec){heard.re - known.re, heard.im - known.im}, inverse);
        }
    }
}

void ct_cpu_unpack_hermitian(cvec *matrix, const vec *packed, int64_t n, vec scale) {
    for (int64_t i = 0; i < n; i++) {
        for (int64_t j = 0; j < i; j++) {
            matrix[i * n + j] = cvec_scale((cvec){packed[i * n + j], packed[j * n + i]}, scale);
            matrix[j * n + i] = cvec_conjugate(matrix[i * n + j]);
        }
        matrix[i * n + i] = (cvec){packed[i * n + i] * scale, vec_zero()};
    }
}

/* start - the sum of a conj(b) */
INLINE cvec less_correlation(cvec start, const cvec *a, const cvec *b, int64_t count) {
    for (int64_t k = 0; k < count; k++) {
        cvec product = cvec_correlate(a[k], b[k]);
        start = (cvec){start.re - product.re, start.im - product.im};
    }
    return start;
}

/* A pivot that rounding has brought below half the loading belongs to a variable that the earlier ones
 * explain. Its column is left empty, which keeps the factor bounded. */
vec_int ct_cpu_factor(cvec *matrix, int64_t n, vec loading) {
    vec_int spoiled = {0};
    vec trace = vec_zero();
    for (int64_t i = 0; i < n; i++)
        trace += matrix[i * n + i].re;
    vec added = trace * (loading / (float)n) + TINY;
    for (int64_t j = 0; j < n; j++) {
        cvec *row = matrix + j * n;
        vec pivot = less_correlation(row[j], row, row, j).re + added;
        vec_int explained = pivot < 0.5f * added;
        spoiled |= explained;
        row[j] = (cvec){vec_sqrt(vec_select(explained, added, pivot)), vec_zero()};
        vec inverse = vec_select(explained, vec_zero(), 1 / row[j].re);
        for (int64_t i = j + 1; i < n; i++)
            matrix[i * n + j] =
                cvec_scale(less_correlation(matrix[i * n + j], matrix + i * n, row, j), inverse);
    }
    return spoiled;
}

void ct_cpu_solve_lower(const cvec *factor, int64_t n, cvec *x) {
    for (int64_t i = 0; i < n; i++) {
        cvec known = cvec_zero();
        for (int64_t j = 0; j < i; j++)
            known = cvec_fma(factor[i * n + j], x[j], known);
        x[i] = cvec_scale((cvec){x[i].re - known.re, x[i].im - known.im}, 1 / factor[i * n + i].re);
    }
}

void ct_cpu_solve_upper(const cvec *factor, int64_t n, cvec *x) {
    for (int64_t i = n - 1; i >= 0; i--) {
        x[i] = cvec_scale(x[i], 1 / factor[i * n + i].re);
        for (int64_t j = 0; j < i; j++)
            x[j] = less_correlation(x[j], x + i, factor + i * n + j, 1);
    }
}
