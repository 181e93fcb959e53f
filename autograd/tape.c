#include "autograd/tape.h"

ct_tensor ct_leaf(ct_tensor x, ct_variable *variable, ct_tensor gradient) {
    *variable = (ct_variable){.shape = x.shape, .gradient = gradient};
    x.variable = variable;
    return x;
}

static ct_node *next_node(ct_tape *tape, ct_error *error) {
    if (tape->used == tape->nodes.count) {
        ct_node *node = ct_arena_allocate(&tape->arena, 1, sizeof *node, error);
        if (!node || !CT_PUSH(&tape->nodes, error, node))
            return NULL;
    }
    return tape->nodes.items[tape->used++];
}

ct_node *ct_add_node(ct_context *context, ct_tensor *y, ct_backward_function *backward,
                     const ct_tensor inputs[CT_MAX_INPUTS]) {
    bool needed = false;
    for (int i = 0; i < CT_MAX_INPUTS; i++)
        needed |= ct_needs_gradient(context, inputs[i]);
    ct_node *node = needed && !ct_failed(context->error) ? next_node(context->tape, context->error) : NULL;
    if (!node)
        return NULL;
    *node = (ct_node){.backward = backward, .output = {.shape = y->shape, .producer = node}};
    for (int i = 0; i < CT_MAX_INPUTS; i++)
        if ((node->inputs[i] = inputs[i].variable))
            node->inputs[i]->pending_uses++;
    y->variable = &node->output;
    return node;
}

void ct_save(ct_node *node, int slot, ct_tensor x) {
    if (!node)
        return;
    if (ct_is_recomputed(x)) {
        node->saved[slot] = (ct_tensor){.variable = x.variable};
    } else {
        node->saved[slot] = ct_detach(x);
        ct_storage_hold(x.storage);
    }
}

ct_tensor ct_saved(ct_context *context, const ct_node *node, int slot) {
    const ct_variable *dropped = node->saved[slot].variable;
    return dropped ? dropped->producer->recompute(context, dropped->producer) : node->saved[slot];
}

static void replace_gradient(ct_context *context, ct_variable *variable, ct_tensor gradient) {
    ct_storage_hold(gradient.storage);
    ct_storage_let_go(context, variable->gradient.storage);
    variable->gradient = gradient;
}

ct_tensor ct_gradient_target(ct_context *context, ct_variable *variable, bool *accumulate) {
    if (!variable)
        return CT_NONE;
    ct_tensor old = variable->gradient;
    if (accumulate)
        *accumulate = ct_exists(old);
    ct_scope scope = ct_scope_open(context);
    if (!ct_exists(old))
        replace_gradient(context, variable,
                         accumulate ? ct_empty(context, variable->shape)
                                    : ct_full(context, variable->shape, 0));
    else if (variable->producer && old.storage->holders > 1) /* shared, so not ours to change */
        replace_gradient(context, variable, ct_clone(context, old));
    ct_scope_close(context, scope);
    return variable->gradient;
}

void ct_add_gradient(ct_context *context, ct_variable *variable, ct_tensor gradient) {
    if (!variable || !ct_expect(context, ct_shape_equal(variable->shape, gradient.shape), "gradient",
                                variable->shape, gradient.shape))
        return;
    if (!ct_exists(variable->gradient) && gradient.storage && ct_is_contiguous(gradient)) {
        replace_gradient(context, variable, gradient);
        return;
    }
    bool accumulate;
    ct_tensor target = ct_gradient_target(context, variable, &accumulate);
    ct_store(context, target, gradient, CT_NONE, 1, accumulate);
}

static void finish_node(ct_context *context, ct_node *node) {
    if (!ct_failed(context->error) &&
        (ct_exists(node->output.gradient) || ct_exists(node->second_output.gradient))) {
        ct_scope scope = ct_scope_open(context);
        node->backward(context, node, node->output.gradient);
        ct_scope_close(context, scope);
    }
    replace_gradient(context, &node->output, CT_NONE);
    replace_gradient(context, &node->second_output, CT_NONE);
    for (int slot = 0; slot < CT_MAX_SAVED; slot++)
        ct_storage_let_go(context, node->saved[slot].storage);
    for (int i = 0; i < CT_MAX_INPUTS; i++)
        if (node->inputs[i])
            node->inputs[i]->pending_uses--;
}

void ct_backward(ct_context *context, ct_tensor loss) {
    ct_tape *tape = context->tape;
    if (!tape)
        return;
    context->tape = NULL; /* backward functions use the ordinary operations */
    ct_scope scope = ct_scope_open(context);
    if (loss.variable)
        ct_add_gradient(context, loss.variable, ct_full(context, loss.shape, 1));
    ct_scope_close(context, scope);
    while (tape->used > 0) {
        finish_node(context, tape->nodes.items[--tape->used]);
        if (tape->after_node && !ct_failed(context->error))
            tape->after_node(tape->user);
    }
    context->tape = tape;
}

void ct_tape_free(ct_tape *tape) {
    if (tape->inner)
        ct_tape_free(tape->inner);
    free(tape->nodes.items);
    ct_arena_free(&tape->arena);
    *tape = (ct_tape){0};
}
