/* Finding MVDR filters, and applying a filter. */
#include "kernels/cuda/bins.cuh"

namespace ct_cuda {
namespace {

/* A bin's matrices. Row r of RATIO is N^-1 S e_r. */
enum { SPEECH, NOISE, NOISE_FACTOR, RATIO, MATRIX_COUNT };

struct Statistics {
    ct_mvdr_args args;
    Complex *matrices; /* (MATRIX_COUNT, M, M, F) */

    __device__ BinMatrix matrix(int which, int64_t bin) const {
        int64_t n = args.spectra.channels;
        return BinMatrix{matrices + bin, n, args.spectra.bins}.from_row(which * n);
    }
};

struct Covariances : Statistics {
    __device__ void operator()(int64_t entry, int64_t bin) const {
        int64_t row = entry / args.spectra.channels, column = entry % args.spectra.channels;
        Complex speech = {}, noise = {};
        double speech_mass = TINY, noise_mass = TINY;
        for (int i = 0; i < args.chosen_count; i++) {
            int64_t t = args.chosen[i];
            double mask = args.mask[t * args.spectra.bins + bin];
            bool has_noise = i >= args.noise_first && i < args.noise_first + args.noise_count;
            double rest = has_noise ? fmax(1 - mask, 0.0) + args.noise_floor : 0;
            Complex product =
                heard(args.spectra, row, t, bin) * conjugate(heard(args.spectra, column, t, bin));
            speech = speech + product * mask;
            noise = noise + product * rest;
            speech_mass += mask;
            noise_mass += rest;
        }
        matrix(SPEECH, bin)(row, column) = matrix(RATIO, bin)(column, row) = speech * (1 / speech_mass);
        /* A mask of 1 throughout leaves N empty. */
        noise = noise * (1 / noise_mass) + speech * (row == column ? LOADING / speech_mass : 0);
        matrix(NOISE, bin)(row, column) = matrix(NOISE_FACTOR, bin)(row, column) = noise;
    }
};

struct Ratio : Statistics {
    __device__ void operator()(int64_t, int64_t bin) const {
        BinMatrix ratio = matrix(RATIO, bin);
        factor(matrix(NOISE_FACTOR, bin));
        double trace = 0;
        for (int64_t r = 0; r < ratio.n; r++) {
            solve(matrix(NOISE_FACTOR, bin), ratio.from_row(r));
            trace += ratio(r, r).re;
        }
        for (int64_t i = 0; i < ratio.n * ratio.n; i++)
            ratio(0, i) = ratio(0, i) * (trace < TINY ? 0 : 1 / trace);
    }
};

struct Filter : Statistics {
    __device__ void operator()(int64_t reference, int64_t bin) const {
        BinMatrix filter = matrix(RATIO, bin).from_row(reference);
        double speech_power = 0, noise_power = 0, squares = 0;
        for (int64_t i = 0; i < filter.n; i++) {
            Complex speech = {}, noise = {};
            for (int64_t j = 0; j < filter.n; j++) {
                speech = speech + matrix(SPEECH, bin)(i, j) * filter(0, j);
                noise = noise + matrix(NOISE, bin)(i, j) * filter(0, j);
            }
            speech_power += (conjugate(filter(0, i)) * speech).re;
            noise_power += (conjugate(filter(0, i)) * noise).re;
            squares += power_of(noise);
        }
        store_pair(args.powers, reference * filter.bins + bin, {speech_power, noise_power});
        double gain = !args.normalize      ? 1
                      : noise_power < TINY ? 0
                                           : sqrt(squares / double(filter.n)) / noise_power;
        for (int64_t i = 0; i < filter.n; i++)
            store_pair(args.filters, (reference * filter.n + i) * filter.bins + bin, filter(0, i) * gain);
    }
};

struct Beam {
    ct_beamform_args args;

    __device__ void operator()(int64_t row, int64_t bin) const {
        int64_t bins = args.spectra.bins, frame = args.first + row;
        Complex sum = {};
        for (int64_t m = 0; m < args.spectra.channels; m++)
            sum =
                sum + conjugate(load_pair(args.filter, m * bins + bin)) * heard(args.spectra, m, frame, bin);
        store_pair(args.output, row * bins + bin, args.mask ? sum * args.mask[frame * bins + bin] : sum);
    }
};

} // namespace

void mvdr(ct_device *device, const ct_mvdr_args *args) {
    Gpu &gpu = enter(device);
    int64_t channels = args->spectra.channels, bins = args->spectra.bins;
    Scratch<Complex> matrices(gpu, MATRIX_COUNT * channels * channels * bins);
    Statistics statistics = {*args, matrices.get()};
    for_each_bin(gpu, channels * channels, bins, Covariances{statistics});
    for_each_bin(gpu, channels > 0, bins, Ratio{statistics});
    for_each_bin(gpu, channels, bins, Filter{statistics});
}

void beamform(ct_device *device, const ct_beamform_args *args) {
    for_each_bin(enter(device), args->count, args->spectra.bins, Beam{*args});
}

} // namespace ct_cuda
