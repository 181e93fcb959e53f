/* What the array kernels share. Neighbouring threads take neighbouring frequency bins, which are neighbours
 * in memory too. Sums and solutions are in double precision, because the covariance of microphones that are
 * close together is nearly singular. */
#ifndef CT_KERNELS_CUDA_BINS_CUH
#define CT_KERNELS_CUDA_BINS_CUH

#include "kernels/cuda/threads.cuh"

namespace ct_cuda {

/* Far below any sound, and safe to divide by. */
constexpr double TINY = 1e-60;
/* Added to the diagonal of a covariance, as a share of its mean. */
constexpr double LOADING = 1e-12;

struct Complex {
    double re, im;
};

__device__ inline Complex operator+(Complex a, Complex b) {
    return {a.re + b.re, a.im + b.im};
}

__device__ inline Complex operator-(Complex a, Complex b) {
    return {a.re - b.re, a.im - b.im};
}

__device__ inline Complex operator*(Complex a, Complex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

__device__ inline Complex operator*(Complex a, double scale) {
    return {a.re * scale, a.im * scale};
}

__device__ inline Complex conjugate(Complex a) {
    return {a.re, -a.im};
}

__device__ inline double power_of(Complex a) {
    return a.re * a.re + a.im * a.im;
}

__device__ inline Complex load_pair(const float *pairs, int64_t index) {
    return {pairs[2 * index], pairs[2 * index + 1]};
}

__device__ inline void store_pair(float *pairs, int64_t index, Complex value) {
    pairs[2 * index] = float(value.re);
    pairs[2 * index + 1] = float(value.im);
}

__device__ inline Complex heard(const ct_spectra &spectra, int64_t channel, int64_t frame, int64_t bin) {
    return load_pair(spectra.values, (channel * spectra.frames + frame) * spectra.bins + bin);
}

__device__ inline double frame_power(const ct_spectra &spectra, int64_t frame, int64_t bin) {
    double power = 0;
    for (int channel = 0; channel < spectra.channels; channel++)
        power += power_of(heard(spectra, channel, frame, bin));
    return power;
}

/* One bin's matrix, in an array of the shape (rows, n, F). */
struct BinMatrix {
    Complex *values;
    int64_t n, bins;

    __device__ Complex &operator()(int64_t row, int64_t column) const {
        return values[(row * n + column) * bins];
    }
    __device__ BinMatrix from_row(int64_t row) const {
        return {values + row * n * bins, n, bins};
    }
};

/* The Cholesky factor L of the lower triangle, in place. Returns the log of the determinant. */
__device__ inline double factor(BinMatrix a) {
    double trace = 0, log_determinant = 0;
    for (int64_t i = 0; i < a.n; i++)
        trace += a(i, i).re;
    double added = LOADING * trace / double(a.n) + TINY;
    for (int64_t i = 0; i < a.n; i++)
        for (int64_t j = 0; j <= i; j++) {
            Complex rest = a(i, j);
            for (int64_t k = 0; k < j; k++)
                rest = rest - a(i, k) * conjugate(a(j, k));
            if (j < i) {
                a(i, j) = rest * (1 / a(j, j).re);
                continue;
            }
            double pivot = rest.re < 0 ? added : rest.re + added;
            a(i, i) = {sqrt(pivot), 0};
            log_determinant += log(pivot);
        }
    return log_determinant;
}

/* The first row of x becomes (L L^H)^-1 times it. */
__device__ inline void solve(BinMatrix lower, BinMatrix x) {
    for (int64_t i = 0; i < lower.n; i++) {
        Complex rest = x(0, i);
        for (int64_t j = 0; j < i; j++)
            rest = rest - lower(i, j) * x(0, j);
        x(0, i) = rest * (1 / lower(i, i).re);
    }
    for (int64_t i = lower.n - 1; i >= 0; i--) {
        Complex rest = x(0, i);
        for (int64_t j = i + 1; j < lower.n; j++)
            rest = rest - conjugate(lower(j, i)) * x(0, j);
        x(0, i) = rest * (1 / lower(i, i).re);
    }
}

template <typename Work> __global__ void bins_kernel(int64_t items, int64_t bins, Work work) {
    int64_t index = thread_in_grid();
    if (index < items * bins)
        work(index / bins, index % bins);
}

/* work(item, bin) on a thread of its own, for each item and each bin. */
template <typename Work> void for_each_bin(Gpu &gpu, int64_t items, int64_t bins, Work work) {
    launch(gpu, bins_kernel<Work>, thread_each(items * bins), items, bins, work);
}

} // namespace ct_cuda

#endif
