/* The eager tape. While context->tape is set, each operation with an input that needs a gradient leaves a
 * node on it, which holds only the tensors that its backward function reads. ct_backward runs the nodes in
 * reverse and frees each as it goes. The nodes are reused by the next step.
 *
 * An operation is two functions, side by side:
 *
 *     static void square_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
 *         ct_tensor twice_x = ct_scale(context, ct_saved(context, node, 0), 2);
 *         ct_add_gradient(context, node->inputs[0], ct_multiply(context, dy, twice_x));
 *     }
 *     ct_tensor square(ct_context *context, ct_tensor x) {
 *         ct_tensor y = ...;
 *         ct_save(ct_add_node(context, &y, square_backward, CT_INPUTS(x)), 0, x);
 *         return y;
 *     }
 */
#ifndef CT_AUTOGRAD_TAPE_H
#define CT_AUTOGRAD_TAPE_H

#include "tensor/tensor.h"

enum { CT_MAX_INPUTS = 4, CT_MAX_SAVED = 6 };

typedef struct ct_node ct_node;

/* The place where a tensor's gradient is summed. */
typedef struct ct_variable {
    ct_shape shape;
    ct_tensor gradient; /* contiguous; absent until something is added */
    ct_node *producer;  /* NULL for a leaf, whose gradient is always there and is never replaced */
    int pending_uses;   /* the nodes on the tape that have yet to add to it */
} ct_variable;

/* `dy` is contiguous. It may be shared, so it is written only if its storage has one holder. It is absent if
 * only the second output has a gradient. */
typedef void ct_backward_function(ct_context *context, const ct_node *node, ct_tensor dy);

/* Part of a network that can be run again; see checkpoint.h. */
typedef ct_tensor ct_stretch_function(ct_context *context, const void *user, ct_tensor x, ct_tensor constant);

typedef struct {
    ct_stretch_function *run;
    const void *user;
    struct ct_tape *tape; /* for the second run */
    ct_random random;     /* as the first run found it */
    bool training;
} ct_stretch;

struct ct_node {
    ct_backward_function *backward;
    /* Makes the output again from what this node saved. If set, later nodes do not keep the output. */
    ct_tensor (*recompute)(ct_context *context, const ct_node *node);
    ct_variable output, second_output;
    ct_variable *inputs[CT_MAX_INPUTS]; /* NULL for one that needs no gradient */
    ct_tensor saved[CT_MAX_SAVED];
    union { /* what else the backward function must know */
        struct {
            int axis, other_axis;
            int64_t start;
        } view;
        struct {
            ct_unary function;
            float scale, dropout_rate;
            uint64_t dropout_key;
        } map;
        ct_stretch stretch;
        ct_softmax_args softmax;
        ct_norm_args norm;
        ct_batch_norm_args batch_norm;
        ct_max_pool_args max_pool;
        ct_joiner_arcs_args joiner_arcs;
        ct_simple_arcs_args simple_arcs;
        ct_convolution_args convolution;
        ct_attention_args attention;
        ct_retention_args retention;
        ct_chunking chunking;
        ct_balance_args balance;
        struct {
            int groups;
            float limit, strength;
        } whitening;
        ct_lstm_args lstm;
    };
};

/* Zero is its empty state. */
typedef struct ct_tape {
    CT_ARRAY(ct_node *) nodes;
    size_t used;
    ct_arena arena;
    struct ct_tape *inner; /* for checkpointed stretches; or NULL */
    /* Called after each node of the backward pass, when more gradients may be complete; or NULL. */
    void (*after_node)(void *user);
    void *user;
} ct_tape;

/* Adds the gradient of the sum of `loss` to every leaf, and empties the tape. Call it after a failure too. */
void ct_backward(ct_context *context, ct_tensor loss);
void ct_tape_free(ct_tape *tape);

/* Makes x a leaf whose gradient is added to `gradient`. `variable` must last as long as x is used. */
ct_tensor ct_leaf(ct_tensor x, ct_variable *variable, ct_tensor gradient);

static inline ct_tensor ct_detach(ct_tensor x) {
    x.variable = NULL;
    return x;
}

/* ---- For writing an operation ---- */

static inline bool ct_needs_gradient(const ct_context *context, ct_tensor x) {
    return context->tape && x.variable;
}

/* Whether saving x takes no memory, since it can be made again. */
static inline bool ct_is_recomputed(ct_tensor x) {
    return x.variable && x.variable->producer && x.variable->producer->recompute;
}

#define CT_INPUTS(...) ((ct_tensor[CT_MAX_INPUTS]){__VA_ARGS__})

/* Makes *y the output of a new node. NULL, and no change, if no input needs a gradient. */
ct_node *ct_add_node(ct_context *context, ct_tensor *y, ct_backward_function *backward,
                     const ct_tensor inputs[CT_MAX_INPUTS]);
/* Keeps x for the backward function. Takes a NULL node and an absent x. */
void ct_save(ct_node *node, int slot, ct_tensor x);
ct_tensor ct_saved(ct_context *context, const ct_node *node, int slot);

/* Adds `gradient`, which may be a view, without a copy where it can. Takes a NULL variable. */
void ct_add_gradient(ct_context *context, ct_variable *variable, ct_tensor gradient);
/* The tensor for a kernel to write the gradient into, or to add it to if *accumulate comes back true.
 * Without `accumulate`, it is always one to add to. Absent for a NULL variable. */
ct_tensor ct_gradient_target(ct_context *context, ct_variable *variable, bool *accumulate);

#endif
