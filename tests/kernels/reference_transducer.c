/* The reference for the transducer's kernels and for ScaledAdam. */
#include "tests/kernels/reference.h"

typedef struct {
    const ct_lattice *lattice;
    int b, frames, symbols;
} sequence;

static sequence sequence_of(const ct_lattice *lattice, int b) {
    return (sequence){lattice, b, lattice->frame_counts[b], lattice->symbol_counts[b]};
}

static int node_count(const ct_lattice *lattice) {
    return lattice->batch * lattice->frames * lattice->width;
}

/* -1 outside the sequence or its band. */
static int node_at(sequence s, int t, int u) {
    if (t < 0 || t >= s.frames || u < 0 || u > s.symbols)
        return -1;
    int frame = s.b * s.lattice->frames + t, place = u - (s.lattice->starts ? s.lattice->starts[frame] : 0);
    return place >= 0 && place < s.lattice->width ? frame * s.lattice->width + place : -1;
}

static double log_add(double a, double b) {
    if (a == -INFINITY || b == -INFINITY)
        return a == -INFINITY ? b : a;
    return fmax(a, b) + log1p(exp(-fabs(a - b)));
}

/* The log-probability of the paths from (0, 0) to each node. */
static void sum_before(sequence s, const float *blanks, const float *symbols, double *before) {
    for (int t = 0; t < s.frames; t++)
        for (int u = 0; u <= s.symbols; u++) {
            int node = node_at(s, t, u), left = node_at(s, t - 1, u), below = node_at(s, t, u - 1);
            if (node >= 0)
                before[node] = t + u == 0 ? 0
                                          : log_add(left < 0 ? -INFINITY : before[left] + blanks[left],
                                                    below < 0 ? -INFINITY : before[below] + symbols[below]);
        }
}

static void sum_paths(const ct_transducer_args *args, sequence s, double *before, double *after) {
    int count = node_count(s.lattice), last = node_at(s, s.frames - 1, s.symbols);
    const float *blanks = args->arcs, *symbols = blanks + count;
    sum_before(s, blanks, symbols, before);
    double total = before[last] + blanks[last];
    args->losses[s.b] = (float)-total;
    for (int t = s.frames - 1; t >= 0; t--)
        for (int u = s.symbols; u >= 0; u--) {
            int node = node_at(s, t, u), right = node_at(s, t + 1, u), above = node_at(s, t, u + 1);
            if (node < 0)
                continue;
            double blank = node == last ? blanks[node] : right < 0 ? -INFINITY : blanks[node] + after[right];
            double symbol = above < 0 ? -INFINITY : symbols[node] + after[above];
            after[node] = log_add(blank, symbol);
            args->occupancy[node] = blank == -INFINITY ? 0 : (float)exp(before[node] + blank - total);
            args->occupancy[count + node] =
                symbol == -INFINITY ? 0 : (float)exp(before[node] + symbol - total);
        }
}

void reference_transducer(ct_device *device, const ct_transducer_args *args) {
    int count = node_count(&args->lattice);
    double *sums = ct_allocate(2 * (size_t)count, sizeof *sums, device->error);
    reference_fill(device, args->occupancy, 2 * (int64_t)count, 0);
    reference_fill(device, args->losses, args->lattice.batch, 0);
    for (int b = 0; sums && b < args->lattice.batch; b++)
        if (args->lattice.frame_counts[b] > 0)
            sum_paths(args, sequence_of(&args->lattice, b), sums, sums + count);
    free(sums);
}

/* A node that is no padding. `frame` and `position` are its rows in am and lm; `symbol` is 0 at the last u.
 */
typedef struct {
    int64_t blank_arc, symbol_arc, frame, position, symbol;
} place;

static void each_node(const ct_lattice *lattice, void (*visit)(const void *args, place at),
                      const void *args) {
    for (int b = 0; b < lattice->batch; b++) {
        sequence s = sequence_of(lattice, b);
        for (int t = 0; t < s.frames; t++)
            for (int u = 0; u <= s.symbols; u++) {
                int node = node_at(s, t, u), position = b * lattice->positions + u;
                if (node >= 0)
                    visit(args, (place){node, node + node_count(lattice), b * lattice->frames + t, position,
                                        u < s.symbols ? lattice->symbols[position] : 0});
            }
    }
}

static void joiner_node(const void *context, place at) {
    const ct_joiner_arcs_args *args = context;
    const float *x = args->logits + at.blank_arc * args->classes;
    double log_sum = args->classes > args->hat ? -INFINITY : 0;
    for (int v = args->hat; v < args->classes; v++)
        log_sum = log_add(log_sum, x[v]);
    args->log_sums[at.blank_arc] = (float)log_sum;
    args->arcs[at.blank_arc] = (float)(args->hat ? log(reference_sigmoid(x[0])) : x[0] - log_sum);
    if (at.symbol > 0)
        args->arcs[at.symbol_arc] =
            (float)(x[at.symbol] - log_sum + (args->hat ? log(reference_sigmoid(-x[0])) : 0));
}

void reference_joiner_arcs(ct_device *device, const ct_joiner_arcs_args *args) {
    reference_fill(device, args->arcs, 2 * (int64_t)node_count(&args->lattice), 0);
    reference_fill(device, args->log_sums, node_count(&args->lattice), 0);
    each_node(&args->lattice, joiner_node, args);
}

