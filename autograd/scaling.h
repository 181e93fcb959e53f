/* How a zipformer keeps its activations in range with one norm to a layer (Yao et al., 2024). */
#ifndef CT_AUTOGRAD_SCALING_H
#define CT_AUTOGRAD_SCALING_H

#include "autograd/operations.h"

/* x / sqrt(mean(x^2) + exp(log_epsilon)) along the last axis, for a log_epsilon of shape (1). */
ct_tensor ct_basic_norm(ct_context *context, ct_tensor x, ct_tensor log_epsilon);
/* dropout(x sigmoid(x - 1)). The tape keeps only x. */
ct_tensor ct_double_swish(ct_context *context, ct_tensor x, float dropout);
/* share * a + (1 - share) * b, for a share of shape (1). */
ct_tensor ct_blend(ct_context *context, ct_tensor a, ct_tensor b, ct_tensor share);
/* In training, x is kept within its range on this share of the calls. The others pass it as it is, so that it
 * still has a gradient to come back by. */
ct_tensor ct_sometimes_clamp(ct_context *context, ct_tensor x, float least, float most, double probability);

/* Whether something with this probability happens: never, unless context->training. */
bool ct_happens(ct_context *context, double probability);

/* The next two are the identity. In training, some calls change the gradient that goes back through them. */

/* Leans on each channel of the last axis whose signs or magnitude are outside the limits. */
ct_tensor ct_balance(ct_context *context, ct_tensor x, ct_balance_limits limits);
/* Cuts the last axis into groups, and measures how far their covariances are from a multiple of the identity:
 * mean(eigenvalue^2) / mean(eigenvalue)^2. Above the limit, it adds the gradient of that measure, at
 * `strength` times the norm of the gradient that came. */
ct_tensor ct_whiten(ct_context *context, ct_tensor x, int groups, float limit, float strength);

#endif
