/* From the speaker vectors of a recording's windows to speakers. Time and memory are linear in their number.
 */
#ifndef CT_INFER_CLUSTER_CLUSTER_H
#define CT_INFER_CLUSTER_CLUSTER_H

#include "infer/cluster/agglomerate.h"
#include "infer/cluster/windows.h"

typedef enum {
    CT_CLUSTER_AUTO,
    CT_CLUSTER_SPECTRAL,
    CT_CLUSTER_AGGLOMERATIVE,
    CT_CLUSTER_VBX,
} ct_cluster_method;

/* In the order above, and NULL. */
extern const char *const ct_cluster_method_names[];

enum { CT_DEFAULT_MAX_SPEAKERS = 20, CT_MAX_SPEAKERS = 100 };

/* Zero asks for the defaults. */
typedef struct {
    ct_cluster_method method;
    int min_speakers;           /* which holds if there are so many windows */
    int max_speakers;           /* 0 for CT_DEFAULT_MAX_SPEAKERS, or the minimum if that is more */
    const struct ct_plda *plda; /* optional */
    bool has_threshold;
    double threshold; /* the least likeness at which two clusters are one speaker; see docs/clustering.md */
} ct_cluster_options;

typedef struct {
    int speaker;
    int other;                          /* who else talks if there is overlap; -1 if there is nobody else */
    float confidence, other_confidence; /* from 0 to 1 */
} ct_window_speakers;

/* There is a vector for each window, and the windows are sorted by their start. A vector that is zero or not
 * finite has no say, and its window gets the speakers of the one before. Fills `result` (windows), and
 * returns the number of speakers, or -1 on failure. */
int ct_cluster(ct_points vectors, const ct_cluster_window *windows, const ct_cluster_options *options,
               ct_window_speakers *result, ct_error *error);

#endif
