/* Numerator graphs: the paths of the denominator graph that say a transcript, with their weights there. Each
 * word may have any of its pronunciations, and silence may come before and after it. */
#ifndef CT_LANGUAGE_NUMERATOR_H
#define CT_LANGUAGE_NUMERATOR_H

#include "language/denominator.h"

/* Words that are all said from the first frame up to the end frame. */
typedef struct {
    const char *text;
    int32_t first_frame, end_frame;
    int32_t slack; /* how many frames at each end the silence around it may take; 0 for any */
} ct_phrase;

typedef struct {
    int32_t source;   /* the state of the denominator graph */
    int32_t earliest; /* frame on which a path can enter */
} ct_numerator_origin;

typedef CT_ARRAY(int32_t) ct_state_list;

/* Zero is its empty state. It reuses its memory after ct_graphs_clear(&numerators.graphs). */
typedef struct {
    ct_graphs graphs;

    ct_graph_draft draft;
    CT_ARRAY(ct_numerator_origin) origins; /* by state */
    ct_state_list ends, word_ends, steps[2];
} ct_numerators;

typedef struct {
    bool added;
    const char *unknown_word; /* in a phrase's text, if that is why not; else no path fits in the frames */
    int unknown_length;
} ct_numerator_result;

/* Adds a graph for `frames` frames to numerators->graphs, if it has a path. */
ct_numerator_result ct_numerators_add(ct_numerators *numerators, const ct_denominator *denominator,
                                      const ct_phrase *phrases, size_t count, int32_t frames,
                                      ct_error *error);
/* Adds a graph of its start state alone, for a sequence that is given no frames. */
bool ct_numerators_add_empty(ct_numerators *numerators, ct_error *error);
void ct_numerators_free(ct_numerators *numerators);

#endif
