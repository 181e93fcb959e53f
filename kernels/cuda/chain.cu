/* Forward-backward over LF-MMI's graphs. A block walks through all the frames of one sequence, so a pass is
 * one launch. The denominator's weights are scaled on each frame; the numerator's are logarithms in doubles.
 * No sum is atomic, and so the bytes repeat. */
#include "kernels/cuda/threads.cuh"

namespace ct_cuda {
namespace {

/* Below any logarithm, yet finite, so that -infinity less this is not NaN. */
constexpr double FLOOR = -1e300;

/* The sum or the largest of the threads' values. It is also a barrier. */
template <bool Largest, typename Number> __device__ Number across_block(Number value) {
    __shared__ Number parts[BLOCK_WARPS];
    value = Largest ? warp_max(value) : warp_sum(value);
    __syncthreads();
    if (lane() == 0)
        parts[warp_in_block()] = value;
    __syncthreads();
    value = parts[0];
    for (int i = 1; i < BLOCK_WARPS; i++)
        value = Largest ? fmax(value, parts[i]) : value + parts[i];
    return value;
}

/* The block's sequence and its graph. */
struct Sequence {
    ct_chain_args args;
    const ct_graph_state *states;
    int count, length;

    __device__ explicit Sequence(const ct_chain_args &given)
        : args(given), states(given.states + (given.first_states ? given.first_states[blockIdx.x] : 0)),
          count(given.first_states ? given.first_states[blockIdx.x + 1] - given.first_states[blockIdx.x]
                                   : given.most_states),
          length(length_of(given.lengths, blockIdx.x, given.frames)) {
    }

    __device__ int64_t row(int frame) const {
        return (int64_t(blockIdx.x) * args.frames + frame) * args.outputs;
    }

    /* The block's own (rows, most_states) of a scratch array. */
    template <typename Number> __device__ Number *own(Number *scratch, int rows) const {
        return scratch + int64_t(blockIdx.x) * rows * args.most_states;
    }

    /* The first state of each unit adds up what all its states have entered and stayed. */
    __device__ void store_occupancies(int frame, const float *entered, const float *stayed) const {
        for (int s = 1 + threadIdx.x; s < count; s += BLOCK) {
            int unit = states[s].unit;
            if (s > 1 && states[s - 1].unit == unit)
                continue;
            float entries = 0, stays = 0;
            for (int same = s; same < count && states[same].unit == unit; same++) {
                entries += entered[same];
                stays += stayed[same];
            }
            args.occupancies[row(frame) + 2 * unit] = entries;
            args.occupancies[row(frame) + 2 * unit + 1] = stays;
        }
    }
};

/* ---- The denominator ---- */

enum { DENOMINATOR_WORK_ROWS = 4 };

struct Denominator : Sequence {
    float *alphas; /* (T + 1, S): after each count of frames, before scaling and the leak */
    float *sums;   /* (T + 1): of each row of alphas */
    float *betas, *entries, *entered, *stayed;

    __device__ Denominator(const ct_chain_args &given, float *all_alphas, float *all_sums, float *work)
        : Sequence(given), alphas(own(all_alphas, args.frames + 1)),
          sums(all_sums + int64_t(blockIdx.x) * (args.frames + 1)), betas(own(work, DENOMINATOR_WORK_ROWS)),
          entries(betas + count), entered(entries + count), stayed(entered + count) {
    }

    __device__ float largest_score(int frame) const {
        float largest = -INFINITY;
        for (int output = threadIdx.x; output < args.outputs; output += BLOCK)
            largest = fmaxf(largest, args.scores[row(frame) + output]);
        return across_block<true>(largest);
    }

    __device__ float leaky_alpha(int frame, int s) const {
        return alphas[int64_t(frame) * count + s] / sums[frame] + args.leak * states[s].restart;
    }

    /* A warp's weighted sum of `values` over some arcs. */
    __device__ static float follow(const ct_graph_arc *arcs, int first, int end, const float *values) {
        float sum = 0;
        for (int arc = first + lane(); arc < end; arc += WARP)
            sum += arcs[arc].weight * values[arcs[arc].state];
        return warp_sum(sum);
    }

