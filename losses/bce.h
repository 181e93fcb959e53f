/* Binary cross-entropy on logits, plain and permutation-invariant. */
#ifndef CT_LOSSES_BCE_H
#define CT_LOSSES_BCE_H

#include "autograd/operations.h"

/* The weighted loss of each element. All three have one shape. */
ct_tensor ct_bce_loss(ct_context *context, ct_tensor logits, ct_tensor targets, ct_tensor weights);
/* Its sum (1), for targets and weights on the host. */
ct_tensor ct_summed_bce_loss(ct_context *context, ct_tensor logits, const float *targets,
                             const float *weights);

/* The loss of each sequence (B), summed over its frames and averaged over its speakers, under the best
 * pairing of its first speaker_counts[b] outputs with as many targets. Logits and targets are (B, T, S). */
ct_tensor ct_pit_loss(ct_context *context, ct_tensor logits, ct_tensor targets, ct_tensor lengths,
                      ct_tensor speaker_counts);

#endif
