/* From the speaker vectors of a recording's windows to speakers. */
#ifndef CT_INFER_CLUSTER_CLUSTER_H
#define CT_INFER_CLUSTER_CLUSTER_H

#include "infer/cluster/agglomerate.h"

typedef enum {
    CT_CLUSTER_AUTO,
    CT_CLUSTER_SPECTRAL,
    CT_CLUSTER_AGGLOMERATIVE,
    CT_CLUSTER_VBX,
} ct_cluster_method;

#endif
