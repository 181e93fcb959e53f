/* Weighted prediction error. A bin's system is (size + M, size): the covariance of the past frames, and below
 * it each channel's correlation with them, which the solution turns into that channel's filter. */
#include "kernels/cuda/bins.cuh"

namespace ct_cuda {
namespace {

struct Prediction {
    ct_spectra input, output;
    int64_t delay, size;
    double *weights; /* (T, F) */
    double *floors;  /* (F) */
    Complex *systems;

    __device__ BinMatrix system(int64_t bin) const {
        return {systems + bin, size, input.bins};
    }
    /* Element k of p_t. */
    __device__ Complex past(int64_t k, int64_t frame, int64_t bin) const {
        int64_t earlier = frame - delay - k / input.channels;
        return earlier < 0 ? Complex{} : heard(input, k % input.channels, earlier, bin);
    }
};

struct PowerFloor : Prediction {
    __device__ void operator()(int64_t, int64_t bin) const {
        double largest = TINY;
        for (int64_t t = 0; t < input.frames; t++)
            largest = fmax(largest, frame_power(output, t, bin));
        floors[bin] = largest * CT_WPE_POWER_FLOOR;
    }
};

struct FrameWeight : Prediction {
    __device__ void operator()(int64_t frame, int64_t bin) const {
        bool silent = frame_power(input, frame, bin) == 0;
        weights[frame * input.bins + bin] =
            silent ? 0 : 1 / fmax(frame_power(output, frame, bin), floors[bin]);
    }
};

struct Correlation : Prediction {
    __device__ void operator()(int64_t entry, int64_t bin) const {
        int64_t row = entry / size, column = entry % size;
        if (column > row)
            return;
        Complex sum = {};
        for (int64_t t = 0; t < input.frames; t++) {
            Complex other = row < size ? past(row, t, bin) : heard(input, row - size, t, bin);
            sum = sum + other * conjugate(past(column, t, bin)) * weights[t * input.bins + bin];
        }
        system(bin)(row, column) = row < size ? sum : conjugate(sum);
    }
};

struct Factoring : Prediction {
    __device__ void operator()(int64_t, int64_t bin) const {
        factor(system(bin));
    }
};

struct Solving : Prediction {
    __device__ void operator()(int64_t channel, int64_t bin) const {
        solve(system(bin), system(bin).from_row(size + channel));
    }
};

struct Subtraction : Prediction {
    __device__ void operator()(int64_t item, int64_t bin) const {
        int64_t channel = item / input.frames, frame = item % input.frames;
        Complex early = heard(input, channel, frame, bin);
        for (int64_t k = 0; k < size; k++)
            early = early - conjugate(system(bin)(size + channel, k)) * past(k, frame, bin);
        store_pair(output.values, item * input.bins + bin, early);
    }
};

} // namespace

void wpe(ct_device *device, const ct_wpe_args *args) {
    Gpu &gpu = enter(device);
    int64_t channels = args->spectra.channels, frames = args->spectra.frames, bins = args->spectra.bins;
    int64_t size = channels * args->taps, floats = 2 * channels * frames * bins;
    Scratch<float> input(gpu, floats);
    Scratch<double> weights(gpu, frames * bins), floors(gpu, bins);
    Scratch<Complex> systems(gpu, (size + channels) * size * bins);
    if (floats == 0 || failed(gpu))
        return;
    copy(gpu, input.get(), args->spectra.values, floats);
    Prediction state = {args->spectra, args->spectra, args->delay,  size,
                        weights.get(), floors.get(),  systems.get()};
    state.input.values = input.get();
    for (int iteration = 0; iteration < args->iterations; iteration++) {
        for_each_bin(gpu, 1, bins, PowerFloor{state});
        for_each_bin(gpu, frames, bins, FrameWeight{state});
        for_each_bin(gpu, (size + channels) * size, bins, Correlation{state});
        for_each_bin(gpu, 1, bins, Factoring{state});
        for_each_bin(gpu, channels, bins, Solving{state});
        for_each_bin(gpu, channels * frames, bins, Subtraction{state});
    }
}

} // namespace ct_cuda
