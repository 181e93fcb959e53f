/* The reference for LF-MMI's forward-backward: the textbook's alphas and betas, as logarithms. */
#include "tests/kernels/reference.h"

#include <stdlib.h>

typedef struct {
    const ct_chain_args *args;
    const ct_graph_state *states;
    int count;
    bool is_numerator;
    const float *scores;
} graph;

static double log_add(double a, double b) {
    if (a == -INFINITY || b == -INFINITY)
        return a == -INFINITY ? b : a;
    return (a > b ? a : b) + log1p(exp(-fabs(a - b)));
}

static double emission(const graph *g, int frame, int s, int stays) {
    const ct_graph_state *state = &g->states[s];
    if (s == 0 || (g->is_numerator && (frame < state->first_frame || frame >= state->end_frame)))
        return -INFINITY;
    return g->scores[frame * g->args->outputs + 2 * state->unit + stays];
}

static double log_leak(const graph *g, int s) {
    return g->is_numerator ? -INFINITY : log((double)g->args->leak * g->states[s].restart);
}

/* `parts` (S, 2): the paths that enter each state on this frame, and those that stay in it. */
static void step_forward(const graph *g, int frame, double *alphas, double *parts) {
    double all = -INFINITY;
    for (int s = 0; s < g->count; s++)
        all = log_add(all, alphas[s]);
    for (int s = 0; s < g->count && !g->is_numerator; s++)
        alphas[s] = log_add(alphas[s], all + log_leak(g, s));
    for (int s = 0; s < g->count; s++) {
        double entering = -INFINITY;
        for (int arc = g->states[s].first_in; arc < g->states[s + 1].first_in; arc++)
            entering = log_add(entering, alphas[g->args->arcs_in[arc].state] +
                                             log((double)g->args->arcs_in[arc].weight));
        parts[2 * s] = entering + emission(g, frame, s, 0);
        parts[2 * s + 1] = alphas[s] + emission(g, frame, s, 1);
    }
    for (int s = 0; s < g->count; s++)
        alphas[s] = log_add(parts[2 * s], parts[2 * s + 1]);
}

static void step_backward(const graph *g, int frame, double *betas, double *earlier) {
    double leaked = -INFINITY;
    for (int s = 0; s < g->count; s++) {
        earlier[s] = betas[s] + emission(g, frame, s, 1);
        for (int i = g->states[s].first_out; i < g->states[s + 1].first_out; i++) {
            ct_graph_arc arc = g->args->arcs_out[i];
            earlier[s] = log_add(earlier[s], log((double)arc.weight) + emission(g, frame, arc.state, 0) +
                                                 betas[arc.state]);
        }
        leaked = log_add(leaked, earlier[s] + log_leak(g, s));
    }
    for (int s = 0; s < g->count; s++)
        betas[s] = log_add(earlier[s], leaked);
}

static double run(const graph *g, int length, float *occupancies) {
    double *alphas = calloc((2 * (size_t)length + 2) * (size_t)g->count, sizeof *alphas), total = -INFINITY;
    double *betas = alphas + g->count, *parts = betas + g->count;
    if (!alphas)
        return NAN;
    for (int s = 1; s < g->count; s++)
        alphas[s] = -INFINITY;
    for (int frame = 0; frame < length; frame++)
        step_forward(g, frame, alphas, parts + 2 * frame * g->count);
    for (int s = 0; s < g->count; s++) {
        betas[s] = log((double)g->states[s].final);
        total = g->states[s].final > 0 ? log_add(total, alphas[s] + betas[s]) : total;
    }
    for (int frame = length - 1; occupancies && total != -INFINITY && frame >= 0; frame--) {
        for (int i = 2; i < 2 * g->count; i++)
            occupancies[frame * g->args->outputs + 2 * g->states[i / 2].unit + i % 2] +=
                (float)exp(parts[2 * frame * g->count + i] + betas[i / 2] - total);
        step_backward(g, frame, betas, alphas);
    }
    free(alphas);
    return length > 0 ? total : 0;
}

static void run_all(ct_device *device, const ct_chain_args *args, bool is_numerator) {
    int size = args->frames * args->outputs;
    if (args->occupancies)
        reference_fill(device, args->occupancies, args->batch * size, 0);
    for (int b = 0; b < args->batch; b++) {
        int first = is_numerator ? args->first_states[b] : 0;
        graph g = {args, args->states + first,
                   is_numerator ? args->first_states[b + 1] - first : args->most_states, is_numerator,
                   args->scores + b * size};
        args->totals[b] = (float)run(&g, reference_length(args->lengths, b, args->frames),
                                     args->occupancies ? args->occupancies + b * size : NULL);
    }
}

void reference_denominator(ct_device *device, const ct_chain_args *args) {
    run_all(device, args, false);
}

void reference_numerator(ct_device *device, const ct_chain_args *args) {
    run_all(device, args, true);
}
