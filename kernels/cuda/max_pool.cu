/* Max pooling, with a thread for each element that is written. */
#include "kernels/cuda/threads.cuh"

namespace ct_cuda {
namespace {

__device__ float rectified(const ct_max_pool_args &args, int64_t at) {
    float x = args.x[at];
    return x < 0 ? x * args.negative_slope : x;
}

struct Largest {
    ct_max_pool_args args;
    __device__ float operator()(int64_t index) const {
        int64_t groups = args.frames / args.size, group = index / args.channels;
        int64_t first = (group / groups * args.frames + group % groups * args.size) * args.channels +
                        index % args.channels;
        float largest = rectified(args, first);
        for (int i = 1; i < args.size; i++) {
            float next = rectified(args, first + i * args.channels);
            largest = next > largest || isnan(next) ? next : largest;
        }
        return largest;
    }
};

struct PassedBack {
    ct_max_pool_args args;
    __device__ float operator()(int64_t index) const {
        int64_t groups = args.frames / args.size, row = index / args.channels, frame = row % args.frames;
        if (frame >= groups * args.size)
            return 0;
        int64_t first = index - frame % args.size * args.channels, winner = first;
        float largest = -INFINITY;
        for (int64_t at = first; at < first + args.size * args.channels; at += args.channels)
            if (rectified(args, at) > largest) {
                largest = rectified(args, at);
                winner = at;
            }
        if (winner != index)
            return 0;
        float dy =
            args.dy[(row / args.frames * groups + frame / args.size) * args.channels + index % args.channels];
        return args.x[index] < 0 ? dy * args.negative_slope : dy;
    }
};

} // namespace

void max_pool(ct_device *device, const ct_max_pool_args *args) {
    map(enter(device), args->y, args->batch * (args->frames / args->size) * args->channels, Largest{*args});
}

void max_pool_backward(ct_device *device, const ct_max_pool_args *args) {
    map(enter(device), args->dx, args->batch * args->frames * args->channels, PassedBack{*args});
}

} // namespace ct_cuda
