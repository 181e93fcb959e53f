/* Activation checkpointing: a stretch of a network keeps only its input for the backward pass, and runs a
 * second time when that reaches it. The gradients are the same as without, dropout included. */
#ifndef CT_AUTOGRAD_CHECKPOINT_H
#define CT_AUTOGRAD_CHECKPOINT_H

#include "autograd/tape.h"

/* run(context, user, x, constant). `constant` is optional and gets no gradient, and `user` must last until
 * the backward pass. Of the tensors that need gradients, `run` may read only x and parameters. */
ct_tensor ct_run_checkpointed(ct_context *context, ct_stretch_function *run, const void *user, ct_tensor x,
                              ct_tensor constant);

#endif
