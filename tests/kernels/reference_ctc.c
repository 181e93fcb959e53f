/* The reference for the CTC loss, in plain probabilities. */
#include "tests/kernels/reference.h"

#include <stdlib.h>

typedef struct {
    const ct_ctc_args *args;
    int sequence, length, states;
} trellis;

static int symbol_of(const trellis *t, int state) {
    return state % 2 ? t->args->tokens[t->sequence * t->args->most_tokens + state / 2] : t->args->blank;
}

static int index_of(const trellis *t, int frame, int state) {
    return (t->sequence * t->args->frames + frame) * t->args->symbols + symbol_of(t, state);
}

static double probability(const trellis *t, int frame, int state) {
    return exp((double)t->args->log_probs[index_of(t, frame, state)]);
}

static bool leads_to(const trellis *t, int from, int to) {
    return from >= 0 && to < t->states && (to - from < 2 || symbol_of(t, from) != symbol_of(t, to));
}

/* alphas (T, states) include their frame's probability. Returns that of all paths. */
static double run_forward(const trellis *t, double *alphas) {
    double total = 0;
    for (int frame = 0; frame < t->length; frame++)
        for (int state = 0; state < t->states; state++) {
            double sum = frame == 0 && state < 2;
            for (int from = state - 2; frame > 0 && from <= state; from++)
                sum += leads_to(t, from, state) ? alphas[(frame - 1) * t->states + from] : 0;
            alphas[frame * t->states + state] = sum == 0 ? 0 : sum * probability(t, frame, state);
            if (frame == t->length - 1 && state >= t->states - 2)
                total += alphas[frame * t->states + state];
        }
    return total;
}

static void run_backward(const trellis *t, const double *alphas, double *betas, double total) {
    for (int frame = t->length - 1; frame >= 0; frame--)
        for (int state = 0; state < t->states; state++) {
            double sum = frame == t->length - 1 && state >= t->states - 2;
            for (int to = state; frame < t->length - 1 && to <= state + 2; to++)
                if (leads_to(t, state, to))
                    sum += probability(t, frame + 1, to) * betas[(frame + 1) * t->states + to];
            betas[frame * t->states + state] = sum;
            t->args->d_log_probs[index_of(t, frame, state)] -=
                (float)(alphas[frame * t->states + state] * sum / total);
        }
}

void reference_ctc(ct_device *device, const ct_ctc_args *args) {
    if (args->d_log_probs)
        reference_fill(device, args->d_log_probs, args->batch * args->frames * args->symbols, 0);
    for (int b = 0; b < args->batch; b++) {
        trellis t = {args, b, reference_length(args->lengths, b, args->frames),
                     2 * args->token_counts[b] + 1};
        size_t size = (size_t)t.length * (size_t)t.states;
        double *alphas = calloc(2 * size + 1, sizeof *alphas), total = alphas ? run_forward(&t, alphas) : 0;
        args->losses[b] = total == 0 ? 0 : (float)-log(total);
        if (args->d_log_probs && total != 0)
            run_backward(&t, alphas, alphas + size, total);
        free(alphas);
    }
}
