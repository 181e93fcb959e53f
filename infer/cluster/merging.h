/* Whether two clusters are one speaker: the rule that sets the count. A likelihood ratio would grow with the
 * recording until every mood is a speaker, so it goes by the cosine of the clusters' means. */
#ifndef CT_INFER_CLUSTER_MERGING_H
#define CT_INFER_CLUSTER_MERGING_H

#include "infer/cluster/vbx.h"

/* The default threshold. */
#define CT_LEAST_LIKENESS 0.62

/* Merges the two speakers who are most alike, if that reaches the threshold. `points` are the vectors before
 * the PLDA, at the length 1, and `typical_cosine` is the PLDA's. */
bool ct_merge_most_alike(ct_vbx *vbx, ct_dense points, double typical_cosine, double threshold);

#endif
