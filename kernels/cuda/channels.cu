/* What works on each channel over time: the gated causal convolution, the running mean and the activation
 * balancer. Neighbouring threads take neighbouring channels. */
#include "kernels/cuda/threads.cuh"

namespace ct_cuda {
namespace {

/* An element of an array (B, rows, C). */
struct Place {
    int64_t sequence;
    int row, channel;
};

__device__ Place place_of(int64_t index, int rows, int width) {
    return {index / width / rows, int(index / width % rows), int(index % width)};
}

/* (B, K - 1 + T, C): the history, and then the gated input. */
struct Gated {
    ct_depthwise_args args;
    __device__ float operator()(int64_t index) const {
        int order = args.kernel - 1;
        Place at = place_of(index, order + args.frames, args.width);
        if (at.row < order)
            return args.history ? args.history[(at.sequence * order + at.row) * args.width + at.channel] : 0;
        const float *x = args.x + (at.sequence * args.frames + at.row - order) * 2 * args.width + at.channel;
        return x[0] * sigmoid(x[args.width]);
    }
};

__device__ const float *gated_at(const ct_depthwise_args &args, const float *gated, Place at) {
    return gated + (at.sequence * (args.kernel - 1 + args.frames) + at.row) * args.width + at.channel;
}

struct Convolved {
    ct_depthwise_args args;
    const float *gated;
    __device__ float operator()(int64_t index) const {
        Place at = place_of(index, args.frames, args.width);
        const float *signal = gated_at(args, gated, at);
        float total = args.bias[at.channel];
        for (int k = 0; k < args.kernel; k++)
            total += args.taps[k * args.width + at.channel] * signal[k * args.width];
        return total;
    }
};

struct History {
    ct_depthwise_args args;
    const float *gated;
    __device__ float operator()(int64_t index) const {
        return gated_at(args, gated,
                        place_of(index, args.kernel - 1, args.width))[int64_t(args.frames) * args.width];
    }
};

__global__ void input_gradient_kernel(ct_depthwise_args args) {
    int64_t index = thread_in_grid();
    if (index >= int64_t(args.batch) * args.frames * args.width)
        return;
    Place at = place_of(index, args.frames, args.width);
    float total = 0;
    for (int ahead = 0; ahead < args.kernel && at.row + ahead < args.frames; ahead++)
        total += args.taps[(args.kernel - 1 - ahead) * args.width + at.channel] *
                 args.dy[index + ahead * args.width];
    int64_t own = 2 * index - at.channel;
    float gate = sigmoid(args.x[own + args.width]);
    args.dx[own] = total * gate;
    args.dx[own + args.width] = total * args.x[own] * gate * (1 - gate);
}

/* (B, K, C): each sequence's share. */
struct TapGradient {
    ct_depthwise_args args;
    const float *gated;
    __device__ float operator()(int64_t index) const {
        Place at = place_of(index, args.kernel, args.width);
        const float *signal = gated_at(args, gated, at);
        const float *dy = args.dy + at.sequence * args.frames * args.width + at.channel;
        float total = 0;
        for (int64_t t = 0; t < args.frames; t++)
            total += dy[t * args.width] * signal[t * args.width];
        return total;
    }
};

__global__ void running_mean_kernel(ct_running_mean_args args) {
    int64_t index = thread_in_grid();
    if (index >= int64_t(args.batch) * args.width)
        return;
    int64_t first = index / args.width * args.frames * args.width + index % args.width;
    float total = args.sums ? args.sums[index] : 0;
    for (int64_t step = 0; step < args.frames; step++) {
        int64_t t = args.transposed ? args.frames - 1 - step : step;
        float share = 1 / float(args.past + t + 1);
        total += args.x[first + t * args.width] * (args.transposed ? share : 1);
        args.y[first + t * args.width] = total * (args.transposed ? 1 : share);
    }
    if (args.sums)
        args.sums[index] = total;
}

/* (slices, 2, width): over every so many rows, the count of positive values and the summed magnitudes. */
struct Measure {
    ct_balance_args args;
    int64_t slices;
    __device__ float operator()(int64_t index) const {
        Place at = place_of(index, 2, int(args.width));
        float total = 0;
        for (int64_t row = at.sequence; row < args.rows; row += slices) {
            float x = args.x[row * args.width + at.channel];
            total += at.row == 0 ? float(x > 0) : fabsf(x);
        }
        return total;
    }
};

struct Lean {
    ct_balance_args args;
    const float *totals;
    __device__ float push(float excess) const {
        float z = excess * args.gain;
        return z < 0 ? 0 : z > 0.04f ? 0.04f : z;
    }
    __device__ float operator()(int64_t index) const {
        ct_balance_limits limits = args.limits;
        float positive = totals[index % args.width] / float(args.rows);
        float magnitude = totals[args.width + index % args.width] / float(args.rows);
        float sign = push(0.01f * (1 - positive / limits.least_positive)) -
                     push(0.01f * (positive - limits.most_positive) / (1 - limits.most_positive));
        float scale = push(0.02f * (1 - magnitude / limits.least_magnitude)) -
                      push(0.02f * (magnitude / limits.most_magnitude - 1));
        return args.dy[index] - fabsf(args.dy[index]) * (sign + scale * (args.x[index] > 0 ? 0.5f : -0.5f));
    }
};

int64_t gated_count(const ct_depthwise_args &args) {
    return int64_t(args.batch) * (args.kernel - 1 + args.frames) * args.width;
}

} // namespace

void depthwise(ct_device *device, const ct_depthwise_args *args) {
    Gpu &gpu = enter(device);
    int64_t channels = int64_t(args->batch) * args->width;
    Scratch<float> gated(gpu, gated_count(*args));
    map(gpu, gated.get(), gated_count(*args), Gated{*args});
    map(gpu, args->y, channels * args->frames, Convolved{*args, gated.get()});
    if (args->history)
        map(gpu, args->history, channels * (args->kernel - 1), History{*args, gated.get()});
}

void depthwise_backward(ct_device *device, const ct_depthwise_args *args) {
    Gpu &gpu = enter(device);
    int64_t taps = int64_t(args->kernel) * args->width;
    launch(gpu, input_gradient_kernel, thread_each(int64_t(args->batch) * args->frames * args->width), *args);
    if (!args->d_taps)
        return;
    Scratch<float> gated(gpu, gated_count(*args)), shares(gpu, args->batch * taps);
    map(gpu, gated.get(), gated_count(*args), Gated{*args});
    map(gpu, shares.get(), args->batch * taps, TapGradient{*args, gated.get()});
    ct_sum_args total = {shares.get(), args->d_taps, 1, args->batch, taps, false, true};
    sum(device, &total);
}

void running_mean(ct_device *device, const ct_running_mean_args *args) {
    launch(enter(device), running_mean_kernel, thread_each(int64_t(args->batch) * args->width), *args);
}

void balance(ct_device *device, const ct_balance_args *args) {
    Gpu &gpu = enter(device);
    if (args->rows == 0 || args->width == 0)
        return;
    int64_t slices = std::min(args->rows, divide_up(4096 * gpu.multiprocessors, args->width));
    Scratch<float> partial(gpu, slices * 2 * args->width), totals(gpu, 2 * args->width);
    map(gpu, partial.get(), slices * 2 * args->width, Measure{*args, slices});
    ct_sum_args total = {partial.get(), totals.get(), 1, slices, 2 * args->width, false, false};
    sum(device, &total);
    map(gpu, args->dx, args->rows * args->width, Lean{*args, totals.get()});
}

} // namespace ct_cuda
