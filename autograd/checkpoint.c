/* The first run is recorded as any other, and then its nodes are emptied. They get no gradient and do no
 * work, but they still count as pending uses of the parameters. So no gradient leaves for the other ranks
 * before the second run has added to it. */
#include "autograd/checkpoint.h"

static void checkpoint_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_random random = context->random;
    bool training = context->training;
    context->random = node->stretch.random;
    context->training = node->stretch.training;
    context->tape = node->stretch.tape;

    ct_scope scope = ct_scope_open(context);
    ct_tensor x = ct_saved(context, node, 0);
    x.variable = node->inputs[0];
    ct_tensor y = node->stretch.run(context, node->stretch.user, x, ct_saved(context, node, 1));
    ct_add_gradient(context, y.variable, dy);
    ct_scope_close(context, scope);
    ct_backward(context, CT_NONE);

    context->tape = NULL;
    context->training = training;
    context->random = random;
}

static void empty_nodes(ct_context *context, size_t first) {
    for (size_t i = first; i < context->tape->used; i++) {
        ct_node *node = context->tape->nodes.items[i];
        for (int slot = 0; slot < CT_MAX_SAVED; slot++) {
            ct_storage_let_go(context, node->saved[slot].storage);
            node->saved[slot] = CT_NONE;
        }
    }
}

ct_tensor ct_run_checkpointed(ct_context *context, ct_stretch_function *run, const void *user, ct_tensor x,
                              ct_tensor constant) {
    ct_tape *tape = context->tape;
    size_t first = tape ? tape->used : 0;
    ct_random random = context->random;
    ct_scope scope = ct_scope_open(context);
    ct_tensor y = ct_scope_keep(context, scope, run(context, user, x, constant));
    if (!tape || !y.variable)
        return y;
    if (!tape->inner)
        tape->inner = ct_arena_allocate(&tape->arena, 1, sizeof *tape->inner, context->error);
    empty_nodes(context, first);
    ct_node *node = ct_add_node(context, &y, checkpoint_backward, CT_INPUTS(x, y));
    ct_save(node, 0, x);
    ct_save(node, 1, constant);
    if (node)
        node->stretch = (ct_stretch){run, user, tape->inner, random, context->training};
    return y;
}
