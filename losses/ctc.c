#include "losses/ctc.h"

static void ctc_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor scales = ct_reshape(context, dy, CT_SHAPE(ct_count(dy), 1, 1));
    ct_add_gradient(context, node->inputs[0], ct_multiply(context, ct_saved(context, node, 0), scales));
}

ct_tensor ct_ctc_losses(ct_context *context, ct_tensor logits, ct_tensor lengths, ct_tensor tokens,
                        ct_tensor token_counts, int blank) {
    bool fits = logits.shape.rank == 3 && blank >= 0 && blank < ct_size(logits, 2) &&
                tokens.shape.rank == 2 && tokens.dtype == CT_INT32 && ct_is_contiguous(tokens) &&
                ct_size(tokens, 0) == ct_size(logits, 0) && ct_exists(token_counts);
    ct_expect(context, fits, "CTC", logits.shape, tokens.shape);
    ct_expect_lengths(context, "CTC", logits, lengths);
    ct_expect_lengths(context, "CTC", logits, token_counts);
    ct_scope scope = ct_scope_open(context);
    ct_tensor log_probs = ct_log_softmax(context, logits);
    ct_tensor losses = ct_empty(context, CT_SHAPE(ct_size(logits, 0)));
    ct_tensor gradient = ct_needs_gradient(context, logits) ? ct_empty(context, logits.shape) : CT_NONE;
    CT_LAUNCH(context, ctc,
              &(ct_ctc_args){(int)ct_size(logits, 0), (int)ct_size(logits, 1), (int)ct_size(logits, 2),
                             (int)ct_size(tokens, 1), blank, lengths.integers, tokens.integers,
                             token_counts.integers, log_probs.data, losses.data, gradient.data});
    ct_save(ct_add_node(context, &losses, ctc_backward, CT_INPUTS(log_probs)), 0, gradient);
    return ct_scope_keep(context, scope, losses);
}
