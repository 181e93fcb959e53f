/* CTC's forward-backward algorithm. State 2u + 1 is token u, and the even states are the blanks around them.
 * Scores are logarithms. They are kept in double precision, and only their differences are single. */
#include "kernels/cuda/threads.cuh"

namespace ct_cuda {
namespace {

constexpr double NEVER = -1e30;

__device__ double log_sum(double a, double b, double c) {
    double most = fmax(a, fmax(b, c));
    return most + logf(expf(float(a - most)) + expf(float(b - most)) + expf(float(c - most)));
}

/* One sequence. Its scores are (2, T, row): what comes before each state and frame, and what comes after. */
struct Trellis {
    const int32_t *tokens;
    const float *log_probs;
    int length, states, symbols, blank;
    int64_t row;
    double *before, *after;

    __device__ Trellis(const ct_ctc_args &args, double *scores, int64_t sequence)
        : tokens(args.tokens + sequence * args.most_tokens),
          log_probs(args.log_probs + sequence * args.frames * args.symbols),
          length(length_of(args.lengths, sequence, args.frames)), states(2 * args.token_counts[sequence] + 1),
          symbols(args.symbols), blank(args.blank), row(2 * args.most_tokens + 1),
          before(scores + 2 * sequence * args.frames * row), after(before + args.frames * row) {
    }

    __device__ int symbol(int state) const {
        return state % 2 ? tokens[state / 2] : blank;
    }

    /* A score with the frame's own log probability added. */
    __device__ double through(const double *scores, int frame, int state) const {
        if (state < 0 || state >= states)
            return NEVER;
        double sum = scores[frame * row + state] + log_probs[int64_t(frame) * symbols + symbol(state)];
        return sum < NEVER ? NEVER : sum;
    }

    /* The sum over a state's neighbours at `frame`, which lie below it (a direction of -1) or above (1). */
    __device__ double gather(const double *scores, int frame, int state, int direction) const {
        int far = state + 2 * direction;
        bool skips = far >= 0 && far < states && symbol(far) != symbol(state);
        return log_sum(through(scores, frame, state), through(scores, frame, state + direction),
                       skips ? through(scores, frame, far) : NEVER);
    }

    /* False if there is no path. */
    __device__ bool find_total(double *total) const {
        *total = length > 0 ? gather(before, length - 1, states - 1, -1) : NEVER;
        return !(*total < NEVER / 2);
    }
};

/* A block to each sequence and direction. */
__global__ void ctc_scores_kernel(ct_ctc_args args, double *scores) {
    Trellis trellis(args, scores, blockIdx.x % args.batch);
    bool forward = int(blockIdx.x) < args.batch;
    double *own = forward ? trellis.before : trellis.after;
    int direction = forward ? -1 : 1;
    for (int done = 0; done < trellis.length; done++) {
        int frame = forward ? done : trellis.length - 1 - done;
        for (int state = threadIdx.x; state < trellis.states; state += blockDim.x) {
            bool at_end = forward ? state < 2 : state >= trellis.states - 2;
            own[frame * trellis.row + state] =
                done > 0 ? trellis.gather(own, frame + direction, state, direction) : (at_end ? 0 : NEVER);
        }
        __syncthreads();
    }
}

__global__ void ctc_losses_kernel(ct_ctc_args args, double *scores) {
    int64_t sequence = thread_in_grid();
    double total;
    if (sequence < args.batch)
        args.losses[sequence] = Trellis(args, scores, sequence).find_total(&total) ? float(-total) : 0;
}

/* A thread to each frame, so that the states of one symbol are summed in a fixed order. */
__global__ void ctc_gradient_kernel(ct_ctc_args args, double *scores) {
    int64_t index = thread_in_grid();
    if (index >= int64_t(args.batch) * args.frames)
        return;
    Trellis trellis(args, scores, index / args.frames);
    int frame = int(index % args.frames);
    double total;
    if (frame >= trellis.length || !trellis.find_total(&total))
        return;
    for (int state = 0; state < trellis.states; state++) {
        double score =
            trellis.through(trellis.before, frame, state) + trellis.after[frame * trellis.row + state];
        args.d_log_probs[index * args.symbols + trellis.symbol(state)] -= expf(float(score - total));
    }
}

} // namespace

void ctc(ct_device *device, const ct_ctc_args *args) {
    Gpu &gpu = enter(device);
    int64_t frames = int64_t(args->batch) * args->frames;
    Scratch<double> scores(gpu, 2 * frames * (2 * args->most_tokens + 1));
    launch(gpu, ctc_scores_kernel, Grid{int64_t(args->batch) * (args->d_log_probs ? 2 : 1)}, *args,
           scores.get());
    launch(gpu, ctc_losses_kernel, thread_each(args->batch), *args, scores.get());
    if (!args->d_log_probs)
        return;
    fill(device, args->d_log_probs, frames * args->symbols, 0);
    launch(gpu, ctc_gradient_kernel, thread_each(frames), *args, scores.get());
}

} // namespace ct_cuda
