/* Every loss is two operations: one gives each arc of the lattice its log-probability, and one sums the
 * paths. */
#include "losses/transducer.h"

#include <string.h>

static void measure(ct_transducer_targets *targets, const int32_t *symbols, int count, int frames,
                    ct_error *error) {
    for (int u = 0; u < count; u++) {
        if (symbols[u] < 1)
            ct_error_set(error, CT_ERROR_SHAPE, "transducer: a transcript holds %d, but symbols start at 1",
                         symbols[u]);
        targets->largest_symbol = CT_MAX(targets->largest_symbol, symbols[u]);
    }
    targets->most_frames = CT_MAX(targets->most_frames, frames);
    if (frames > 0 && count > 0) /* a band of width W lets a frame emit W - 1 symbols */
        targets->least_width = CT_MAX(targets->least_width, (count - 1) / frames + 2);
}

ct_transducer_targets ct_transducer_targets_upload(ct_context *context, int batch, int most_symbols,
                                                   const int32_t *symbols, const int32_t *symbol_counts,
                                                   const int32_t *frame_counts) {
    ct_transducer_targets targets = {.least_width = 1};
    size_t positions = (size_t)most_symbols + 1;
    int32_t *padded = ct_staging(context, (size_t)batch * positions, sizeof *padded);
    for (size_t b = 0; padded && b < (size_t)batch && !ct_failed(context->error); b++) {
        if (symbol_counts[b] < 0 || symbol_counts[b] > most_symbols || frame_counts[b] < 0)
            ct_error_set(context->error, CT_ERROR_SHAPE,
                         "transducer: a sequence has %d frames and %d of %d symbols", frame_counts[b],
                         symbol_counts[b], most_symbols);
        else if (symbol_counts[b] > 0)
            memcpy(padded + b * positions, symbols + b * (positions - 1),
                   (size_t)symbol_counts[b] * sizeof *padded);
        if (!ct_failed(context->error))
            measure(&targets, padded + b * positions, symbol_counts[b], frame_counts[b], context->error);
    }
    targets.symbols = ct_upload_integers(context, CT_SHAPE(batch, most_symbols + 1), padded);
    targets.symbol_counts = ct_upload_integers(context, CT_SHAPE(batch), symbol_counts);
    targets.frame_counts = ct_upload_integers(context, CT_SHAPE(batch), frame_counts);
    return targets;
}

/* The whole lattice of the frames of x (B, T, ..., V). */
static ct_lattice lattice_for(ct_context *context, ct_tensor x, const ct_transducer_targets *targets) {
    ct_expect(context, ct_size(x, 0) == ct_size(targets->symbols, 0), "transducer", x.shape,
              targets->symbols.shape);
    if (targets->most_frames > ct_size(x, 1))
        ct_error_set(context->error, CT_ERROR_SHAPE, "transducer: a sequence of %d frames does not fit %s",
                     targets->most_frames, ct_shape_format(x.shape).text);
    int positions = (int)ct_size(targets->symbols, 1);
    return (ct_lattice){(int)ct_size(x, 0),
                        (int)ct_size(x, 1),
                        positions,
                        positions,
                        targets->frame_counts.integers,
                        targets->symbol_counts.integers,
                        targets->symbols.integers,
                        NULL};
}

static int classes_of(ct_context *context, ct_tensor x, const ct_transducer_targets *targets) {
    if (targets->largest_symbol >= ct_size(x, -1))
        ct_error_set(context->error, CT_ERROR_SHAPE, "transducer: the symbol %d has no logit in %s",
                     targets->largest_symbol, ct_shape_format(x.shape).text);
    return (int)ct_size(x, -1);
}

static ct_shape arcs_shape(const ct_lattice *lattice) {
    return CT_SHAPE(2, lattice->batch, lattice->frames, lattice->width);
}

/* The node's lattice points into these. Slots 0 to 2 stay free. */
static void hold_targets(ct_node *node, const ct_transducer_targets *targets) {
    ct_save(node, 3, targets->symbols);
    ct_save(node, 4, targets->symbol_counts);
    ct_save(node, 5, targets->frame_counts);
}

/* ---- The sum over paths ---- */

static void paths_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor weights = ct_reshape(context, ct_scale(context, dy, -1), CT_SHAPE(ct_count(dy), 1, 1));
    ct_add_gradient(context, node->inputs[0], ct_multiply(context, ct_saved(context, node, 0), weights));
}

