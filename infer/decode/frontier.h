/* The hypotheses of a Viterbi search on one frame. Of those with the same future, only the best is kept. */
#ifndef CT_INFER_DECODE_FRONTIER_H
#define CT_INFER_DECODE_FRONTIER_H

#include "base/memory.h"

#include <stdint.h>

typedef struct {
    int32_t node, unit,
        history; /* its future: in the lexicon's tree, in the network, in the language model */
    float score;
    int32_t trail;       /* the last word that it finished */
    int32_t first_frame; /* of the word that it is in */
    float fit;           /* the sum of that word's scores, each less its frame's best */
} ct_hypothesis;

/* Zero is its empty state; clear it before the first offer. */
typedef struct {
    CT_ARRAY(ct_hypothesis) list;
    float best;
    int32_t *slots; /* a hash table of indexes, counted from 1 */
    size_t slot_count;
} ct_frontier;

void ct_frontier_clear(ct_frontier *frontier);
/* Returns where the hypothesis now is, or NULL if there is a better one or on failure. */
ct_hypothesis *ct_frontier_offer(ct_frontier *frontier, const ct_hypothesis *hypothesis, ct_error *error);
/* The score below which hypotheses are dropped, so that about `most` at most remain, all within `beam`. */
float ct_frontier_cutoff(const ct_frontier *frontier, float beam, int most);
void ct_frontier_free(ct_frontier *frontier);

#endif
