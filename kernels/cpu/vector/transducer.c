/* The forward-backward algorithm of a transducer, a sequence to a thread.
 *
 * The forward pass takes a diagonal at a time, with a node in each lane. It notes the share that each arc has
 * in the paths into its node, so the backward pass needs no exponential: it hands occupancy back along the
 * arcs. A node's log-probability is a whole number plus a fraction, as one float would leave the shares of a
 * long sequence with three digits. */
#include "kernels/cpu/vector/vector.h"

#include "kernels/lattice.h"

#define NO_ARC (-1e30f)
#define LEAST_ARC (-1e20f)

/* Each is indexed by the frame. */
typedef struct {
    float *whole, *fraction; /* of the frame's latest node; from frame -1 */
    float *blanks, *symbols; /* the arcs into the diagonal: their log-probabilities, then their shares */
} wavefront;

static int64_t row_size(const ct_lattice *lattice) {
    return ct_round_up(lattice->frames + 2 * LANES, CT_CPU_LINE);
}

static inline float at_least(float x, float least) {
    return x < least ? least : x;
}

static void gather_arcs(const ct_band *band, ct_diagonal diagonal, const float *blanks, const float *symbols,
                        wavefront front) {
    for (int t = diagonal.first; t < diagonal.end; t++) {
        int u = diagonal.sum - t;
        bool has_blank = t > 0 && u <= ct_band_highest(band, t - 1), has_symbol = u > ct_band_lowest(band, t);
        front.blanks[t] = has_blank ? at_least(blanks[ct_band_node(band, t - 1, u)], LEAST_ARC) : NO_ARC;
        front.symbols[t] = has_symbol ? at_least(symbols[ct_band_node(band, t, u - 1)], LEAST_ARC) : NO_ARC;
    }
}

static void scatter_shares(const ct_band *band, ct_diagonal diagonal, wavefront front, float *blanks,
                           float *symbols) {
    for (int t = diagonal.first; t < diagonal.end; t++) {
        int u = diagonal.sum - t;
        if (t > 0 && u <= ct_band_highest(band, t - 1))
            blanks[ct_band_node(band, t - 1, u)] = front.blanks[t];
        if (u > ct_band_lowest(band, t))
            symbols[ct_band_node(band, t, u - 1)] = front.symbols[t];
    }
}

/* From the last frame down, since a node reads the old value of the frame before. */
static void advance(ct_diagonal diagonal, wavefront front) {
    for (int t = diagonal.first + (diagonal.end - diagonal.first - 1) / LANES * LANES; t >= diagonal.first;
         t -= LANES) {
        vec blank_whole = vec_load(front.whole + t - 1), symbol_whole = vec_load(front.whole + t);
        vec blank = vec_load(front.fraction + t - 1) + vec_load(front.blanks + t);
        vec symbol = vec_load(front.fraction + t) + vec_load(front.symbols + t);
        vec lead = (blank_whole - symbol_whole) + (blank - symbol);
        vec_int blank_leads = lead > 0;
        vec ratio = vec_exp2(vec_abs(lead) * -LOG2_E), major = 1 / (1 + ratio), minor = ratio * major;
        vec_store(front.blanks + t, vec_select(blank_leads, major, minor));
        vec_store(front.symbols + t, vec_select(blank_leads, minor, major));

        vec fraction = vec_select(blank_leads, blank, symbol) + vec_log1p(ratio);
        vec carry = (fraction + ROUNDER) - ROUNDER;
        vec_store_upto(front.whole + t, diagonal.end - t,
                       vec_select(blank_leads, blank_whole, symbol_whole) + carry);
        vec_store_upto(front.fraction + t, diagonal.end - t, fraction - carry);
    }
}

static float sweep(const ct_transducer_args *args, const ct_band *band, wavefront front) {
    int64_t size = ct_lattice_size(&args->lattice);
    float *blanks = args->occupancy, *symbols = blanks + size;
    ct_diagonal diagonal = {0};
    for (int sum = 1; sum < band->frames + band->symbols; sum++) {
        ct_diagonal_move(&diagonal, band, sum);
        gather_arcs(band, diagonal, args->arcs, args->arcs + size, front);
        advance(diagonal, front);
        scatter_shares(band, diagonal, front, blanks, symbols);
    }
    int last = band->frames - 1;
    int64_t exit = ct_band_node(band, last, band->symbols);
    float loss = -(front.whole[last] + (front.fraction[last] + at_least(args->arcs[exit], LEAST_ARC)));
    blanks[exit] = isnan(loss) ? loss : 1;
    for (int t = last; t >= 0; t--)
        for (int u = ct_band_highest(band, t); u >= ct_band_lowest(band, t); u--)
            ct_band_occupy(band, t, u, blanks, symbols);
    return loss;
}

static void transducer_part(const void *context, ct_cpu_part part) {
    const ct_transducer_args *args = context;
    const ct_lattice *lattice = &args->lattice;
    int64_t row = row_size(lattice), count = (int64_t)lattice->frames * lattice->width;
    wavefront front = {part.scratch + 1, part.scratch + row + 1, part.scratch + 2 * row,
                       part.scratch + 3 * row};
    for (int64_t sequence = part.begin; sequence < part.end; sequence++) {
        ct_band band = ct_band_of(lattice, sequence);
        zero_floats(part.scratch, 4 * row);
        zero_rows(args->occupancy + band.first_node, ct_lattice_size(lattice), 2, count);
        args->losses[sequence] = band.frames > 0 ? sweep(args, &band, front) : 0;
    }
}

void ct_cpu_transducer(ct_device *device, const ct_transducer_args *args) {
    const ct_lattice *lattice = &args->lattice;
    ct_cpu_run(device, &(ct_cpu_job){transducer_part, args, lattice->batch,
                                     .cycles = 25 * (int64_t)lattice->frames * lattice->width + 50,
                                     .scratch = 4 * row_size(lattice), .uneven = true});
}

static void prune_part(const void *context, ct_cpu_part part) {
    const ct_prune_args *args = context;
    int64_t frames = args->lattice.frames;
    for (int64_t sequence = part.begin; sequence < part.end; sequence++) {
        for (int64_t frame = sequence * frames; frame < (sequence + 1) * frames; frame++)
            args->starts[frame] = ct_prune_choose(args, frame);
        ct_prune_connect(args, sequence);
    }
}

void ct_cpu_prune(ct_device *device, const ct_prune_args *args) {
    const ct_lattice *lattice = &args->lattice;
    ct_cpu_run(device, &(ct_cpu_job){prune_part, args, lattice->batch,
                                     .cycles = 4 * (int64_t)lattice->frames * lattice->width + 20});
}