static ct_simple_transducer sum_paths(ct_context *context, const ct_lattice *lattice, ct_tensor arcs) {
    ct_tensor losses = ct_empty(context, CT_SHAPE(lattice->batch)), occupancy = ct_empty(context, arcs.shape);
    CT_LAUNCH(context, transducer, &(ct_transducer_args){*lattice, arcs.data, losses.data, occupancy.data});
    ct_save(ct_add_node(context, &losses, paths_backward, CT_INPUTS(arcs)), 0, occupancy);
    return (ct_simple_transducer){losses, occupancy};
}

/* ---- From a joiner's logits ---- */

static void joiner_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_joiner_arcs_args args = node->joiner_arcs;
    ct_tensor logits = ct_saved(context, node, 0), d_logits = ct_empty(context, logits.shape);
    args.logits = logits.data;
    args.d_arcs = dy.data;
    args.d_logits = d_logits.data;
    CT_LAUNCH(context, joiner_arcs_backward, &args);
    ct_add_gradient(context, node->inputs[0], d_logits);
}

static ct_tensor joiner_loss(ct_context *context, ct_tensor logits, ct_pruning pruning,
                             const ct_transducer_targets *targets, bool hat) {
    ct_lattice lattice = lattice_for(context, logits, targets);
    ct_shape nodes = CT_SHAPE(lattice.batch, lattice.frames, ct_size(logits, 2));
    ct_shape band =
        ct_exists(pruning.starts) ? pruning.rows.shape : ct_shape_with(nodes, 2, lattice.positions);
    ct_expect(context, logits.shape.rank == 4 && ct_shape_equal(nodes, band), "transducer", logits.shape,
              band);
    lattice.width = (int)ct_size(logits, 2);
    lattice.starts = pruning.starts.integers;

    ct_scope scope = ct_scope_open(context);
    logits = ct_contiguous(context, logits);
    ct_tensor arcs = ct_empty(context, arcs_shape(&lattice)), log_sums = ct_empty(context, nodes);
    ct_joiner_arcs_args args = {lattice,   classes_of(context, logits, targets),
                                hat,       logits.data,
                                arcs.data, .log_sums = log_sums.data};
    CT_LAUNCH(context, joiner_arcs, &args);
    ct_node *node = ct_add_node(context, &arcs, joiner_backward, CT_INPUTS(logits));
    if (node)
        node->joiner_arcs = args;
    ct_save(node, 0, logits);
    ct_save(node, 1, log_sums);
    ct_save(node, 2, pruning.starts);
    hold_targets(node, targets);
    return ct_scope_keep(context, scope, sum_paths(context, &lattice, arcs).losses);
}

ct_tensor ct_transducer_loss(ct_context *context, ct_tensor logits, const ct_transducer_targets *targets) {
    return joiner_loss(context, logits, (ct_pruning){0}, targets, false);
}

ct_tensor ct_pruned_transducer_loss(ct_context *context, ct_tensor logits, ct_pruning pruning,
                                    const ct_transducer_targets *targets) {
    return joiner_loss(context, logits, pruning, targets, false);
}

ct_tensor ct_pruned_hat_loss(ct_context *context, ct_tensor logits, ct_pruning pruning,
                             const ct_transducer_targets *targets) {
    return joiner_loss(context, logits, pruning, targets, true);
}

ct_tensor ct_shared_blank_hat_loss(ct_context *context, ct_tensor blank_logits, ct_tensor label_logits,
                                   ct_pruning pruning, const ct_transducer_targets *targets) {
    ct_expect(context, ct_size(blank_logits, -1) == 1, "HAT", blank_logits.shape, label_logits.shape);
    return joiner_loss(context, ct_concatenate(context, blank_logits, label_logits, -1), pruning, targets,
                       true);
}

/* ---- The simple joiner. The softmax of am[t] + lm[u] has the denominator exp(am[t]) . exp(lm[u]), so one
 * matrix product gives those of all nodes. ---- */

static void simple_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_simple_arcs_args args = node->simple_arcs;
    ct_tensor sums = ct_saved(context, node, 0), d_sums = ct_empty(context, sums.shape);
    args.sums = sums.data;
    args.d_arcs = dy.data;
    args.d_am = ct_gradient_target(context, node->inputs[0], NULL).data;
    args.d_lm = ct_gradient_target(context, node->inputs[1], NULL).data;
    args.d_sums = d_sums.data;
    CT_LAUNCH(context, simple_arcs_backward, &args);
    ct_add_gradient(context, node->inputs[2], d_sums);
}

