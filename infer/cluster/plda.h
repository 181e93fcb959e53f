/* Probabilistic linear discriminant analysis, in its two-covariance form. A vector, scaled to the length 1,
 * is its speaker's mean plus noise, and both are Gaussian. After z = transform (x - mean), the noise has the
 * variance 1 in every direction, and the speakers' means have the variances `between`.
 *
 * It is stored as safetensors with the three tensors below, and the `format` "crosstalk-plda". */
#ifndef CT_INFER_CLUSTER_PLDA_H
#define CT_INFER_CLUSTER_PLDA_H

#include "infer/cluster/dense.h"

typedef struct ct_plda {
    ct_dense mean;      /* (1, width) */
    ct_dense transform; /* (dimension, width) */
    ct_dense between;   /* (1, dimension), falling */
    ct_arena arena;
} ct_plda;

typedef struct {
    int dimension;    /* the most that are kept */
    double shrinkage; /* the share of the noise's covariance that is replaced by an equal variance in all
                         directions */
} ct_plda_options;

#define CT_PLDA_DEFAULTS ((ct_plda_options){.dimension = 128, .shrinkage = 0.5})

/* From points of length 1 and their speakers, numbered from 0; a point of the speaker -1 is left out. */
ct_plda *ct_plda_train(ct_dense points, const int *speakers, const ct_plda_options *options, ct_error *error);
/* Takes NULL. */
void ct_plda_free(ct_plda *plda);

bool ct_plda_save(const ct_plda *plda, const char *path, ct_error *error);
/* A file, or the name of a bundled one. */
ct_plda *ct_plda_load(const char *name, ct_error *error);

/* z for points of length 1. Fails if they have another width. */
ct_dense ct_plda_project(ct_workspace *space, const ct_plda *plda, ct_dense points);

/* Scales projected points in place, and gives offsets (points) such that, for any two,
 *     a . b + offset_a + offset_b = log p(a, b | one speaker) - log p(a, b | two speakers) */
double *ct_plda_score_terms(ct_workspace *space, const ct_plda *plda, ct_dense projected);
/* Halfway between the mean ratio for one speaker and that for two. New speakers vary more than those of
 * training, so this parts them better than 0 does. */
double ct_plda_middle_score(const ct_plda *plda);

#endif
