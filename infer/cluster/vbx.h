/* VBx (Landini et al., 2022): a hidden Markov model whose states are speakers, over vectors in a PLDA's
 * space. Variational Bayes takes turns at the posterior of each speaker's mean and that of each window's
 * speaker.
 *
 * With n_s the weighted count of speaker s's windows, f_s their weighted sum, and r the regularisation, the
 * mean has, in each direction, the variance v = 1 / (1 / between + n_s / r) and the value m = v f_s / r. A
 * window z of weight w then scores w (z . m - (|m|^2 + sum v) / 2). A speaker who explains too little fades
 * out. */
#ifndef CT_INFER_CLUSTER_VBX_H
#define CT_INFER_CLUSTER_VBX_H

#include "infer/cluster/dense.h"
#include "infer/cluster/windows.h"

enum { CT_VBX_MAX_SPEAKERS = 160 };

typedef struct {
    double evidence;       /* the weight of a second of sound: F_a, whatever the windows' step */
    double regularization; /* F_b */
    double stay;           /* the probability that no new speaker is drawn within a second of speech */
    double stay_at_break;  /* and at a pause, or where overlap starts or ends */
} ct_vbx_settings;

typedef struct {
    ct_workspace *space;
    ct_vbx_settings settings;
    ct_dense points; /* (N, D) */
    const double *between;
    double *weights, *stays; /* (N) */
    double *votes; /* (N): the weights in the speakers' means, to which overlap adds next to nothing */

    int speaker_count;
    ct_dense posteriors, scores; /* (N, speakers); the latter are log likelihoods */
    ct_dense shares;             /* the posteriors times the votes */
    ct_dense sums;               /* (speakers, D): f */
    double *counts, *priors;     /* (speakers) */
    ct_dense means, likelihoods;
    double *scales;
} ct_vbx;

/* Starts from a speaker for each point, or -1 for none yet. False on failure. */
bool ct_vbx_start(ct_vbx *vbx, ct_workspace *space, const ct_vbx_settings *settings, ct_dense points,
                  const double *between, const ct_cluster_window *windows, const int *labels,
                  int speaker_count);
/* Until nothing changes, or for so many rounds. */
void ct_vbx_iterate(ct_vbx *vbx, int rounds);
/* Gives one speaker's windows to another. The later speakers move down by one. */
void ct_vbx_merge(ct_vbx *vbx, int kept, int joined);

#endif
