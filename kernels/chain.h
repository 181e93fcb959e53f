/* The forward-backward algorithm over the two graphs of LF-MMI. losses/lfmmi.h derives it.
 *
 * A state stands for a phone in its context. A path spends one frame on entering it by an arc, which emits
 * output 2 * unit, and then any number on staying, which emits output 2 * unit + 1. Paths begin in state 0,
 * which has no arc into it and in which they cannot stay. The weight of a path is the product of its arcs'
 * weights, of exp(score) for each output, and of its last state's final weight. */
#ifndef CT_KERNELS_CHAIN_H
#define CT_KERNELS_CHAIN_H

#include <stdint.h>

typedef struct {
    int32_t unit;
    int32_t first_in, first_out;    /* its arcs end where those of the next state begin */
    int32_t first_frame, end_frame; /* numerator: a path may be here from the first up to the end frame */
    float final;
    float restart; /* denominator: its share of what leaks */
} ct_graph_state;

typedef struct {
    int32_t state; /* at the other end, counted within the graph */
    float weight;  /* above 0 */
} ct_graph_arc;

/* A graph's states are in order of their units. One more follows the last graph's, to end the arcs.
 *
 * `denominator` has one graph for all sequences. Before each frame, every state gains leak * restart times
 * the weight of all paths so far. A frame's scores may lie 80 apart.
 * `numerator` has a graph for each sequence, and takes any finite scores.
 *
 * A sequence without frames has a total of 0. One that no path of its numerator fits has -infinity, and
 * occupancies of 0. */
typedef struct {
    int batch, frames, outputs;
    const int32_t *lengths;
    const float *scores; /* (B, T, outputs) */

    const ct_graph_state *states;
    const ct_graph_arc *arcs_in, *arcs_out;
    const int32_t *first_states; /* numerator: (B + 1) */
    int most_states, most_arcs;  /* of any one graph */
    float leak;                  /* denominator */

    float *totals;      /* (B): the log of the summed weight of all paths */
    float *occupancies; /* (B, T, outputs): the totals' gradient; or NULL */
} ct_chain_args;

#endif
