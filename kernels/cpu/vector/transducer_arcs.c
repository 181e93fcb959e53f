/* The log-probabilities of a transducer's arcs. Each pass reads the logits from memory once. */
#include "kernels/cpu/vector/vector.h"

#include "kernels/lattice.h"

static float log_sum_of(const float *x, int64_t count) {
    vec peaks = vec_splat(-INFINITY), sums = vec_zero();
    for (int64_t i = 0; i < count; i += LANES)
        peaks = vec_max(peaks, vec_keep_upto(vec_load_upto(x + i, count - i), count - i, -INFINITY));
    float peak = vec_largest(peaks);
    for (int64_t i = 0; i < count; i += LANES) {
        __builtin_prefetch(x + count + i);
        sums += vec_keep_upto(vec_exp2((vec_load_upto(x + i, count - i) - peak) * LOG2_E), count - i, 0);
    }
    return count > 0 ? peak + logf(vec_sum(sums)) : 0;
}

static void joiner_node(const ct_joiner_arcs_args *args, int64_t node, int symbol) {
    const float *x = args->logits + node * args->classes;
    float log_sum = 0, blank = 0, emits = 0;
    if (symbol != CT_NO_NODE) {
        log_sum = log_sum_of(x + args->hat, args->classes - args->hat);
        blank = x[0] - log_sum;
    }
    if (symbol != CT_NO_NODE && args->hat) {
        float softening = log1pf(expf(-fabsf(x[0])));
        blank = (x[0] < 0 ? x[0] : 0) - softening;
        emits = (x[0] > 0 ? -x[0] : 0) - softening;
    }
    args->log_sums[node] = log_sum;
    args->arcs[node] = blank;
    args->arcs[ct_lattice_size(&args->lattice) + node] = symbol > 0 ? emits + (x[symbol] - log_sum) : 0;
}

static void joiner_node_backward(const ct_joiner_arcs_args *args, int64_t node, int symbol) {
    int64_t count = args->classes;
    const float *x = args->logits + node * count;
    float *dx = args->d_logits + node * count;
    if (symbol == CT_NO_NODE) {
        zero_floats(dx, count);
        return;
    }
    float d_blank = args->d_arcs[node],
          d_symbol = symbol > 0 ? args->d_arcs[ct_lattice_size(&args->lattice) + node] : 0;
    float d_log_sum = args->hat ? -d_symbol : -d_symbol - d_blank, log_sum = args->log_sums[node];
    for (int64_t i = args->hat; i < count; i += LANES)
        vec_store_upto(dx + i, count - i,
                       vec_exp2((vec_load_upto(x + i, count - i) - log_sum) * LOG2_E) * d_log_sum);
    dx[0] = args->hat ? d_blank / (1 + expf(x[0])) - d_symbol / (1 + expf(-x[0])) : dx[0] + d_blank;
    dx[symbol] += d_symbol;
}

INLINE void each_node(const ct_joiner_arcs_args *args, ct_cpu_part part,
                      void (*visit)(const ct_joiner_arcs_args *args, int64_t node, int symbol)) {
    for (int64_t frame = part.begin; frame < part.end; frame++)
        for (int place = 0; place < args->lattice.width; place++)
            visit(args, frame * args->lattice.width + place, ct_lattice_symbol(&args->lattice, frame, place));
}

static void joiner_part(const void *context, ct_cpu_part part) {
    each_node(context, part, joiner_node);
}

static void joiner_backward_part(const void *context, ct_cpu_part part) {
    each_node(context, part, joiner_node_backward);
}

static void run_frames(ct_device *device, void (*work)(const void *, ct_cpu_part),
                       const ct_joiner_arcs_args *args) {
    const ct_lattice *lattice = &args->lattice;
    ct_cpu_run(device, &(ct_cpu_job){work, args, (int64_t)lattice->batch * lattice->frames,
                                     .cycles = (int64_t)lattice->width * (args->classes + 60)});
}

void ct_cpu_joiner_arcs(ct_device *device, const ct_joiner_arcs_args *args) {
    run_frames(device, joiner_part, args);
}

void ct_cpu_joiner_arcs_backward(ct_device *device, const ct_joiner_arcs_args *args) {
    run_frames(device, joiner_backward_part, args);
}

/* ---- The simple joiner, a sequence to a thread. Scratch memory holds lm's part of each u's two arcs. ----
 */

static void simple_frame(const ct_simple_arcs_args *args, int64_t frame, const int32_t *symbols, int count,
                         const float *lm_blanks, const float *lm_symbols) {
    int64_t first = frame * args->lattice.width;
    const float *am = args->am + frame * args->classes;
    float *blanks = args->arcs + first, *emitting = blanks + ct_lattice_size(&args->lattice);
    for (int u = 0; u < count; u++)
        emitting[u] = am[symbols[u]];
    for (int u = 0; u <= count; u += LANES) {
        int left = count + 1 - u;
        vec norm =
            vec_log(vec_load_upto(args->sums + first + u, left) + CT_LEAST_JOINT_SUM) * args->sum_weight;
        vec_store_upto(blanks + u, left, args->am_weight * am[0] + vec_load_upto(lm_blanks + u, left) - norm);
        vec_store_upto(emitting + u, left,
                       args->am_weight * vec_load_upto(emitting + u, left) +
                           vec_load_upto(lm_symbols + u, left) - norm);
    }
    emitting[count] = 0;
}

