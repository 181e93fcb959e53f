/* Whether two clusters are one speaker: the rule that sets the count. A likelihood ratio would grow with the
 * recording until every mood is a speaker, so it is a logistic regression on four measures that do not. */
#ifndef CT_INFER_CLUSTER_MERGING_H
#define CT_INFER_CLUSTER_MERGING_H

#include "infer/cluster/vbx.h"

/* The default threshold. */
#define CT_LEAST_LIKENESS 0.5

/* Merges the two speakers who are likeliest to be one, if that probability reaches the threshold. */
bool ct_merge_most_alike(ct_vbx *vbx, const ct_cluster_window *windows, double threshold);

#endif
