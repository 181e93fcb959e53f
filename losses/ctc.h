/* Connectionist temporal classification (Graves et al., 2006). */
#ifndef CT_LOSSES_CTC_H
#define CT_LOSSES_CTC_H

#include "autograd/operations.h"

/* (B): minus the log probability of each transcript, from logits (B, T, V). The log-softmax is part of the
 * loss; log probabilities give the same result.
 *
 * `tokens` (B, U), `token_counts` (B) and the optional `lengths` (B) are integers. A transcript that its
 * frames cannot hold has a loss of 0 and no gradient. */
ct_tensor ct_ctc_losses(ct_context *context, ct_tensor logits, ct_tensor lengths, ct_tensor tokens,
                        ct_tensor token_counts, int blank);

#endif
