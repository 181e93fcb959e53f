/* What clustering knows of a recording: where there is speech and overlap, and vectors of windows within
 * those. It comes from a detector and an embedder, or from files. */
#ifndef CT_INFER_DIARIZE_EVIDENCE_H
#define CT_INFER_DIARIZE_EVIDENCE_H

#include "infer/diarize/route.h"

/* Zero is its empty state. */
typedef struct {
    ct_turns speech, overlap;            /* tidy, and of one speaker; the former holds the latter */
    bool exclusive;                      /* overlap gets one speaker too */
    CT_ARRAY(ct_cluster_window) windows; /* by rising start */
    int width;
    CT_ARRAY(float) vectors; /* (windows, width) */
} ct_evidence;

void ct_evidence_free(ct_evidence *evidence);

/* Reads the job's sound once, through its detector and its embedder. */
bool ct_listen(ct_diarize_job *job, ct_evidence *evidence);

/* Fails if the method takes its threshold for a probability, and it is none. */
bool ct_check_threshold(const ct_cluster_options *options, ct_error *error);

/* Clusters the windows. Each moment of speech goes to the speaker of the window around it, and overlap to
 * two. Fills the turns, which need tidying, and `speakers` (windows). */
bool ct_turns_from_evidence(ct_evidence *evidence, const ct_cluster_options *options, ct_turns *turns,
                            ct_window_speakers *speakers, ct_error *error);

#endif
