/* ScaledAdam (Yao et al., 2024). Each tensor takes Adam's step times its own root mean square, so that all
 * change by the same proportion, and its scale is learned as one more parameter, every fourth update. A
 * tensor of one number takes a plain step at a tenth of the rate.
 *
 * The device sums over each tensor, the host turns the sums into a few factors for each, and the device
 * applies them in one pass. */
#ifndef CT_TRAIN_SCALED_ADAM_H
#define CT_TRAIN_SCALED_ADAM_H

#include "train/optimizer.h"

size_t ct_scaled_adam_history_size(const ct_parameters *parameters);
/* Makes buffers->pieces and buffers->piece_sums. */
void ct_scaled_adam_start(ct_context *context, const ct_parameters *parameters,
                          ct_optimizer_buffers *buffers);
/* Queues the sums. */
void ct_scaled_adam_measure(ct_context *context, const ct_parameters *parameters,
                            const ct_optimizer_buffers *buffers);
/* Update number `update`, from 1, with the gradients times `gradient_scale`. Zeroes them. */
void ct_scaled_adam_update(ct_context *context, const ct_optimizer_options *options,
                           const ct_parameters *parameters, const ct_optimizer_buffers *buffers,
                           int64_t update, double rate, double gradient_scale);

#endif
