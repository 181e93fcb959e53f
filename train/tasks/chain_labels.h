/* The numerator graphs of a batch's examples in one language. */
#ifndef CT_TRAIN_TASKS_CHAIN_LABELS_H
#define CT_TRAIN_TASKS_CHAIN_LABELS_H

#include "data/loader/loader.h"
#include "language/numerator.h"

/* Start from the first two lines, with the rest zero. */
typedef struct {
    ct_time frame_duration, tolerance;
    bool has_tight_edges; /* whether a turn's words must also reach to within the tolerance of its ends */

    ct_numerators numerators;
    CT_ARRAY(int32_t) rows;    /* where each is in the batch */
    CT_ARRAY(int32_t) lengths; /* in frames; 0 for one that is left out */

    CT_ARRAY(ct_phrase) phrases;
    ct_map reported; /* the ids of the cuts that were left out */
    bool has_succeeded;
} ct_chain_labels;

void ct_chain_labels_clear(ct_chain_labels *labels);
/* Fails if the first few hundred cuts are all left out. */
bool ct_chain_labels_add(ct_chain_labels *labels, const ct_denominator *denominator,
                         const ct_example *example, int32_t row, int32_t frames, ct_error *error);
void ct_chain_labels_free(ct_chain_labels *labels);

#endif
