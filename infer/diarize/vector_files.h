/* Diarization and PLDA training from vectors in files, whoever made them. */
#ifndef CT_INFER_DIARIZE_VECTOR_FILES_H
#define CT_INFER_DIARIZE_VECTOR_FILES_H

#include "base/progress.h"
#include "data/formats/annotation.h"
#include "infer/cluster/cluster.h"
#include "infer/cluster/plda.h"

typedef struct {
    const char *vectors, *segments; /* paths */
    const ct_annotation *overlap;   /* optional and sorted: in its segments, two speakers talk */
    bool with_confidence;
    ct_progress *progress;
} ct_vector_diarization;

/* Clusters each recording's vectors, and appends its turns. */
bool ct_diarize_vectors(const ct_vector_diarization *files, const ct_cluster_options *options,
                        ct_annotation *turns, ct_error *error);

/* Paths. The speakers come from `utt2spk`, or else from the `reference`: a vector's speaker is the one who
 * talks, alone, in most of its segment. */
typedef struct {
    const char *vectors, *utt2spk, *segments, *reference;
} ct_labelled_vectors;

ct_plda *ct_plda_train_from_files(const ct_labelled_vectors *files, const ct_plda_options *options,
                                  ct_error *error);

#endif
