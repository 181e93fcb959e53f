/* Additive angular margin softmax (Deng et al., 2019): cross-entropy over the cosines between an embedding
 * and each class's centre, where the true class is scored at cos(angle + margin). */
#ifndef CT_LOSSES_AAM_H
#define CT_LOSSES_AAM_H

#include "autograd/statistics.h"

typedef struct {
    float margin; /* in radians */
    float scale;
} ct_aam_options;

/* The sum (1) over embeddings (N, D), for centres (classes, D). `labels` (N) are on the host, and -1 leaves
 * an embedding out. */
ct_tensor ct_aam_loss(ct_context *context, ct_tensor embeddings, ct_tensor centres, const int32_t *labels,
                      ct_aam_options options);

#endif
