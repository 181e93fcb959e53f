/* A route is one way from a recording to its speakers' turns. The kind of the leading model chooses it, from
 * the list in diarizer.c. What follows is common to all: known speech, one speaker at a time, and names. */
#ifndef CT_INFER_DIARIZE_ROUTE_H
#define CT_INFER_DIARIZE_ROUTE_H

#include "infer/diarize/diarize.h"
#include "infer/diarize/turns.h"
#include "models/model.h"

typedef struct {
    ct_context *context;
    const ct_model *model;      /* the leading one: a whole diarizer, or the detector */
    const ct_model *embedder;   /* NULL unless the route needs one */
    const struct ct_plda *plda; /* of the embedder's vectors, or NULL */
    const ct_diarize_options *options;
    const ct_turns *speech; /* known speech as sorted, disjoint turns; or NULL. A route may ignore it */
    ct_sound sound;         /* open, at the embedder's rate if there is one; the route reads it to the end */
    double progress_start, progress_share; /* for ct_diarize_progress */

    /* The result. Turns may come in any order, and reach past the end of the sound. */
    ct_turns turns;
    /* Optional, for enrolment: row s is the mean of the embedder's vectors of speaker s, each at the
     * length 1. */
    CT_ARRAY(float) voices;
} ct_diarize_job;

typedef struct {
    const ct_model_kind *kind;
    bool needs_embedder;
    /* A failure goes to the context. Tensors that it leaves in the innermost scope are freed. */
    void (*run)(ct_diarize_job *job);
} ct_diarize_route;

extern const ct_diarize_route ct_eend_route;
extern const ct_diarize_route ct_segmentation_route;
/* For any detector without a route of its own. */
extern const ct_diarize_route ct_clustering_route;

/* Reports how much of the sound was read. False if the watcher cancels. */
bool ct_diarize_progress(const ct_diarize_job *job);

#endif
