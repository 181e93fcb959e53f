/* The guided mixture of complex angular central Gaussians. The masks hold the posteriors throughout. */
#include "kernels/cuda/bins.cuh"

namespace ct_cuda {
namespace {

struct Mixture {
    ct_cacgmm_args args;
    double *forms;      /* (K, T, F): q */
    double *log_scales; /* (K, F): log(pi / det B) */
    Complex *matrices;  /* (K, 2, M, M, F): B, and the transpose of its inverse */

    __device__ int64_t place(int64_t k, int64_t frame, int64_t bin) const {
        return (k * args.spectra.frames + frame) * args.spectra.bins + bin;
    }
    __device__ bool is_active(int64_t k, int64_t frame) const {
        return args.activity[frame * args.classes + k] != 0;
    }
    __device__ BinMatrix scatter(int64_t k, int64_t bin) const {
        int64_t n = args.spectra.channels;
        return BinMatrix{matrices + bin, n, args.spectra.bins}.from_row(2 * k * n);
    }
    __device__ BinMatrix precision(int64_t k, int64_t bin) const {
        return scatter(k, bin).from_row(args.spectra.channels);
    }
};

struct EqualShares : Mixture {
    __device__ void operator()(int64_t frame, int64_t bin) const {
        double power = frame_power(args.spectra, frame, bin);
        float count = 0;
        for (int k = 0; k < args.classes; k++)
            count += is_active(k, frame);
        for (int k = 0; k < args.classes; k++) {
            forms[place(k, frame, bin)] = power + TINY;
            args.masks[place(k, frame, bin)] = power != 0 && is_active(k, frame) ? 1 / count : 0;
        }
    }
};

struct Scatter : Mixture {
    __device__ void operator()(int64_t item, int64_t bin) const {
        int64_t n = args.spectra.channels, k = item / (n * n), row = item / n % n, column = item % n;
        if (column > row)
            return;
        Complex sum = {};
        for (int64_t t = 0; t < args.spectra.frames; t++)
            if (is_active(k, t))
                sum = sum + heard(args.spectra, row, t, bin) *
                                conjugate(heard(args.spectra, column, t, bin)) *
                                (args.masks[place(k, t, bin)] / forms[place(k, t, bin)]);
        scatter(k, bin)(row, column) = sum;
    }
};

struct Inversion : Mixture {
    __device__ void operator()(int64_t k, int64_t bin) const {
        double mass = TINY;
        for (int64_t t = 0; t < args.spectra.frames; t++)
            mass += args.masks[place(k, t, bin)];
        log_scales[k * args.spectra.bins + bin] = log(mass) - factor(scatter(k, bin));
        for (int64_t j = 0; j < args.spectra.channels; j++) {
            for (int64_t i = 0; i < args.spectra.channels; i++)
                precision(k, bin)(j, i) = {double(i == j), 0};
            solve(scatter(k, bin), precision(k, bin).from_row(j));
        }
    }
};

struct Posteriors : Mixture {
    bool guided;

    __device__ double form(int64_t k, int64_t frame, int64_t bin) const {
        double sum = 0;
        for (int64_t i = 0; i < args.spectra.channels; i++)
            for (int64_t j = 0; j <= i; j++) {
                Complex term = conjugate(heard(args.spectra, i, frame, bin)) * precision(k, bin)(j, i) *
                               heard(args.spectra, j, frame, bin);
                sum += j < i ? 2 * term.re : term.re;
            }
        return sum < TINY ? TINY : sum;
    }
    __device__ double log_score(int64_t k, int64_t frame, int64_t bin) const {
        return log_scales[k * args.spectra.bins + bin] -
               args.spectra.channels * log(forms[place(k, frame, bin)]);
    }
    __device__ void operator()(int64_t frame, int64_t bin) const {
        bool silent = frame_power(args.spectra, frame, bin) == 0;
        double largest = -INFINITY, total = TINY;
        for (int k = 0; k < args.classes; k++)
            if (!guided || is_active(k, frame)) {
                forms[place(k, frame, bin)] = form(k, frame, bin);
                largest = fmax(largest, log_score(k, frame, bin));
            }
        for (int k = 0; k < args.classes; k++) {
            bool possible = !silent && (!guided || is_active(k, frame));
            total += args.masks[place(k, frame, bin)] =
                possible ? float(exp(log_score(k, frame, bin) - largest)) : 0;
        }
        for (int k = 0; k < args.classes; k++)
            args.masks[place(k, frame, bin)] = float(args.masks[place(k, frame, bin)] / total);
    }
};

} // namespace

void cacgmm(ct_device *device, const ct_cacgmm_args *args) {
    Gpu &gpu = enter(device);
    int64_t frames = args->spectra.frames, bins = args->spectra.bins, classes = args->classes;
    int64_t entries = classes * args->spectra.channels * args->spectra.channels;
    Scratch<double> forms(gpu, classes * frames * bins), log_scales(gpu, classes * bins);
    Scratch<Complex> matrices(gpu, 2 * entries * bins);
    Mixture model = {*args, forms.get(), log_scales.get(), matrices.get()};
    for_each_bin(gpu, frames, bins, EqualShares{model});
    for (int iteration = 1; iteration <= args->iterations; iteration++) {
        for_each_bin(gpu, entries, bins, Scatter{model});
        for_each_bin(gpu, classes, bins, Inversion{model});
        for_each_bin(gpu, frames, bins,
                     Posteriors{model, args->guided_masks || iteration < args->iterations});
    }
}

} // namespace ct_cuda
