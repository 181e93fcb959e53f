/* The log-probabilities of a transducer's arcs. No gradient is summed by atomics, so each is repeatable. */
#include "kernels/cuda/threads.cuh"
#include "kernels/lattice.h"

namespace ct_cuda {
namespace {

__device__ int symbol_at(const ct_lattice &lattice, int64_t node) {
    return ct_lattice_symbol(&lattice, node / lattice.width, int(node % lattice.width));
}

__device__ float log_sigmoid(float x) {
    return fminf(x, 0) - log1pf(expf(-fabsf(x)));
}

/* By the whole warp. */
__device__ float log_sum_of(const float *x, int count) {
    float peak = -INFINITY, total = 0;
    for (int i = lane(); i < count; i += WARP)
        peak = fmaxf(peak, x[i]);
    peak = warp_max(peak);
    for (int i = lane(); i < count; i += WARP)
        total += expf(x[i] - peak);
    total = warp_sum(total);
    return count > 0 ? peak + logf(total) : 0;
}

/* A warp to a node. */
__global__ void joiner_kernel(ct_joiner_arcs_args args) {
    int64_t node = warp_in_grid(), size = ct_lattice_size(&args.lattice);
    if (node >= size)
        return;
    const float *x = args.logits + node * args.classes;
    int symbol = symbol_at(args.lattice, node);
    float log_sum = symbol == CT_NO_NODE ? 0 : log_sum_of(x + args.hat, args.classes - args.hat);
    if (lane() != 0)
        return;
    args.log_sums[node] = log_sum;
    args.arcs[node] = symbol == CT_NO_NODE ? 0 : args.hat ? log_sigmoid(x[0]) : x[0] - log_sum;
    args.arcs[size + node] = symbol > 0 ? (args.hat ? log_sigmoid(-x[0]) : 0) + (x[symbol] - log_sum) : 0;
}

__global__ void joiner_backward_kernel(ct_joiner_arcs_args args) {
    int64_t node = warp_in_grid(), size = ct_lattice_size(&args.lattice);
    if (node >= size)
        return;
    const float *x = args.logits + node * args.classes;
    int symbol = symbol_at(args.lattice, node);
    float d_blank = args.d_arcs[node], d_symbol = symbol > 0 ? args.d_arcs[size + node] : 0;
    float d_log_sum = args.hat ? -d_symbol : -d_symbol - d_blank, log_sum = args.log_sums[node];
    for (int i = lane(); i < args.classes; i += WARP) {
        float slope = d_log_sum * expf(x[i] - log_sum) + (i == 0 ? d_blank : i == symbol ? d_symbol : 0);
        if (i == 0 && args.hat)
            slope = d_blank * sigmoid(-x[0]) - d_symbol * sigmoid(x[0]);
        args.d_logits[node * args.classes + i] = symbol == CT_NO_NODE ? 0 : slope;
    }
}

struct SimpleArc : ct_simple_arcs_args {
    __device__ float operator()(int64_t arc) const {
        int64_t size = ct_lattice_size(&lattice), node = arc % size, frame = node / lattice.width;
        int symbol = symbol_at(lattice, node);
        if (symbol == CT_NO_NODE || (arc >= size && symbol == CT_NO_SYMBOL))
            return 0;
        int64_t position = frame / lattice.frames * lattice.width + node % lattice.width;
        int emitted = arc < size ? 0 : symbol;
        return am_weight * am[frame * classes + emitted] + lm_weight * lm[position * classes + emitted] -
               sum_weight * logf(sums[node] + CT_LEAST_JOINT_SUM);
    }
};

struct SumGradient : ct_simple_arcs_args {
    __device__ float operator()(int64_t node) const {
        int symbol = symbol_at(lattice, node);
        float both = d_arcs[node] + (symbol > 0 ? d_arcs[ct_lattice_size(&lattice) + node] : 0);
        return symbol == CT_NO_NODE ? 0 : -sum_weight * both / (sums[node] + CT_LEAST_JOINT_SUM);
    }
};

/* Adds the gradients of the arcs of `count` nodes, `stride` apart, to one row of am or of lm. */
__device__ void add_to_row(const ct_simple_arcs_args &args, int64_t node, int count, int stride, float weight,
                           float *row) {
    float blanks = 0;
    for (int i = 0; i < count; i++, node += stride) {
        int symbol = symbol_at(args.lattice, node);
        if (symbol == CT_NO_NODE)
            break;
        blanks += args.d_arcs[node];
        if (symbol > 0)
            row[symbol] += weight * args.d_arcs[ct_lattice_size(&args.lattice) + node];
    }
    row[0] += weight * blanks;
}

/* A thread to each row of am, and to each row of lm. */
__global__ void simple_rows_kernel(ct_simple_arcs_args args) {
    int frames = args.lattice.frames, width = args.lattice.width;
    int64_t row = thread_in_grid(), batch = args.lattice.batch;
    if (args.d_am && row < batch * frames)
        add_to_row(args, row * width, width, 1, args.am_weight, args.d_am + row * args.classes);
    if (args.d_lm && row < batch * width)
        add_to_row(args, row / width * frames * width + row % width, frames, width, args.lm_weight,
                   args.d_lm + row * args.classes);
}

} // namespace

void joiner_arcs(ct_device *device, const ct_joiner_arcs_args *args) {
    launch(enter(device), joiner_kernel, warp_each(ct_lattice_size(&args->lattice)), *args);
}

void joiner_arcs_backward(ct_device *device, const ct_joiner_arcs_args *args) {
    launch(enter(device), joiner_backward_kernel, warp_each(ct_lattice_size(&args->lattice)), *args);
}

void simple_arcs(ct_device *device, const ct_simple_arcs_args *args) {
    map(enter(device), args->arcs, 2 * ct_lattice_size(&args->lattice), SimpleArc{*args});
}

void simple_arcs_backward(ct_device *device, const ct_simple_arcs_args *args) {
    Gpu &gpu = enter(device);
    const ct_lattice &lattice = args->lattice;
    map(gpu, args->d_sums, ct_lattice_size(&lattice), SumGradient{*args});
    launch(gpu, simple_rows_kernel,
           thread_each(int64_t(lattice.batch) * std::max(lattice.frames, lattice.width)), *args);
}

} // namespace ct_cuda
