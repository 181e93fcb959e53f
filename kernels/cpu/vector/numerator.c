/* Forward-backward over a graph for each sequence. Here the likeliest state of a frame need not be on any
 * likely path, so no common scale would do: alphas are logarithms, in doubles. Only their differences are
 * floats, which go through exp a frame at a time. They are kept, and the backward pass hands each state's
 * occupancy to its predecessors in those proportions. */
#include "kernels/cpu/vector/vector.h"

/* Below any logarithm, yet finite, so that -infinity less this is not NaN. */
#define FLOOR (-1e300)

typedef struct {
    const ct_graph_state *states;
    const ct_graph_arc *arcs;
    int state_count, outputs;
    int64_t term_count; /* of a frame: for each state, one for staying and then one for each arc in */
    double *alphas, *peaks;
    float *logs;
} trellis;

INLINE bool is_open(const ct_graph_state *state, int frame) {
    return frame >= state->first_frame && frame < state->end_frame;
}

/* The log weights of the ways into state s, less their largest, which is returned. */
INLINE double list_terms(const trellis *t, int s, const float *scores, float *terms) {
    const ct_graph_state *state = &t->states[s];
    const ct_graph_arc *first = t->arcs + state->first_in, *end = t->arcs + state[1].first_in;
    double entry = scores[2 * state->unit], stay = t->alphas[s] + scores[2 * state->unit + 1];
    double peak = CT_MAX(stay, FLOOR);
    for (const ct_graph_arc *arc = first; arc < end; arc++)
        peak = CT_MAX(t->alphas[arc->state] + entry, peak);
    *terms++ = (float)(stay - peak);
    for (const ct_graph_arc *arc = first; arc < end; arc++)
        *terms++ = (float)(t->alphas[arc->state] + entry - peak);
    return peak;
}

/* Fills the terms of the open states, one after another, and each state's sum of them. */
static void step_forward(const trellis *t, int frame, const float *scores, float *terms, float *sums) {
    int64_t used = 0;
    for (int s = 1; s < t->state_count; s++)
        if (is_open(&t->states[s], frame)) {
            t->peaks[s] = list_terms(t, s, scores, terms + used);
            used += 1 + t->states[s + 1].first_in - t->states[s].first_in;
        }
    ct_cpu_apply(CT_EXP, terms, terms, used);
    for (int s = 0; s < t->state_count; s++) {
        sums[s] = 0;
        if (s == 0 || !is_open(&t->states[s], frame))
            continue;
        float sum = *terms++;
        for (int32_t arc = t->states[s].first_in; arc < t->states[s + 1].first_in; arc++)
            sum += *terms++ *= t->arcs[arc].weight;
        sums[s] = sum;
    }
    ct_cpu_apply(CT_LOG, sums, t->logs, t->state_count);
    for (int s = 0; s < t->state_count; s++)
        t->alphas[s] = t->peaks[s] + t->logs[s];
}

/* Returns the total, and leaves each state's occupancy on the last frame in `shares`. */
static double finish(const trellis *t, double *shares) {
    double peak = FLOOR, sum = 0;
    for (int s = 0; s < t->state_count; s++)
        if (t->states[s].final > 0)
            peak = CT_MAX(t->alphas[s], peak);
    for (int s = 0; s < t->state_count; s++) {
        shares[s] = t->states[s].final > 0 ? t->states[s].final * exp(t->alphas[s] - peak) : 0;
        sum += shares[s];
    }
    for (int s = 0; sum != 0 && s < t->state_count; s++)
        shares[s] /= sum;
    return peak + log(sum);
}

static void step_backward(const trellis *t, int frame, const float *terms, const float *sums,
                          const double *shares, double *earlier, float *occupancies) {
    memset(earlier, 0, (size_t)t->state_count * sizeof *earlier);
    for (int s = 1; s < t->state_count; s++) {
        const ct_graph_state *state = &t->states[s];
        if (!is_open(state, frame))
            continue;
        int arc_count = state[1].first_in - state->first_in;
        if (!(shares[s] < 1e-30)) {
            double scale = shares[s] / sums[s], entered = 0;
            for (int i = 0; i < arc_count; i++) {
                earlier[t->arcs[state->first_in + i].state] += scale * terms[1 + i];
                entered += scale * terms[1 + i];
            }
            earlier[s] += scale * terms[0];
            occupancies[2 * state->unit] += (float)entered;
            occupancies[2 * state->unit + 1] += (float)(scale * terms[0]);
        }
        terms += 1 + arc_count;
    }
}

static double *take_doubles(float **scratch, int64_t count) {
    return memset(ct_cpu_take(scratch, 2 * count), 0, (size_t)count * sizeof(double));
}

static void numerator_part(const void *context, ct_cpu_part part) {
    const ct_chain_args *args = context;
    int64_t b = part.begin, size = (int64_t)args->frames * args->outputs;
    int count = args->first_states[b + 1] - args->first_states[b];
    int length = length_of(args->lengths, b, args->frames);
    trellis t = {args->states + args->first_states[b], args->arcs_in, count, .outputs = args->outputs};
    t.term_count = count + t.states[count].first_in - t.states[0].first_in;
    t.alphas = take_doubles(&part.scratch, count);
    t.peaks = take_doubles(&part.scratch, count);
    t.logs = ct_cpu_take(&part.scratch, count);
    double *shares[2] = {t.peaks, t.alphas}; /* once the forward pass is done with them */
    int64_t stride = t.term_count + count;

    for (int s = 1; s < count; s++)
        t.alphas[s] = -INFINITY;
    for (int frame = 0; frame < length; frame++) {
        float *kept = part.scratch + frame * stride;
        step_forward(&t, frame, args->scores + b * size + (int64_t)frame * t.outputs, kept + count, kept);
    }
    args->totals[b] = length > 0 ? (float)finish(&t, shares[0]) : 0;
    if (!args->occupancies)
        return;
    zero_floats(args->occupancies + b * size, size);
    for (int frame = length - 1, turn = 0; frame >= 0; frame--, turn ^= 1) {
        const float *kept = part.scratch + frame * stride;
        step_backward(&t, frame, kept + count, kept, shares[turn], shares[turn ^ 1],
                      args->occupancies + b * size + (int64_t)frame * t.outputs);
    }
}

void ct_cpu_numerator(ct_device *device, const ct_chain_args *args) {
    int64_t kept = (int64_t)args->frames * (args->most_arcs + 2 * args->most_states);
    ct_cpu_run(device,
               &(ct_cpu_job){numerator_part, args, args->batch, .cycles = 10 * kept,
                             .scratch = kept + 5 * args->most_states + 3 * CT_CPU_LINE, .uneven = true});
}
