/* Finding one's way in a transducer's lattice, and choosing its band: what is the same on every back end. */
#ifndef CT_KERNELS_LATTICE_H
#define CT_KERNELS_LATTICE_H

#include "kernels/dropout_stream.h"
#include "kernels/transducer.h"

/* The offset from a node's blank arc to its symbol arc. */
CT_ANY_DEVICE static inline int64_t ct_lattice_size(const ct_lattice *lattice) {
    return (int64_t)lattice->batch * lattice->frames * lattice->width;
}

/* `frame` counts through the batch: b * T + t. */
CT_ANY_DEVICE static inline int ct_lattice_start(const ct_lattice *lattice, int64_t frame) {
    return lattice->starts ? lattice->starts[frame] : 0;
}

enum { CT_NO_SYMBOL = 0, CT_NO_NODE = -1 };

/* What the symbol arc of a node emits: CT_NO_SYMBOL at the last u, and CT_NO_NODE in the padding. */
CT_ANY_DEVICE static inline int ct_lattice_symbol(const ct_lattice *lattice, int64_t frame, int place) {
    int64_t sequence = frame / lattice->frames;
    int u = ct_lattice_start(lattice, frame) + place, count = lattice->symbol_counts[sequence];
    if (frame % lattice->frames >= lattice->frame_counts[sequence] || u > count)
        return CT_NO_NODE;
    return u == count ? (int)CT_NO_SYMBOL : lattice->symbols[sequence * lattice->positions + u];
}

/* One sequence's part of a lattice. */
typedef struct {
    int frames, symbols, width;
    const int32_t *starts;
    int64_t first_node;
} ct_band;

CT_ANY_DEVICE static inline ct_band ct_band_of(const ct_lattice *lattice, int64_t sequence) {
    int64_t frame = sequence * lattice->frames;
    ct_band band = {lattice->frame_counts[sequence], lattice->symbol_counts[sequence], lattice->width,
                    lattice->starts ? lattice->starts + frame : lattice->starts, frame * lattice->width};
    return band;
}

CT_ANY_DEVICE static inline int ct_band_lowest(const ct_band *band, int t) {
    return band->starts ? band->starts[t] : 0;
}

CT_ANY_DEVICE static inline int ct_band_highest(const ct_band *band, int t) {
    int top = ct_band_lowest(band, t) + band->width - 1;
    return top < band->symbols ? top : band->symbols;
}

CT_ANY_DEVICE static inline int64_t ct_band_node(const ct_band *band, int t, int u) {
    return band->first_node + (int64_t)t * band->width + u - ct_band_lowest(band, t);
}

/* The nodes with t + u = `sum` depend on the diagonal before alone. They lie in the frames [first, end). */
typedef struct {
    int sum, first, end;
} ct_diagonal;

/* Start from zero. */
CT_ANY_DEVICE static inline void ct_diagonal_move(ct_diagonal *diagonal, const ct_band *band, int sum) {
    diagonal->sum = sum;
    while (diagonal->end < band->frames && diagonal->end + ct_band_lowest(band, diagonal->end) <= sum)
        diagonal->end++;
    while (diagonal->end > 0 && diagonal->end - 1 + ct_band_lowest(band, diagonal->end - 1) > sum)
        diagonal->end--;
    while (diagonal->first < band->frames && diagonal->first + ct_band_highest(band, diagonal->first) < sum)
        diagonal->first++;
    while (diagonal->first > 0 && diagonal->first - 1 + ct_band_highest(band, diagonal->first - 1) >= sum)
        diagonal->first--;
}

/* Turns the shares that a node's two arcs have in the nodes they enter into their occupancy, once that of the
 * arcs which leave those nodes is known. */
CT_ANY_DEVICE static inline void ct_band_occupy(const ct_band *band, int t, int u, float *blanks,
                                                float *symbols) {
    int64_t node = ct_band_node(band, t, u);
    if (u < ct_band_highest(band, t))
        symbols[node] *= blanks[node + 1] + symbols[node + 1];
    if (t + 1 < band->frames && u >= ct_band_lowest(band, t + 1)) {
        int64_t next = ct_band_node(band, t + 1, u);
        blanks[node] *= blanks[next] + symbols[next];
    }
}

CT_ANY_DEVICE static inline int ct_prune_last_start(const ct_prune_args *args, int64_t sequence) {
    int start = args->lattice.symbol_counts[sequence] + 1 - args->width;
    return start > 0 ? start : 0;
}

/* The best start of one frame, taken alone. */
CT_ANY_DEVICE static inline int ct_prune_choose(const ct_prune_args *args, int64_t frame) {
    const ct_lattice *lattice = &args->lattice;
    int64_t sequence = frame / lattice->frames;
    int last = ct_prune_last_start(args, sequence), best = 0;
    if (frame % lattice->frames >= lattice->frame_counts[sequence] - 1)
        return last;
    const float *blanks = args->occupancy + frame * lattice->width,
                *symbols = blanks + ct_lattice_size(lattice);
    double inside = 0;
    for (int u = 0; u < args->width; u++)
        inside += blanks[u];
    double most = inside;
    for (int start = 1; start <= last; start++) {
        inside += (double)blanks[start + args->width - 1] - blanks[start - 1];
        if (inside - symbols[start - 1] > most) {
            most = inside - symbols[start - 1];
            best = start;
        }
    }
    return best;
}

/* From the end back: no start is above a later one, too far below the next, or out of reach of (0, 0). */
CT_ANY_DEVICE static inline void ct_prune_connect(const ct_prune_args *args, int64_t sequence) {
    int frames = args->lattice.frames, rise = args->width - 1;
    int least = ct_prune_last_start(args, sequence), start = least;
    for (int t = frames - 1; t >= 0; t--) {
        int64_t frame = sequence * frames + t, reach = (int64_t)rise * t;
        least = args->starts[frame] < least ? args->starts[frame] : least;
        start = start - rise > least ? start - rise : least;
        args->starts[frame] = start < reach ? start : (int)reach;
        for (int place = 0; place < args->width; place++)
            args->rows[frame * args->width + place] =
                (int32_t)(sequence * args->lattice.positions + args->starts[frame] + place);
    }
}

#endif