    /* Returns the log of what the frame's weights were divided by. */
    __device__ float step_forward(int frame) const {
        for (int s = threadIdx.x; s < count; s += BLOCK)
            entries[s] = leaky_alpha(frame, s);
        float largest = largest_score(frame), sum = 0, *after = alphas + (frame + int64_t(1)) * count;
        for (int s = warp_in_block(); s < count; s += BLOCK_WARPS) {
            float entering = follow(args.arcs_in, states[s].first_in, states[s + 1].first_in, entries);
            const float *scores = args.scores + row(frame) + 2 * states[s].unit;
            if (lane() == 0)
                sum += after[s] =
                    s == 0 ? 0
                           : entering * expf(scores[0] - largest) + entries[s] * expf(scores[1] - largest);
        }
        sum = across_block<false>(sum);
        if (threadIdx.x == 0)
            sums[frame + 1] = sum;
        __syncthreads();
        return largest + logf(sums[frame]);
    }

    /* Betas are scaled so that alpha * beta is a state's occupancy. */
    __device__ void step_backward(int frame) const {
        float largest = largest_score(frame), leaked = 0;
        for (int s = threadIdx.x; s < count; s += BLOCK) {
            const float *scores = args.scores + row(frame) + 2 * states[s].unit;
            float beta = s == 0 ? 0 : betas[s];
            entries[s] = beta * expf(scores[0] - largest);
            betas[s] = beta * expf(scores[1] - largest);
            stayed[s] = leaky_alpha(frame, s) * betas[s];
            float rest = alphas[(frame + int64_t(1)) * count + s] * beta - stayed[s];
            entered[s] = rest < 0 ? 0 : rest;
        }
        __syncthreads();
        store_occupancies(frame, entered, stayed);
        for (int s = warp_in_block(); s < count; s += BLOCK_WARPS) {
            float leaving = follow(args.arcs_out, states[s].first_out, states[s + 1].first_out, entries);
            if (lane() == 0) {
                betas[s] += leaving;
                leaked += betas[s] * args.leak * states[s].restart;
            }
        }
        leaked = across_block<false>(leaked);
        for (int s = threadIdx.x; s < count; s += BLOCK)
            betas[s] = (betas[s] + leaked) / sums[frame];
    }
};

__global__ void denominator_kernel(ct_chain_args args, float *alphas, float *sums, float *work) {
    Denominator graph(args, alphas, sums, work);
    for (int s = threadIdx.x; s < graph.count; s += BLOCK)
        graph.alphas[s] = s == 0 ? 1 : 0;
    if (threadIdx.x == 0)
        graph.sums[0] = 1;
    __syncthreads();
    double total = 0;
    for (int frame = 0; frame < graph.length; frame++)
        total += graph.step_forward(frame);
    float ending = 0;
    for (int s = threadIdx.x; s < graph.count; s += BLOCK)
        ending += graph.alphas[int64_t(graph.length) * graph.count + s] * graph.states[s].final;
    ending = across_block<false>(ending);
    if (threadIdx.x == 0)
        args.totals[blockIdx.x] = graph.length > 0 ? float(total + logf(ending)) : 0;
    for (int s = threadIdx.x; s < graph.count; s += BLOCK)
        graph.betas[s] = graph.states[s].final / ending;
    for (int frame = graph.length - 1; args.occupancies && frame >= 0; frame--)
        graph.step_backward(frame);
}

/* ---- The numerator ---- */

enum { NUMERATOR_WORK_ROWS = 3 };

struct Numerator : Sequence {
    double *alphas;                   /* (T + 1, S) */
    float *shares, *entered, *stayed; /* of one frame: each state's occupancy, and its two parts */

    __device__ Numerator(const ct_chain_args &given, double *all_alphas, float *work)
        : Sequence(given), alphas(own(all_alphas, args.frames + 1)), shares(own(work, NUMERATOR_WORK_ROWS)),
          entered(shares + count), stayed(entered + count) {
    }

    __device__ double next_alpha(int frame, int s) const {
        const ct_graph_state &state = states[s];
        if (s == 0 || frame < state.first_frame || frame >= state.end_frame)
            return -INFINITY;
        const double *before = alphas + int64_t(frame) * count;
        const float *scores = args.scores + row(frame) + 2 * state.unit;
        double stay = before[s] + scores[1], peak = fmax(stay, FLOOR);
        for (int arc = state.first_in; arc < states[s + 1].first_in; arc++)
            peak = fmax(peak, before[args.arcs_in[arc].state] + scores[0]);
        float sum = expf(float(stay - peak));
        for (int arc = state.first_in; arc < states[s + 1].first_in; arc++)
            sum += args.arcs_in[arc].weight * expf(float(before[args.arcs_in[arc].state] + scores[0] - peak));
        return peak + logf(sum);
    }

