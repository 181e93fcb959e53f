/* Batch norm. A thread sums every so many rows of one column, so that neighbours read neighbouring addresses,
 * and `sum` adds up the threads. */
#include "kernels/cuda/threads.cuh"

namespace ct_cuda {
namespace {

constexpr int LEAST_TERMS = 8;         /* that make a thread worth starting */
constexpr int THREADS_PER_UNIT = 2048; /* of a multiprocessor */

enum Total { MEAN, VARIANCE, D_BIAS, D_GAIN };

struct Batch : ct_batch_norm_args {
    __device__ bool is_real(int64_t row) const {
        return !mask || mask[row / mask_span] != 0;
    }
    __device__ float share_of_a_row() const {
        return 1 / float(real_count > 1 ? real_count : 1);
    }
    __device__ float inverse_deviation(int64_t column) const {
        return 1 / sqrtf(moments[width + column] + epsilon);
    }
};

__global__ void batch_totals_kernel(Batch args, Total total, int64_t parts, float *partial) {
    int64_t column = thread_in_grid() % args.width, part = thread_in_grid() / args.width;
    if (part >= parts)
        return;
    float mean = total == VARIANCE || total == D_GAIN ? args.moments[column] : 0, sum = 0;
    for (int64_t row = part; row < args.rows; row += parts) {
        int64_t at = row * args.width + column;
        float centred = total == D_BIAS ? 1 : args.x[at] - mean;
        if (args.is_real(row))
            sum += centred * (total == MEAN ? 1 : total == VARIANCE ? centred : args.dy[at]);
    }
    partial[thread_in_grid()] = sum * (total == D_GAIN   ? args.inverse_deviation(column)
                                       : total == D_BIAS ? 1
                                                         : args.share_of_a_row());
}

void find_total(Gpu &gpu, const ct_batch_norm_args &args, Total total, float *to) {
    int64_t parts = std::min(divide_up(args.rows + 1, LEAST_TERMS),
                             divide_up(int64_t(THREADS_PER_UNIT) * gpu.multiprocessors, args.width));
    Scratch<float> partial(gpu, parts * args.width);
    launch(gpu, batch_totals_kernel, thread_each(parts * args.width), Batch{args}, total, parts,
           partial.get());
    ct_sum_args rest = {partial.get(), to, 1, parts, args.width, false, false};
    sum(&gpu, &rest);
}

struct Normalized : Batch {
    __device__ float operator()(int64_t i) const {
        int64_t column = i % width;
        float value = (x[i] - moments[column]) * inverse_deviation(column) * gain[column] + bias[column];
        return is_real(i / width) ? value : 0;
    }
};

struct NormalizedGradient : Batch {
    __device__ float operator()(int64_t i) const {
        int64_t column = i % width;
        float inverse = inverse_deviation(column), normal = (x[i] - moments[column]) * inverse;
        float centred = dy[i] - share_of_a_row() * (d_bias[column] + normal * d_gain[column]);
        return is_real(i / width) ? gain[column] * inverse * centred : 0;
    }
};

} // namespace

void batch_norm(ct_device *device, const ct_batch_norm_args *args) {
    Gpu &gpu = enter(device);
    if (!args->fixed && args->width > 0) {
        find_total(gpu, *args, MEAN, args->moments);
        find_total(gpu, *args, VARIANCE, args->moments + args->width);
    }
    map(gpu, args->y, args->rows * args->width, Normalized{{*args}});
}

void batch_norm_backward(ct_device *device, const ct_batch_norm_args *args) {
    Gpu &gpu = enter(device);
    if (args->width == 0)
        return;
    find_total(gpu, *args, D_BIAS, args->d_bias);
    find_total(gpu, *args, D_GAIN, args->d_gain);
    map(gpu, args->dx, args->rows * args->width, NormalizedGradient{{*args}});
}

} // namespace ct_cuda
