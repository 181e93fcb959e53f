/* The forward-backward algorithm of a transducer as a wavefront: a block to a sequence, and a thread to each
 * node of a diagonal. The forward pass notes the share that each arc has in the paths into its node, and the
 * backward pass hands occupancy back along the arcs. Only the running sums are in double precision. */
#include "kernels/cuda/threads.cuh"
#include "kernels/lattice.h"

namespace ct_cuda {
namespace {

constexpr double NO_ARC = -1e30;
constexpr float LEAST_ARC = -1e20f;

__device__ double along(const double *reached, const float *arcs, int64_t node) {
    return reached[node] + (arcs[node] < LEAST_ARC ? LEAST_ARC : arcs[node]);
}

__device__ void reach_node(const ct_transducer_args &args, const ct_band &band, int t, int u,
                           double *reached) {
    int64_t size = ct_lattice_size(&args.lattice), node = ct_band_node(&band, t, u);
    bool has_blank = t > 0 && u <= ct_band_highest(&band, t - 1), has_symbol = u > ct_band_lowest(&band, t);
    int64_t before = has_blank ? ct_band_node(&band, t - 1, u) : 0;
    double blank = has_blank ? along(reached, args.arcs, before) : NO_ARC;
    double symbol = has_symbol ? along(reached, args.arcs + size, node - 1) : NO_ARC;
    float lead = float(blank - symbol), ratio = expf(-fabsf(lead)), major = 1 / (1 + ratio);
    reached[node] = (lead > 0 ? blank : symbol) + log1pf(ratio);
    if (has_blank)
        args.occupancy[before] = lead > 0 ? major : ratio * major;
    if (has_symbol)
        args.occupancy[size + node - 1] = lead > 0 ? ratio * major : major;
}

/* `reached` (B, T, W) is the log-probability of the paths into each node. The occupancy starts at zero. */
__global__ void transducer_kernel(ct_transducer_args args, double *reached) {
    ct_band band = ct_band_of(&args.lattice, blockIdx.x);
    if (threadIdx.x == 0) {
        args.losses[blockIdx.x] = 0;
        if (band.frames > 0)
            reached[band.first_node] = 0;
    }
    if (band.frames == 0)
        return;
    int last_sum = band.frames - 1 + band.symbols;
    ct_diagonal diagonal = {};
    __syncthreads();
    for (int sum = 1; sum <= last_sum; sum++) {
        ct_diagonal_move(&diagonal, &band, sum);
        for (int t = diagonal.first + threadIdx.x; t < diagonal.end; t += blockDim.x)
            reach_node(args, band, t, sum - t, reached);
        __syncthreads();
    }
    if (threadIdx.x == 0) {
        int64_t exit = ct_band_node(&band, band.frames - 1, band.symbols);
        float loss = float(-along(reached, args.arcs, exit));
        args.losses[blockIdx.x] = loss;
        args.occupancy[exit] = isnan(loss) ? loss : 1;
    }
    for (int sum = last_sum - 1; sum >= 0; sum--) {
        __syncthreads();
        ct_diagonal_move(&diagonal, &band, sum);
        for (int t = diagonal.first + threadIdx.x; t < diagonal.end; t += blockDim.x)
            ct_band_occupy(&band, t, sum - t, args.occupancy,
                           args.occupancy + ct_lattice_size(&args.lattice));
    }
}

__global__ void prune_kernel(ct_prune_args args) {
    int64_t first = int64_t(blockIdx.x) * args.lattice.frames;
    for (int t = threadIdx.x; t < args.lattice.frames; t += blockDim.x)
        args.starts[first + t] = ct_prune_choose(&args, first + t);
    __syncthreads();
    if (threadIdx.x == 0)
        ct_prune_connect(&args, blockIdx.x);
}

/* A block to a sequence, with no more warps than `count` threads need. */
Grid block_each(const ct_lattice &lattice, int count) {
    return {lattice.batch, int(std::clamp<int64_t>(divide_up(count, WARP), 1, BLOCK_WARPS)) * WARP};
}

} // namespace

void transducer(ct_device *device, const ct_transducer_args *args) {
    Gpu &gpu = enter(device);
    const ct_lattice &lattice = args->lattice;
    Scratch<double> reached(gpu, ct_lattice_size(&lattice));
    fill(device, args->occupancy, 2 * ct_lattice_size(&lattice), 0);
    launch(gpu, transducer_kernel, block_each(lattice, std::min(lattice.frames, lattice.width)), *args,
           reached.get());
}

void prune(ct_device *device, const ct_prune_args *args) {
    launch(enter(device), prune_kernel, block_each(args->lattice, args->lattice.frames), *args);
}

} // namespace ct_cuda