/* What `am` alone says, under the mean of lm's distributions over all its rows. */
static ct_tensor with_unigram(ct_context *context, ct_tensor am, ct_tensor lm_probabilities) {
    ct_tensor total = ct_sum(context, ct_sum(context, lm_probabilities, 0), 1);
    total = ct_add(context, total, ct_full(context, CT_SHAPE(1), CT_LEAST_JOINT_SUM));
    return ct_log_softmax(context, ct_add(context, am, ct_activate(context, total, CT_LOG)));
}

static ct_tensor simple_arcs(ct_context *context, ct_tensor am, ct_tensor lm, const ct_lattice *lattice,
                             const ct_transducer_targets *targets, ct_transducer_smoothing smoothing) {
    float joint = 1 - smoothing.lm_scale - smoothing.am_scale;
    ct_simple_arcs_args args = {*lattice, classes_of(context, am, targets), joint, joint + smoothing.lm_scale,
                                .sum_weight = joint};
    am = ct_log_softmax(context, am);
    lm = ct_log_softmax(context, lm);
    ct_tensor lm_probabilities = ct_activate(context, lm, CT_EXP);
    ct_tensor sums =
        ct_matmul(context, ct_activate(context, am, CT_EXP), ct_transpose(context, lm_probabilities, 1, 2));
    if (smoothing.am_scale != 0) {
        ct_tensor alone = with_unigram(context, am, lm_probabilities);
        am = ct_add(context, ct_scale(context, am, joint), ct_scale(context, alone, smoothing.am_scale));
        args.am_weight = 1;
    }
    ct_tensor arcs = ct_empty(context, arcs_shape(lattice));
    args.am = am.data;
    args.lm = lm.data;
    args.sums = sums.data;
    args.arcs = arcs.data;
    CT_LAUNCH(context, simple_arcs, &args);
    ct_node *node = ct_add_node(context, &arcs, simple_backward, CT_INPUTS(am, lm, sums));
    if (node)
        node->simple_arcs = args;
    ct_save(node, 0, sums);
    hold_targets(node, targets);
    return arcs;
}

ct_simple_transducer ct_simple_transducer_loss(ct_context *context, ct_tensor am, ct_tensor lm,
                                               const ct_transducer_targets *targets,
                                               ct_transducer_smoothing smoothing) {
    ct_lattice lattice = lattice_for(context, am, targets);
    ct_shape wanted = CT_SHAPE(lattice.batch, lattice.positions, ct_size(am, 2));
    ct_expect(context, am.shape.rank == 3 && ct_shape_equal(lm.shape, wanted), "simple transducer", lm.shape,
              wanted);
    ct_scope scope = ct_scope_open(context);
    ct_tensor arcs =
        ct_scope_keep(context, scope, simple_arcs(context, am, lm, &lattice, targets, smoothing));
    return sum_paths(context, &lattice, arcs);
}

/* ---- Pruning ---- */

static ct_tensor empty_integers(ct_context *context, ct_shape shape) {
    ct_tensor x = ct_empty(context, shape);
    x.dtype = CT_INT32;
    return x;
}

ct_pruning ct_prune_transducer(ct_context *context, const ct_simple_transducer *simple,
                               const ct_transducer_targets *targets, int width) {
    ct_tensor occupancy = simple->occupancy;
    ct_tensor nodes = {.shape = CT_SHAPE(ct_size(occupancy, 1), ct_size(occupancy, 2))};
    ct_lattice lattice = lattice_for(context, nodes, targets);
    ct_expect(context, ct_shape_equal(occupancy.shape, arcs_shape(&lattice)), "pruning", occupancy.shape,
              targets->symbols.shape);
    width = CT_MIN(CT_MAX(width, targets->least_width), lattice.positions);
    ct_tensor starts = empty_integers(context, nodes.shape);
    ct_tensor rows = empty_integers(context, CT_SHAPE(lattice.batch, lattice.frames, width));
    CT_LAUNCH(context, prune,
              &(ct_prune_args){lattice, width, occupancy.data, starts.integers, rows.integers});
    return (ct_pruning){starts, rows};
}

ct_tensor ct_pruned_sum(ct_context *context, ct_tensor encoded, ct_tensor predicted, ct_pruning pruning) {
    ct_scope scope = ct_scope_open(context);
    ct_shape spread = CT_SHAPE(ct_size(encoded, 0), ct_size(encoded, 1), 1, ct_size(encoded, 2));
    ct_tensor frames = ct_reshape(context, encoded, spread);
    return ct_scope_keep(context, scope,
                         ct_add(context, ct_gather(context, predicted, pruning.rows), frames));
}