    /* Returns the total, and fills in the shares of the last frame. */
    __device__ double finish() const {
        const double *last = alphas + int64_t(length) * count;
        double peak = FLOOR, sum = 0;
        for (int s = threadIdx.x; s < count; s += BLOCK)
            peak = states[s].final > 0 ? fmax(peak, last[s]) : peak;
        peak = across_block<true>(peak);
        for (int s = threadIdx.x; s < count; s += BLOCK)
            sum += shares[s] = states[s].final > 0 ? states[s].final * expf(float(last[s] - peak)) : 0;
        sum = across_block<false>(sum);
        for (int s = threadIdx.x; sum != 0 && s < count; s += BLOCK)
            shares[s] = float(shares[s] / sum);
        __syncthreads();
        return peak + log(sum);
    }

    /* The part of state s's occupancy that came from a path of this log weight, with `emitted` on top. */
    __device__ float part_of(int frame, int s, double log_weight, int emitted) const {
        if (shares[s] == 0)
            return 0;
        log_weight += args.scores[row(frame) + 2 * states[s].unit + emitted];
        return shares[s] * expf(float(log_weight - alphas[(frame + int64_t(1)) * count + s]));
    }

    __device__ void step_backward(int frame) const {
        const double *before = alphas + int64_t(frame) * count;
        for (int s = threadIdx.x; s < count; s += BLOCK) {
            stayed[s] = part_of(frame, s, before[s], 1);
            entered[s] = shares[s] < stayed[s] ? 0 : shares[s] - stayed[s];
        }
        __syncthreads();
        store_occupancies(frame, entered, stayed);
        __syncthreads();
        for (int s = threadIdx.x; s < count; s += BLOCK)
            for (int arc = states[s].first_out; arc < states[s + 1].first_out; arc++)
                stayed[s] +=
                    args.arcs_out[arc].weight * part_of(frame, args.arcs_out[arc].state, before[s], 0);
        /* Rounding would otherwise add up over the frames. */
        float sum = 0;
        for (int s = threadIdx.x; s < count; s += BLOCK)
            sum += stayed[s];
        sum = across_block<false>(sum);
        for (int s = threadIdx.x; s < count; s += BLOCK)
            shares[s] = sum == 0 ? 0 : stayed[s] / sum;
    }
};

__global__ void numerator_kernel(ct_chain_args args, double *alphas, float *work) {
    Numerator graph(args, alphas, work);
    for (int s = threadIdx.x; s < graph.count; s += BLOCK)
        graph.alphas[s] = s == 0 ? 0 : -double(INFINITY);
    for (int frame = 0; frame < graph.length; frame++) {
        __syncthreads();
        for (int s = threadIdx.x; s < graph.count; s += BLOCK)
            graph.alphas[(frame + int64_t(1)) * graph.count + s] = graph.next_alpha(frame, s);
    }
    double total = graph.finish();
    if (threadIdx.x == 0)
        args.totals[blockIdx.x] = graph.length > 0 ? float(total) : 0;
    for (int frame = graph.length - 1; args.occupancies && frame >= 0; frame--)
        graph.step_backward(frame);
}

void clear_occupancies(ct_device *device, const ct_chain_args &args) {
    if (args.occupancies)
        fill(device, args.occupancies, int64_t(args.batch) * args.frames * args.outputs, 0);
}

} // namespace

void denominator(ct_device *device, const ct_chain_args *args) {
    Gpu &gpu = enter(device);
    int64_t rows = args->batch * (args->frames + int64_t(1));
    Scratch<float> alphas(gpu, rows * args->most_states), sums(gpu, rows);
    Scratch<float> work(gpu, int64_t(args->batch) * DENOMINATOR_WORK_ROWS * args->most_states);
    clear_occupancies(device, *args);
    launch(gpu, denominator_kernel, Grid{args->batch}, *args, alphas.get(), sums.get(), work.get());
}

void numerator(ct_device *device, const ct_chain_args *args) {
    Gpu &gpu = enter(device);
    Scratch<double> alphas(gpu, args->batch * (args->frames + int64_t(1)) * args->most_states);
    Scratch<float> work(gpu, int64_t(args->batch) * NUMERATOR_WORK_ROWS * args->most_states);
    clear_occupancies(device, *args);
    launch(gpu, numerator_kernel, Grid{args->batch}, *args, alphas.get(), work.get());
}

} // namespace ct_cuda
