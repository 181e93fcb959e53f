/* Agglomerative clustering: the two most alike clusters are merged until none are alike enough. */
#ifndef CT_INFER_CLUSTER_AGGLOMERATE_H
#define CT_INFER_CLUSTER_AGGLOMERATE_H

#include "infer/cluster/dense.h"

/* Rows that somebody else owns. */
typedef struct {
    const float *values; /* (count, width) */
    size_t count;
    int width;
} ct_points;

/* How alike two clusters are. */
typedef enum {
    CT_LINK_AVERAGE,  /* the mean product of their points: the mean cosine, for points of length 1 */
    CT_LINK_CENTROID, /* minus the Euclidean distance between their means */
    CT_LINK_WARD,     /* minus the root of what joining them adds to the squared distances from the means */
} ct_linkage;

typedef struct {
    ct_linkage linkage;
    double threshold; /* clusters that are less alike stay apart, unless the counts below forbid it */
    int min_count;    /* of clusters, if there are so many points */
    int max_count;    /* 0 for no limit */
    /* A cluster with fewer points is not counted, and joins the counted one that is most like it. */
    size_t min_size;
} ct_agglomeration;

/* Fills `labels` (count) with numbers from 0, in order of first appearance. Returns the number of clusters,
 * or -1 on failure. Memory is linear in the number of points. Past a few thousand, so is time: runs of points
 * are merged into small clusters first. */
int ct_agglomerate(ct_points points, const ct_agglomeration *options, int *labels, ct_error *error);
/* The same for rows of doubles. With average linkage, `offsets` (rows) may add a term for each of two points
 * to their product, as a PLDA score needs. */
int ct_agglomerate_rows(ct_dense points, const double *offsets, const ct_agglomeration *options, int *labels,
                        ct_error *error);

/* Renumbers labels below `bound` from 0, in order of first appearance. Returns how many there are, or -1. */
int ct_renumber(int *labels, int count, int bound, ct_error *error);

#endif
