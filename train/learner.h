/* One training step: forward and backward over its batches, the sum of the ranks' gradients, and the update.
 * A warm step allocates nothing and waits for the device once, at its end. */
#ifndef CT_TRAIN_LEARNER_H
#define CT_TRAIN_LEARNER_H

#include "train/optimizer.h"
#include "train/ranks.h"
#include "train/task.h"

typedef struct {
    /* Set by the caller. */
    ct_context *context;
    ct_parameters *parameters; /* placed on the device, and frozen as wanted */
    const ct_task *task;
    void *task_state;
    ct_optimizer_options optimizer;
    ct_ranks *ranks;

    bool has_windows; /* whether this step's batches are for the task's `evaluate_windows` */
    ct_tape tape;
    ct_tensor summed; /* the step's totals, then the gradients: all that the ranks add up */
    ct_optimizer_buffers buffers;
    size_t unsent; /* how many parameters' gradients have yet to go to the other ranks */
} ct_learner;

/* Makes its buffers, in the context's innermost scope. The moments start at zero. */
bool ct_learner_start(ct_learner *learner);
void ct_learner_free(ct_learner *learner);

/* Adds one batch's gradient. `seed` is for dropout. During the step's last batch, the gradients that are
 * complete go to the other ranks; `wants_to_stop` travels with them. */
void ct_learner_add(ct_learner *learner, const ct_batch *batch, uint64_t seed, bool is_last,
                    bool wants_to_stop);

typedef struct {
    double loss, gradient_norm; /* the latter before clipping */
    double weight;
    bool dropped;   /* something was not finite, so the weights are as they were */
    bool stop_here; /* a rank wants to */
} ct_step_result;

/* The same on every rank. See ct_optimizer_update for the arguments. */
ct_step_result ct_learner_update(ct_learner *learner, int64_t update, double share);

typedef struct {
    double loss, error_rate;
} ct_validation;

/* One pass over a loader, by all ranks. A batch whose loss is not finite is left out, with a warning. */
ct_validation ct_learner_validate(ct_learner *learner, ct_loader *loader, ct_progress *progress);

/* Cuts' ids for a warning, once for each batch, as many as fit. Start from zero. */
typedef struct {
    char text[4096];
    bool is_full; /* and so ends in "..." */
} ct_cut_names;

void ct_name_cuts(ct_cut_names *names, const ct_batch *batch);

#endif
