/* ScaledAdam's two passes, a block to a piece. */
#include "kernels/cuda/threads.cuh"

namespace ct_cuda {
namespace {

__global__ void piece_sums_kernel(ct_scaled_adam_args args) {
    __shared__ ct_piece_sums of_warps[BLOCK_WARPS];
    ct_adam_piece piece = args.pieces[blockIdx.x];
    const float *parameters = args.parameters + piece.start, *gradients = args.gradients + piece.start;
    ct_piece_sums own = {};
    for (uint32_t i = threadIdx.x; i < piece.count; i += BLOCK) {
        own.parameter_squares += parameters[i] * parameters[i];
        own.gradient_squares += gradients[i] * gradients[i];
        own.products += parameters[i] * gradients[i];
    }
    own = {warp_sum(own.parameter_squares), warp_sum(own.gradient_squares), warp_sum(own.products)};
    if (lane() == 0)
        of_warps[warp_in_block()] = own;
    __syncthreads();
    own = lane() < BLOCK_WARPS ? of_warps[lane()] : ct_piece_sums{};
    own = {warp_sum(own.parameter_squares), warp_sum(own.gradient_squares), warp_sum(own.products)};
    if (threadIdx.x == 0)
        args.sums[blockIdx.x] = own;
}

__global__ void scaled_adam_kernel(ct_scaled_adam_args args) {
    ct_adam_piece piece = args.pieces[blockIdx.x];
    for (int64_t i = int64_t(piece.start) + threadIdx.x; i < int64_t(piece.start) + piece.count; i += BLOCK) {
        float parameter = args.parameters[i], gradient = args.gradients[i] * args.gradient_scale;
        float second = args.beta2 * args.second_moments[i] + (1 - args.beta2) * gradient * gradient;
        float change = args.beta1 * args.changes[i] + piece.growth * parameter -
                       piece.step * gradient / (sqrtf(second / args.correction) + args.epsilon);
        args.parameters[i] = fminf(fmaxf(parameter, -piece.bound), piece.bound) + change;
        args.changes[i] = change;
        args.second_moments[i] = second;
        args.gradients[i] = 0;
    }
}

} // namespace

void piece_sums(ct_device *device, const ct_scaled_adam_args *args) {
    launch(enter(device), piece_sums_kernel, Grid{args->piece_count}, *args);
}

void scaled_adam(ct_device *device, const ct_scaled_adam_args *args) {
    launch(enter(device), scaled_adam_kernel, Grid{args->piece_count}, *args);
}

} // namespace ct_cuda
