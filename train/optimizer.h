/* Adam, AdamW, Muon and ScaledAdam over a model's flat buffers. */
#ifndef CT_TRAIN_OPTIMIZER_H
#define CT_TRAIN_OPTIMIZER_H

#include "base/config.h"
#include "checkpoints/checkpoint.h"

typedef struct {
    bool decoupled; /* AdamW */
    bool muon;      /* for the matrices, and AdamW for the rest */
    bool scaled;    /* ScaledAdam */
    double rate, beta1, beta2, epsilon, weight_decay;
    const char *slow; /* a shell pattern for the parameters that take only `slow_share` of the rate */
    double slow_share;
    double clip; /* the largest norm of the gradient; 0 for any */
    /* For ScaledAdam. */
    double clip_factor; /* the largest norm, over the median of recent ones; 0 for any */
    double least_rms;   /* a smaller tensor takes the steps of one of this size */
} ct_optimizer_options;

/* From the keys under `optimizer.`. */
ct_optimizer_options ct_optimizer_read(ct_config *config);

typedef struct {
    ct_tensor gradients, first_moments, second_moments; /* each flat, like the parameters */
    ct_optimizer_history history;
    ct_tensor pieces, piece_sums; /* ScaledAdam's */
} ct_optimizer_buffers;

/* Zeros, whose `values` are for the caller to free. */
ct_optimizer_history ct_optimizer_history_new(const ct_optimizer_options *options,
                                              const ct_parameters *parameters, ct_error *error);
/* Makes all but the gradients, in the context's innermost scope. The caller frees history.values. */
void ct_optimizer_start(ct_context *context, const ct_optimizer_options *options,
                        const ct_parameters *parameters, ct_optimizer_buffers *buffers);

/* Queues update number `update` (from 1) at `share` of the peak rate, as far as the device can go alone.
 * Fills in totals->squared_norm on the device, and changes nothing unless the totals are finite. */
void ct_optimizer_update(ct_context *context, const ct_optimizer_options *options,
                         const ct_parameters *parameters, const ct_optimizer_buffers *buffers,
                         ct_step_totals *totals, int64_t update, double share);

/* Queues the rest, once the host has the totals; NULL if they are not finite. The gradients end as zeros. */
void ct_optimizer_finish(ct_context *context, const ct_optimizer_options *options,
                         const ct_parameters *parameters, const ct_optimizer_buffers *buffers,
                         const ct_step_totals *totals, int64_t update, double share);

#endif