static void simple_part(const void *context, ct_cpu_part part) {
    const ct_simple_arcs_args *args = context;
    const ct_lattice *lattice = &args->lattice;
    float *lm_blanks = part.scratch, *lm_symbols = lm_blanks + lattice->width;
    for (int64_t sequence = part.begin; sequence < part.end; sequence++) {
        ct_band band = ct_band_of(lattice, sequence);
        const int32_t *symbols = lattice->symbols + sequence * lattice->width;
        for (int u = 0; u <= band.symbols; u++) {
            const float *lm = args->lm + (sequence * lattice->width + u) * args->classes;
            lm_blanks[u] = args->lm_weight * lm[0];
            lm_symbols[u] = u < band.symbols ? args->lm_weight * lm[symbols[u]] : 0;
        }
        zero_rows(args->arcs + band.first_node, ct_lattice_size(lattice), 2,
                  (int64_t)lattice->frames * lattice->width);
        for (int t = 0; t < band.frames; t++)
            simple_frame(args, sequence * lattice->frames + t, symbols, band.symbols, lm_blanks, lm_symbols);
    }
}

static void simple_frame_backward(const ct_simple_arcs_args *args, int64_t frame, const int32_t *symbols,
                                  int count, float *lm_blanks, float *lm_symbols) {
    int64_t first = frame * args->lattice.width;
    const float *d_blanks = args->d_arcs + first, *d_emitting = d_blanks + ct_lattice_size(&args->lattice);
    vec all_blanks = vec_zero();
    for (int u = 0; u <= count; u += LANES) {
        int left = count + 1 - u;
        vec blank = vec_load_upto(d_blanks + u, left),
            symbol = vec_keep_upto(vec_load_upto(d_emitting + u, left), left - 1, 0);
        vec sum = vec_load_upto(args->sums + first + u, left) + CT_LEAST_JOINT_SUM;
        vec_store_upto(args->d_sums + first + u, left, (blank + symbol) * -args->sum_weight / sum);
        vec_add_upto(lm_blanks + u, left, blank);
        vec_add_upto(lm_symbols + u, left, symbol);
        all_blanks += blank;
    }
    if (!args->d_am)
        return;
    float *d_am = args->d_am + frame * args->classes;
    d_am[0] += args->am_weight * vec_sum(all_blanks);
    for (int u = 0; u < count; u++)
        d_am[symbols[u]] += args->am_weight * d_emitting[u];
}

static void simple_backward_part(const void *context, ct_cpu_part part) {
    const ct_simple_arcs_args *args = context;
    const ct_lattice *lattice = &args->lattice;
    float *lm_blanks = part.scratch, *lm_symbols = lm_blanks + lattice->width;
    for (int64_t sequence = part.begin; sequence < part.end; sequence++) {
        ct_band band = ct_band_of(lattice, sequence);
        const int32_t *symbols = lattice->symbols + sequence * lattice->width;
        zero_floats(part.scratch, 2 * (int64_t)lattice->width);
        zero_floats(args->d_sums + band.first_node, (int64_t)lattice->frames * lattice->width);
        for (int t = 0; t < band.frames; t++)
            simple_frame_backward(args, sequence * lattice->frames + t, symbols, band.symbols, lm_blanks,
                                  lm_symbols);
        for (int u = 0; args->d_lm && u <= band.symbols; u++) {
            float *d_lm = args->d_lm + (sequence * lattice->width + u) * args->classes;
            d_lm[0] += args->lm_weight * lm_blanks[u];
            d_lm[u < band.symbols ? symbols[u] : 0] += args->lm_weight * lm_symbols[u];
        }
    }
}

static void run_sequences(ct_device *device, void (*work)(const void *, ct_cpu_part),
                          const ct_simple_arcs_args *args) {
    const ct_lattice *lattice = &args->lattice;
    ct_cpu_run(device, &(ct_cpu_job){work, args, lattice->batch,
                                     .cycles = 5 * (int64_t)lattice->frames * lattice->width + 20,
                                     .scratch = 2 * (int64_t)lattice->width, .uneven = true});
}

void ct_cpu_simple_arcs(ct_device *device, const ct_simple_arcs_args *args) {
    run_sequences(device, simple_part, args);
}

void ct_cpu_simple_arcs_backward(ct_device *device, const ct_simple_arcs_args *args) {
    run_sequences(device, simple_backward_part, args);
}
