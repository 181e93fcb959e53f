#include "losses/bce.h"

/* The kernels give the gradient with the loss. What is left is to scale it by that of each loss. */
static void loss_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor d_logits = ct_saved(context, node, 0);
    ct_shape aligned = dy.shape;
    while (aligned.rank < d_logits.shape.rank)
        aligned.sizes[aligned.rank++] = 1;
    ct_add_gradient(context, node->inputs[0],
                    ct_multiply(context, d_logits, ct_reshape(context, dy, aligned)));
}

static ct_tensor room_for_gradient(ct_context *context, ct_tensor logits) {
    return ct_needs_gradient(context, logits) ? ct_empty(context, logits.shape) : CT_NONE;
}

ct_tensor ct_bce_loss(ct_context *context, ct_tensor logits, ct_tensor targets, ct_tensor weights) {
    ct_expect(context, ct_shape_equal(logits.shape, targets.shape), "BCE", logits.shape, targets.shape);
    ct_expect(context, ct_shape_equal(logits.shape, weights.shape), "BCE", logits.shape, weights.shape);
    logits = ct_contiguous(context, logits);
    targets = ct_contiguous(context, targets);
    weights = ct_contiguous(context, weights);
    ct_tensor losses = ct_empty(context, logits.shape), d_logits = room_for_gradient(context, logits);
    CT_LAUNCH(context, bce,
              &(ct_bce_args){logits.data, targets.data, weights.data, losses.data, d_logits.data,
                             ct_count(logits)});
    ct_save(ct_add_node(context, &losses, loss_backward, CT_INPUTS(logits)), 0, d_logits);
    return losses;
}

ct_tensor ct_summed_bce_loss(ct_context *context, ct_tensor logits, const float *targets,
                             const float *weights) {
    ct_tensor on_device = ct_upload(context, logits.shape, targets);
    return ct_sum_all(context,
                      ct_bce_loss(context, logits, on_device, ct_upload(context, logits.shape, weights)));
}

ct_tensor ct_pit_loss(ct_context *context, ct_tensor logits, ct_tensor targets, ct_tensor lengths,
                      ct_tensor speaker_counts) {
    bool fits = logits.shape.rank == 3 && ct_shape_equal(logits.shape, targets.shape) &&
                ct_size(logits, 2) <= CT_MAX_PIT_SPEAKERS && ct_exists(speaker_counts);
    ct_expect(context, fits, "PIT", logits.shape, targets.shape);
    ct_expect_lengths(context, "PIT", logits, lengths);
    ct_expect_lengths(context, "PIT", logits, speaker_counts);
    logits = ct_contiguous(context, logits);
    targets = ct_contiguous(context, targets);
    ct_tensor losses = ct_empty(context, CT_SHAPE(ct_size(logits, 0))),
              d_logits = room_for_gradient(context, logits);
    CT_LAUNCH(context, pit,
              &(ct_pit_args){(int)ct_size(logits, 0), (int)ct_size(logits, 1), (int)ct_size(logits, 2),
                             lengths.integers, speaker_counts.integers, logits.data, targets.data,
                             losses.data, d_logits.data});
    ct_save(ct_add_node(context, &losses, loss_backward, CT_INPUTS(logits)), 0, d_logits);
    return losses;
}
