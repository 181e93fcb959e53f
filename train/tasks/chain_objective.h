/* The LF-MMI part of a task, for any network that ends in chain heads:
 *
 *     sum over languages of weight * (LF-MMI + l2 / 2 * |scores|^2 + c * cross-entropy)
 *
 * The cross-entropy is that of the head's second output against the numerator's occupancies.
 *
 * An example's transcript is the text of its turns, with CT_SPEAKER_WORD between speakers if the lexicon has
 * that word. Each turn's words must lie within `loss.tolerance` of it, where that can be done. An example
 * that has no path is left out, with one warning. */
#ifndef CT_TRAIN_TASKS_CHAIN_OBJECTIVE_H
#define CT_TRAIN_TASKS_CHAIN_OBJECTIVE_H

#include "models/chain_heads.h"
#include "train/task.h"

typedef struct ct_chain_objective ct_chain_objective;

/* Reads the keys under `loss.`. The heads see a frame every `frame_duration`. */
ct_chain_objective *ct_chain_objective_open(const ct_chain_heads *heads, ct_time frame_duration,
                                            ct_config *config);
void ct_chain_objective_close(ct_chain_objective *objective);

/* For x (B, T, inputs of the heads), and its `lengths` (B) on the host. The weight is the frames that count.
 * A tally gets word errors, without CT_SPEAKER_WORD, in each language that has a word model. */
ct_objective ct_chain_evaluate(ct_chain_objective *objective, ct_context *context, const ct_batch *batch,
                               ct_tensor x, const int32_t *lengths, ct_tally *tally);

#endif
