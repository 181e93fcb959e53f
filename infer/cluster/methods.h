/* The methods behind ct_cluster. */
#ifndef CT_INFER_CLUSTER_METHODS_H
#define CT_INFER_CLUSTER_METHODS_H

#include "infer/cluster/cluster.h"
#include "infer/cluster/plda.h"

typedef struct {
    ct_workspace space;
    const ct_cluster_options *options;
    int fewest, most; /* 1 <= fewest <= most <= points */
    ct_dense points;  /* of length 1 */
    const ct_cluster_window *windows;

    /* The result. Not every column need be some window's label. */
    int *labels;
    ct_dense scores; /* (points, speakers): log likelihoods, by each window alone */
} ct_cluster_job;

void ct_cluster_by_spectrum(ct_cluster_job *job);
void ct_cluster_by_agglomeration(ct_cluster_job *job);
void ct_cluster_by_vbx(ct_cluster_job *job);
void ct_cluster_by_merging(ct_cluster_job *job);

/* Sets the scores from the labels, by each window's cosine with the mean of each speaker. */
void ct_score_by_cosine(ct_cluster_job *job, int speaker_count);

#endif
