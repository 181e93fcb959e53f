/* CTC's forward-backward algorithm. State 2u + 1 is token u, and the even states are the blanks around them.
 * Scores are logarithms, and each frame's are shifted to a maximum of 0, so that long sequences lose no
 * precision. */
#include "kernels/cpu/vector/vector.h"

#define NEVER (-1e30f)

enum { MARGIN = 2 }; /* of NEVER on each side of a row of states */

typedef struct {
    const int32_t *tokens;
    int blank, states;
    float *skips;     /* (states): 0 where a path may come from two states before, and else NEVER */
    float *emissions; /* (states), of the frame at hand */
} trellis;

static int64_t row_floats(const ct_ctc_args *args) {
    return ct_round_up(2 * args->most_tokens + 1, LANES) + 2 * MARGIN;
}

static int symbol_of(const trellis *t, int state) {
    return state % 2 ? t->tokens[state / 2] : t->blank;
}

/* Returns the fewest frames that a path needs. */
static int allow_skips(const trellis *t) {
    int needed = t->states / 2;
    for (int state = 3; state < t->states; state += 2)
        if (symbol_of(t, state) != symbol_of(t, state - 2))
            t->skips[state] = 0;
        else
            needed++;
    return needed;
}

/* to = from + the frame's log probabilities - the largest such sum, which it returns. */
static float emit(const trellis *t, const float *log_probs, const float *from, float *to) {
    for (int state = 0; state < t->states; state++)
        t->emissions[state] = log_probs[symbol_of(t, state)];
    vec largest = vec_splat(NEVER);
    for (int i = 0; i < t->states; i += LANES) {
        vec sum = vec_max(vec_splat(NEVER), vec_load(from + i) + vec_load(t->emissions + i));
        vec_store(to + i, sum);
        largest = vec_max(sum, largest);
    }
    float shift = vec_largest(largest);
    for (int i = 0; i < t->states; i += LANES)
        vec_store(to + i, vec_load(to + i) - shift);
    return shift;
}

/* Sums over the states that lead to each (a direction of -1), or that follow it (1). */
static void step(const trellis *t, const float *from, float *to, int direction) {
    const float *skips = t->skips + (direction > 0 ? 2 : 0);
    for (int i = 0; i < t->states; i += LANES) {
        vec stay = vec_load(from + i), move = vec_load(from + i + direction);
        vec skip = vec_load(from + i + 2 * direction) + vec_load(skips + i);
        vec most = vec_max(vec_max(stay, move), skip);
        vec_store(to + i, most + vec_log(vec_exp(stay - most) + vec_exp(move - most) + vec_exp(skip - most)));
    }
}

/* Subtracts from each symbol's gradient the share of the paths through its states. */
static void add_shares(const trellis *t, const float *alphas, const float *betas, float *work,
                       float *gradient) {
    vec largest = vec_splat(2 * NEVER), sums = vec_zero();
    for (int i = 0; i < t->states; i += LANES)
        largest = vec_max(vec_load(alphas + i) + vec_load(betas + i), largest);
    float shift = vec_largest(largest);
    for (int i = 0; i < t->states; i += LANES) {
        vec share = vec_exp(vec_load(alphas + i) + vec_load(betas + i) - shift);
        vec_store(work + i, share);
        sums += vec_keep_upto(share, t->states - i, 0);
    }
    float scale = 1 / vec_sum(sums);
    for (int state = 0; state < t->states; state++)
        gradient[symbol_of(t, state)] -= scale * work[state];
}

static float *take_rows(float **scratch, int64_t floats) {
    float *rows = ct_cpu_take(scratch, floats);
    for (int64_t i = 0; i < floats; i++)
        rows[i] = NEVER;
    return rows + MARGIN;
}

static void ctc_part(const void *context, ct_cpu_part part) {
    const ct_ctc_args *args = context;
    int64_t sequence = part.begin, row = row_floats(args), size = (int64_t)args->frames * args->symbols;
    int length = length_of(args->lengths, sequence, args->frames);
    trellis t = {args->tokens + sequence * args->most_tokens, args->blank,
                 .states = 2 * args->token_counts[sequence] + 1};
    t.skips = take_rows(&part.scratch, row);
    t.emissions = take_rows(&part.scratch, row);
    args->losses[sequence] = 0;
    if (args->d_log_probs)
        zero_floats(args->d_log_probs + sequence * size, size);
    if (length == 0 || allow_skips(&t) > length)
        return;

    const float *log_probs = args->log_probs + sequence * size;
    float *arriving = take_rows(&part.scratch, row), *betas = take_rows(&part.scratch, row);
    float *work = take_rows(&part.scratch, row), *alphas = take_rows(&part.scratch, length * row);
    double log_total = 0;
    arriving[0] = arriving[1] = 0;
    for (int64_t frame = 0; frame < length; frame++) {
        log_total += emit(&t, log_probs + frame * args->symbols, arriving, alphas + frame * row);
        step(&t, alphas + frame * row, arriving, -1);
    }
    args->losses[sequence] = (float)-(log_total + arriving[t.states - 1]);

    betas[t.states - 1] = betas[t.states - 2] = 0;
    for (int64_t frame = length - 1; args->d_log_probs && frame >= 0; frame--) {
        add_shares(&t, alphas + frame * row, betas, arriving,
                   args->d_log_probs + sequence * size + frame * args->symbols);
        emit(&t, log_probs + frame * args->symbols, betas, work);
        step(&t, work, betas, 1);
    }
}

void ct_cpu_ctc(ct_device *device, const ct_ctc_args *args) {
    int64_t row = row_floats(args);
    ct_cpu_run(device, &(ct_cpu_job){ctc_part, args, args->batch, .cycles = 20 * row * args->frames,
                                     .scratch = (args->frames + 5) * row + 6 * CT_CPU_LINE, .uneven = true});
}
