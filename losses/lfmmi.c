#include "losses/lfmmi.h"

static void lfmmi_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor d_scores = ct_saved(context, node, 0);
    ct_store(context, d_scores, d_scores, ct_view_reshape(context, dy, CT_SHAPE(ct_count(dy), 1, 1)), 1,
             false);
    ct_add_gradient(context, node->inputs[0], d_scores);
}

/* Graphs are made of 32-bit words. */
static const void *upload(ct_context *context, const void *items, size_t bytes) {
    return ct_upload_integers(context, CT_SHAPE((int64_t)(bytes / sizeof(int32_t))), items).integers;
}

static ct_chain_args on_device(ct_context *context, const ct_graphs *graphs, ct_tensor scores,
                               ct_tensor lengths) {
    ct_chain_args args = {(int)ct_size(scores, 0),
                          (int)ct_size(scores, 1),
                          (int)ct_size(scores, 2),
                          lengths.integers,
                          scores.data,
                          .most_states = graphs->most_states,
                          .most_arcs = graphs->most_arcs};
    args.states = upload(context, graphs->states.items, graphs->states.count * sizeof(ct_graph_state));
    args.arcs_in = upload(context, graphs->arcs_in.items, graphs->arcs_in.count * sizeof(ct_graph_arc));
    args.arcs_out = upload(context, graphs->arcs_out.items, graphs->arcs_out.count * sizeof(ct_graph_arc));
    return args;
}

static bool units_fit(const ct_graphs *graphs, ct_tensor scores) {
    for (int i = 1; i <= graphs->count; i++)
        if (2 * graphs->states.items[graphs->first_states.items[i] - 1].unit + 1 >= ct_size(scores, 2))
            return false;
    return true;
}

ct_lfmmi ct_lfmmi_loss(ct_context *context, ct_tensor scores, ct_tensor lengths, const ct_graphs *numerators,
                       const ct_graphs *denominator, float leak) {
    bool fits = scores.shape.rank == 3 && ct_size(scores, 0) == numerators->count &&
                denominator->count == 1 && units_fit(numerators, scores) && units_fit(denominator, scores);
    ct_expect(context, fits, "LF-MMI", scores.shape, CT_SHAPE(numerators->count));
    if (!ct_expect_lengths(context, "LF-MMI", scores, lengths))
        return (ct_lfmmi){0};
    scores = ct_contiguous(context, scores);
    ct_lfmmi result = {ct_empty(context, CT_SHAPE(numerators->count)), ct_empty(context, scores.shape)};
    ct_tensor d_scores = ct_needs_gradient(context, scores) ? ct_empty(context, scores.shape) : CT_NONE;

    ct_scope scope = ct_scope_open(context);
    ct_chain_args all = on_device(context, denominator, scores, lengths);
    all.leak = leak;
    all.totals = result.losses.data;
    all.occupancies = d_scores.data;
    CT_LAUNCH(context, denominator, &all);

    ct_tensor totals = ct_empty(context, result.losses.shape);
    ct_chain_args said = on_device(context, numerators, scores, lengths);
    said.first_states =
        upload(context, numerators->first_states.items, numerators->first_states.count * sizeof(int32_t));
    said.totals = totals.data;
    said.occupancies = result.occupancies.data;
    CT_LAUNCH(context, numerator, &said);

    ct_store(context, result.losses, totals, CT_NONE, -1, true);
    if (ct_exists(d_scores))
        ct_store(context, d_scores, result.occupancies, CT_NONE, -1, true);
    ct_scope_close(context, scope);
    ct_save(ct_add_node(context, &result.losses, lfmmi_backward, CT_INPUTS(scores)), 0, d_scores);
    return result;
}
