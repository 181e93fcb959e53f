/* The kernels of the transducer losses. losses/transducer.h describes the lattice. */
#ifndef CT_KERNELS_TRANSDUCER_H
#define CT_KERNELS_TRANSDUCER_H

#include <stdbool.h>
#include <stdint.h>

/* A band of the lattice: at frame t, the W nodes from u = starts[b, t]. Starts begin at 0, rise by less than
 * W a frame, and at a sequence's last frame are max(symbol_counts[b] + 1 - W, 0).
 *
 * A value for each arc is (2, B, T, W): the blank arcs that leave the nodes, then the symbol arcs. Nodes past
 * a sequence's frames or symbols, and the symbol arc of the last u, are padding. */
typedef struct {
    int batch, frames, positions, width;         /* B, T, U + 1, W */
    const int32_t *frame_counts, *symbol_counts; /* (B) */
    const int32_t *symbols;                      /* (B, U + 1) */
    const int32_t *starts;                       /* (B, T); or NULL for the whole lattice, where W = U + 1 */
} ct_lattice;

/* The forward-backward algorithm, from the arcs' log-probabilities. */
typedef struct {
    ct_lattice lattice;
    const float *arcs;
    float *losses;    /* (B) */
    float *occupancy; /* of each arc: minus the loss's gradient */
} ct_transducer_args;

/* The arcs' log-probabilities under a softmax of each node's logits, or under HAT. */
typedef struct {
    ct_lattice lattice;
    int classes;
    bool hat;
    const float *logits; /* (B, T, W, V) */
    float *arcs;         /* not read by the backward pass */
    float *log_sums;     /* (B, T, W): of each softmax's denominator; an input of the backward pass */

    const float *d_arcs;
    float *d_logits;
} ct_joiner_arcs_args;

#define CT_LEAST_JOINT_SUM 1e-30f

/* On the whole lattice, the arc from (t, u) that emits v has
 *     am_weight * am[t, v] + lm_weight * lm[u, v] - sum_weight * log(sums[t, u] + CT_LEAST_JOINT_SUM) */
typedef struct {
    ct_lattice lattice;
    int classes;
    float am_weight, lm_weight, sum_weight;
    const float *am, *lm; /* (B, T, V), (B, U + 1, V); not read by the backward pass */
    const float *sums;    /* (B, T, U + 1) */
    float *arcs;

    const float *d_arcs;
    float *d_am, *d_lm; /* +=, or NULL */
    float *d_sums;
} ct_simple_arcs_args;

/* Chooses a band (Kuang et al., 2022, section 3.2). Each frame's start is the first that has the most
 * occupancy in the band's blank arcs, less that in the symbol arc which enters it from below. The starts are
 * then moved to obey the rules above, which needs symbol_counts[b] <= frame_counts[b] * (W - 1). */
typedef struct {
    ct_lattice lattice; /* the whole one */
    int width;
    const float *occupancy;
    int32_t *starts; /* (B, T) */
    int32_t *rows;   /* (B, T, W): b * (U + 1) + u */
} ct_prune_args;

#endif
