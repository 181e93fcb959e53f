/* The transducer losses: RNN-T (Graves, 2012), its pruned form (Kuang et al., 2022) and HAT (Variani et al.,
 * 2020).
 *
 * An alignment is a path through the nodes (t, u), from (0, 0) to (T, U): at frame t, with u symbols out, the
 * blank leads to (t + 1, u) and the next symbol to (t, u + 1). Each loss, of shape (B), is minus the log of
 * the summed probability of a sequence's paths. A frame may emit many symbols, so a path always exists; a
 * sequence without frames has a loss of 0.
 *
 * Pruned training takes three steps, and holds no (B, T, U, V) tensor:
 *
 *     ct_simple_transducer simple = ct_simple_transducer_loss(context, am, lm, &targets, smoothing);
 *     ct_pruning pruning = ct_prune_transducer(context, &simple, &targets, 5);
 *     logits = joiner(ct_pruned_sum(context, encoded, predicted, pruning));
 *     losses = ct_pruned_transducer_loss(context, logits, pruning, &targets);
 */
#ifndef CT_LOSSES_TRANSDUCER_H
#define CT_LOSSES_TRANSDUCER_H

#include "autograd/operations.h"

/* The blank is 0, so symbols run from 1 to V - 1. */
typedef struct {
    ct_tensor symbols;       /* (B, U + 1), integers: each transcript, then zeros */
    ct_tensor symbol_counts; /* (B), integers */
    ct_tensor frame_counts;  /* (B), integers */
    int most_frames, largest_symbol;
    int least_width; /* of a pruning that lets every sequence reach its end */
} ct_transducer_targets;

/* From the host. `symbols` is (B, U); what follows a transcript in its row is not read. U may be 0. */
ct_transducer_targets ct_transducer_targets_upload(ct_context *context, int batch, int most_symbols,
                                                   const int32_t *symbols, const int32_t *symbol_counts,
                                                   const int32_t *frame_counts);

/* Over the whole lattice, from logits (B, T, U + 1, V). */
ct_tensor ct_transducer_loss(ct_context *context, ct_tensor logits, const ct_transducer_targets *targets);

/* The shares of each arc's log-probability that come from `lm` alone and from `am` alone. */
typedef struct {
    float lm_scale, am_scale;
} ct_transducer_smoothing;

typedef struct {
    ct_tensor losses; /* (B) */
    ct_tensor
        occupancy; /* (2, B, T, U + 1): how likely each blank arc, then each symbol arc, is to be taken */
} ct_simple_transducer;

/* The loss of the joiner am (B, T, V) + lm (B, U + 1, V). */
ct_simple_transducer ct_simple_transducer_loss(ct_context *context, ct_tensor am, ct_tensor lm,
                                               const ct_transducer_targets *targets,
                                               ct_transducer_smoothing smoothing);

/* The band of nodes that is kept: at frame t, W of them from u = starts[b, t]. */
typedef struct {
    ct_tensor starts; /* (B, T), integers */
    ct_tensor rows;   /* (B, T, W), integers: b * (U + 1) + u, for ct_gather */
} ct_pruning;

/* The band where the simple loss found its paths. W is `width`, but at least targets->least_width and at most
 * U + 1. */
ct_pruning ct_prune_transducer(ct_context *context, const ct_simple_transducer *simple,
                               const ct_transducer_targets *targets, int width);

/* The joiner's input (B, T, W, C): encoded (B, T, C) + predicted (B, U + 1, C), at each node of the band. */
ct_tensor ct_pruned_sum(ct_context *context, ct_tensor encoded, ct_tensor predicted, ct_pruning pruning);

/* Over the band, from logits (B, T, W, V). */
ct_tensor ct_pruned_transducer_loss(ct_context *context, ct_tensor logits, ct_pruning pruning,
                                    const ct_transducer_targets *targets);
/* The same, but the blank has the probability sigmoid(logit 0), and the symbols share the rest by a softmax
 * over their own logits. */
ct_tensor ct_pruned_hat_loss(ct_context *context, ct_tensor logits, ct_pruning pruning,
                             const ct_transducer_targets *targets);
/* HAT for a branch that emits in step with another, whose blank logits (B, T, W, 1) it shares; detach them to
 * leave that one alone. `label_logits` is (B, T, W, K), and the targets' symbols run from 1 to K. */
ct_tensor ct_shared_blank_hat_loss(ct_context *context, ct_tensor blank_logits, ct_tensor label_logits,
                                   ct_pruning pruning, const ct_transducer_targets *targets);

#endif
