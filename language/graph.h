/* Graphs as the kernels read them: kernels/chain.h says what they mean. Several may lie end to end. */
#ifndef CT_LANGUAGE_GRAPH_H
#define CT_LANGUAGE_GRAPH_H

#include "base/memory.h"
#include "kernels/chain.h"

typedef struct {
    int32_t from, to;
    float weight;
} ct_draft_arc;

/* A graph in the making. Its states, the start first, come in any order and need no arc numbers. */
typedef struct {
    CT_ARRAY(ct_graph_state) states;
    CT_ARRAY(ct_draft_arc) arcs;
} ct_graph_draft;

/* Zero is its empty state. */
typedef struct {
    int count, most_states, most_arcs;
    CT_ARRAY(int32_t) first_states;  /* (count + 1) */
    CT_ARRAY(ct_graph_state) states; /* with the one that ends the arcs */
    CT_ARRAY(ct_graph_arc) arcs_in, arcs_out;
    CT_ARRAY(int32_t) work;
} ct_graphs;

bool ct_graphs_add(ct_graphs *graphs, const ct_graph_draft *draft, ct_error *error);
/* Empties it, and keeps its memory. */
void ct_graphs_clear(ct_graphs *graphs);
void ct_graphs_free(ct_graphs *graphs);
void ct_graph_draft_free(ct_graph_draft *draft);

#endif
