/* The diarization of one recording by EEND-EDA: what its two methods share. */
#ifndef CT_INFER_DIARIZE_EEND_JOB_H
#define CT_INFER_DIARIZE_EEND_JOB_H

#include "infer/diarize/activity.h"
#include "infer/diarize/blocks.h"
#include "models/eend.h"

typedef struct {
    ct_context *context;
    const ct_eend *eend;
    int min_speakers, max_speakers;
    ct_random random;
    ct_blocks blocks;
    ct_activity activity;        /* the result */
    CT_ARRAY(float) confidences; /* for each of its frames: the probability of the least likely who talks */
} ct_eend_job;

/* For the encoders that can run block by block: one set of attractors serves the whole recording. */
void ct_diarize_whole(ct_eend_job *job);
/* For the Transformer: each window has its own attractors, which are linked to the speakers found so far. */
void ct_diarize_linked(ct_eend_job *job);

typedef struct {
    int count;
    ct_tensor attractors; /* (1, S, C) */
    ct_tensor centroids;  /* the same shape; absent without `diarize.refinements` */
} ct_voices;

/* The attractors (1, S, C) of embeddings (1, T, C), for an S from `fewest` to the job's most. */
ct_tensor ct_draw_attractors(ct_eend_job *job, ct_tensor embeddings, int fewest);
/* Those attractors, refined. */
ct_voices ct_find_voices(ct_eend_job *job, ct_tensor embeddings, int fewest);
/* Appends who talks in each frame of embeddings (1, T, C). */
bool ct_decide_activity(ct_eend_job *job, ct_tensor embeddings, const ct_voices *voices,
                        ct_activity *activity);

#endif
