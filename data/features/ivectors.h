/* Online i-vectors (Dehak et al., 2011; Saon et al., 2013): a running summary of the voice and the channel.
 *
 * A mixture of Gaussians with diagonal covariances, the UBM, shares out each frame x: gamma_c. A recording is
 * taken to move each mean to mu_c + sigma_c T_c w, with w standard normal. Given the frames so far, w is
 * normal with the precision P and the mean P^-1 b, which is the i-vector:
 *
 *     P = I + s sum gamma_c T_c^T T_c        b = s sum gamma_c T_c^T (x - mu_c) / sigma_c
 *
 * Frames are far from independent, so each counts for s = 1/10. */
#ifndef CT_DATA_FEATURES_IVECTORS_H
#define CT_DATA_FEATURES_IVECTORS_H

#include "base/memory.h"

#include <stdint.h>

enum {
    CT_IVECTOR_PERIOD = 10, /* frames between updates */
    CT_IVECTOR_SHARERS = 5, /* the most Gaussians that share a frame */
    CT_MAX_GAUSSIANS = 2048,
    CT_MAX_IVECTOR_SIZE = 400,
};

#define CT_IVECTOR_FRAME_WEIGHT 0.1F

typedef struct {
    int gaussians, width, size; /* G, the features' D, and R */
} ct_ivector_shape;

/* Any number of threads may read it. */
typedef struct {
    ct_ivector_shape shape;
    /* What defines it, in one block of ct_ivector_floats from `log_weights` on. */
    float *log_weights;        /* (G) */
    float *means, *precisions; /* (D, G); the latter are 1 / sigma^2 */
    float *loadings;           /* T: (G, D, R) */
    /* Set from those by ct_ivector_refresh. */
    float *constants; /* (G): of each log density, with the weight */
    float *squares;   /* T^T T: (G, R, R) */
} ct_ivector_extractor;

size_t ct_ivector_floats(ct_ivector_shape shape);
/* From a block that ct_ivector_train left, or from NULL for one whose i-vectors are zero. */
bool ct_ivector_open(ct_ivector_extractor *extractor, ct_ivector_shape shape, const float *block,
                     ct_error *error);
void ct_ivector_close(ct_ivector_extractor *extractor);
void ct_ivector_refresh(ct_ivector_extractor *extractor);

/* Who shares a frame. The rest have an index of -1. */
typedef struct {
    int gaussians[CT_IVECTOR_SHARERS];
    float shares[CT_IVECTOR_SHARERS];
} ct_frame_shares;

ct_frame_shares ct_ivector_share(const ct_ivector_extractor *extractor, const float *frame);

/* What some frames add up to: for each Gaussian, its count and then its D offsets (x - mu) / sigma. */
static inline size_t ct_ivector_statistics_floats(ct_ivector_shape shape) {
    return (size_t)shape.gaussians * (size_t)(shape.width + 1);
}

void ct_ivector_accumulate(const ct_ivector_extractor *extractor, const float *frames, int count,
                           float *statistics);
/* Adds them to the lower triangle of P (R, R), which starts as the identity, and to b (R). */
void ct_ivector_add_evidence(const ct_ivector_extractor *extractor, const float *statistics,
                             double *precision, double *b);

static inline size_t ct_ivector_work_doubles(ct_ivector_shape shape) {
    return 2 * (size_t)shape.size * (size_t)(shape.size + 1) + ct_ivector_statistics_floats(shape);
}

/* Gives each of `frames` (count, D) the i-vector of all up to the end of its period. The rows of `ivectors`
 * are `stride` apart. `work` is zero. */
void ct_ivector_extract(const ct_ivector_extractor *extractor, const float *frames, int count,
                        float *ivectors, size_t stride, double *work);

/* Trains an open extractor by expectation-maximisation, on segments that lie end to end in `frames`. */
bool ct_ivector_train(ct_ivector_extractor *extractor, const float *frames, const int32_t *lengths,
                      size_t segment_count, ct_error *error);

#endif