static void joiner_node_backward(const void *context, place at) {
    const ct_joiner_arcs_args *args = context;
    const float *x = args->logits + at.blank_arc * args->classes;
    double d_blank = args->d_arcs[at.blank_arc], d_symbol = at.symbol > 0 ? args->d_arcs[at.symbol_arc] : 0;
    for (int v = 0; v < args->classes; v++) {
        double share = exp((double)x[v] - args->log_sums[at.blank_arc]);
        double slope = d_symbol * ((v == at.symbol) - share) + (args->hat ? 0 : d_blank * ((v == 0) - share));
        if (args->hat && v == 0)
            slope = d_blank * reference_sigmoid(-x[0]) - d_symbol * reference_sigmoid(x[0]);
        args->d_logits[at.blank_arc * args->classes + v] = (float)slope;
    }
}

void reference_joiner_arcs_backward(ct_device *device, const ct_joiner_arcs_args *args) {
    reference_fill(device, args->d_logits, (int64_t)node_count(&args->lattice) * args->classes, 0);
    each_node(&args->lattice, joiner_node_backward, args);
}

static void simple_node(const void *context, place at) {
    const ct_simple_arcs_args *args = context;
    const float *am = args->am + at.frame * args->classes, *lm = args->lm + at.position * args->classes;
    double norm = args->sum_weight * log((double)args->sums[at.blank_arc] + CT_LEAST_JOINT_SUM);
    args->arcs[at.blank_arc] =
        (float)((double)args->am_weight * am[0] + (double)args->lm_weight * lm[0] - norm);
    if (at.symbol > 0)
        args->arcs[at.symbol_arc] =
            (float)((double)args->am_weight * am[at.symbol] + (double)args->lm_weight * lm[at.symbol] - norm);
}

void reference_simple_arcs(ct_device *device, const ct_simple_arcs_args *args) {
    reference_fill(device, args->arcs, 2 * (int64_t)node_count(&args->lattice), 0);
    each_node(&args->lattice, simple_node, args);
}

static void simple_node_backward(const void *context, place at) {
    const ct_simple_arcs_args *args = context;
    for (int emits = 0; emits <= (at.symbol > 0); emits++) {
        float slope = args->d_arcs[emits ? at.symbol_arc : at.blank_arc];
        if (args->d_am)
            args->d_am[at.frame * args->classes + emits * at.symbol] += args->am_weight * slope;
        if (args->d_lm)
            args->d_lm[at.position * args->classes + emits * at.symbol] += args->lm_weight * slope;
        args->d_sums[at.blank_arc] -=
            args->sum_weight * slope / (args->sums[at.blank_arc] + CT_LEAST_JOINT_SUM);
    }
}

void reference_simple_arcs_backward(ct_device *device, const ct_simple_arcs_args *args) {
    reference_fill(device, args->d_sums, node_count(&args->lattice), 0);
    each_node(&args->lattice, simple_node_backward, args);
}

static int best_start(const ct_prune_args *args, int64_t frame, int last) {
    const float *blanks = args->occupancy + frame * args->lattice.width;
    int best = 0;
    double most = -INFINITY;
    for (int start = 0; start <= last; start++) {
        double kept = start > 0 ? -blanks[node_count(&args->lattice) + start - 1] : 0;
        for (int u = start; u < start + args->width; u++)
            kept += blanks[u];
        best = kept > most ? start : best;
        most = fmax(most, kept);
    }
    return best;
}

void reference_prune(ct_device *device, const ct_prune_args *args) {
    (void)device;
    int frames = args->lattice.frames, rise = args->width - 1;
    for (int64_t b = 0; b < args->lattice.batch; b++) {
        int32_t *starts = args->starts + b * frames, *rows = args->rows + b * frames * args->width;
        int last = CT_MAX(args->lattice.symbol_counts[b] - rise, 0);
        for (int t = 0; t < frames; t++)
            starts[t] = t < args->lattice.frame_counts[b] - 1 ? best_start(args, b * frames + t, last) : last;
        for (int t = frames - 2; t >= 0; t--)
            starts[t] = CT_MIN(starts[t], starts[t + 1]);
        for (int t = frames - 2; t >= 0; t--)
            starts[t] = CT_MAX(starts[t], starts[t + 1] - rise);
        for (int t = 0; t < frames; t++)
            starts[t] = CT_MIN(starts[t], t * rise);
        for (int i = 0; i < frames * args->width; i++)
            rows[i] = (int32_t)b * args->lattice.positions + starts[i / args->width] + i % args->width;
    }
}

void reference_piece_sums(ct_device *device, const ct_scaled_adam_args *args) {
    (void)device;
    for (int64_t index = 0; index < args->piece_count; index++) {
        ct_adam_piece piece = args->pieces[index];
        double sums[3] = {0};
        for (uint32_t i = piece.start; i < piece.start + piece.count; i++) {
            sums[0] += (double)args->parameters[i] * args->parameters[i];
            sums[1] += (double)args->gradients[i] * args->gradients[i];
            sums[2] += (double)args->parameters[i] * args->gradients[i];
        }
        args->sums[index] = (ct_piece_sums){(float)sums[0], (float)sums[1], (float)sums[2]};
    }
}

void reference_scaled_adam(ct_device *device, const ct_scaled_adam_args *args) {
    (void)device;
    for (int64_t index = 0; index < args->piece_count; index++) {
        ct_adam_piece piece = args->pieces[index];
        for (uint32_t i = piece.start; i < piece.start + piece.count; i++) {
            double p = args->parameters[i], g = (double)args->gradients[i] * args->gradient_scale;
            double v = (double)args->beta2 * args->second_moments[i] + (1.0 - args->beta2) * g * g;
            double change = (double)args->beta1 * args->changes[i] + piece.growth * p -
                            piece.step * g / (sqrt(v / args->correction) + args->epsilon);
            args->parameters[i] = (float)(fmin(fmax(p, -piece.bound), piece.bound) + change);
            args->changes[i] = (float)change;
            args->second_moments[i] = (float)v;
            args->gradients[i] = 0;
        }
    }
}
