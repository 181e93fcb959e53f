/* Lattice-free maximum mutual information (Povey et al., 2016), from a flat start (Hadian et al., 2018).
 *
 * The network gives a score y[t, o] to each output o on each frame t. A path through a graph emits one output
 * on each frame, and weighs the product of its arcs and of exp(y[t, o]). With Z(G) the sum over all paths of
 * T frames through G, the loss of an utterance is
 *
 *     log Z(denominator) - log Z(numerator) = -log P(the transcript | the audio),
 *
 * which is never below 0, since the numerator's paths are among the denominator's.
 *
 * Forward. Let alpha[t, s] sum the paths that are in state s after t frames. Such a path has just entered s
 * or has stayed in it. With a and b the two outputs of s, and w(r, s) the weight of an arc:
 *
 *     alpha[t + 1, s] = exp(y[t, a]) sum_r w(r, s) alpha[t, r]  +  exp(y[t, b]) alpha[t, s]
 *     Z = sum_s alpha[T, s] final(s)
 *
 * Backward. Z is linear in each row of alpha. So beta[t, s] = dZ / d alpha[t, s] sums the ways to finish
 * from s, and follows from the same equation, transposed:
 *
 *     beta[t, r] = sum_s w(r, s) exp(y[t, a(s)]) beta[t + 1, s]  +  exp(y[t, b(r)]) beta[t + 1, r]
 *
 * As d exp(y) / dy = exp(y), the slope of log Z along y[t, o] is the sum of those terms of alpha[t + 1] that
 * hold y[t, o], each times its beta, over Z. That is the occupancy: the share of Z whose paths emit o on
 * frame t. A frame's occupancies sum to 1, and the loss's gradient is the denominator's less the numerator's.
 *
 * The leak. Before each frame, the denominator adds leak * restart(s) * sum_r alpha[t, r] to each alpha[t,
 * s]: a path may jump anywhere, at a price. That is one more linear step, whose transpose adds leak * sum_s
 * restart(s) beta[t, s] to every beta. It weakens the phone model, and keeps all alphas of a frame within the
 * range of a float. */
#ifndef CT_LOSSES_LFMMI_H
#define CT_LOSSES_LFMMI_H

#include "autograd/operations.h"
#include "language/graph.h"

typedef struct {
    ct_tensor losses;      /* (B) */
    ct_tensor occupancies; /* (B, T, outputs): the numerator's, without a gradient of their own */
} ct_lfmmi;

/* For scores (B, T, outputs), B numerator graphs and optional `lengths` (B). A sequence without frames has a
 * loss of 0. */
ct_lfmmi ct_lfmmi_loss(ct_context *context, ct_tensor scores, ct_tensor lengths, const ct_graphs *numerators,
                       const ct_graphs *denominator, float leak);

#endif
