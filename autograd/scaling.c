#include "autograd/scaling.h"

#include "autograd/statistics.h"

#include <math.h>

#define WHITENING_PROBABILITY 0.25
/* A balancer acts on half the calls at first. That halves with every so many steps, down to the least. */
#define BALANCING_HALF_LIFE 4000.0
#define LEAST_BALANCING_PROBABILITY 0.1

static ct_tensor constant(ct_context *context, float value) {
    return ct_full(context, CT_SHAPE(1), value);
}

static int64_t row_count(ct_tensor x) {
    return ct_shape_count(ct_shape_with(x.shape, -1, 1));
}

/* Of each row of the contiguous x, with a last axis of 1. */
static ct_tensor sum_squares(ct_context *context, ct_tensor x) {
    ct_tensor sums = ct_empty(context, ct_shape_with(x.shape, -1, 1));
    CT_LAUNCH(context, sum,
              &(ct_sum_args){x.data, sums.data, row_count(x), ct_size(x, -1), 1, .squares = true});
    return sums;
}

static ct_tensor norm_recompute(ct_context *context, const ct_node *node) {
    return ct_multiply(context, ct_saved(context, node, 0), ct_saved(context, node, 1));
}

/* With s the scale of a row and p = -s^3 (x . dy):  dx = s dy + p x / C,  d_log_epsilon = epsilon p / 2. */
static void norm_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor x = ct_saved(context, node, 0), scales = ct_saved(context, node, 1);
    ct_tensor dx = ct_multiply(context, dy, x), pulls = ct_sum(context, dx, -1);
    for (int i = 0; i < 3; i++)
        ct_store(context, pulls, pulls, scales, -1, false);
    ct_store(context, dx, dy, scales, 1, false);
    ct_store(context, dx, x, pulls, 1 / (float)ct_size(x, -1), true);
    ct_add_gradient(context, node->inputs[0], dx);
    if (node->inputs[1])
        ct_store(context, ct_gradient_target(context, node->inputs[1], NULL), ct_sum_all(context, pulls),
                 ct_saved(context, node, 2), 0.5f, true);
}

ct_tensor ct_basic_norm(ct_context *context, ct_tensor x, ct_tensor log_epsilon) {
    x = ct_contiguous(context, x);
    ct_tensor epsilon = ct_activate(context, ct_detach(log_epsilon), CT_EXP);
    ct_tensor power = ct_scale(context, sum_squares(context, x), 1 / (float)ct_size(x, -1));
    ct_tensor scales = ct_power(context, ct_add(context, power, epsilon), -0.5f);
    ct_tensor y = ct_multiply(context, ct_detach(x), scales);
    ct_node *node = ct_add_node(context, &y, norm_backward, CT_INPUTS(x, log_epsilon));
    ct_save(node, 0, x);
    ct_save(node, 1, scales);
    ct_save(node, 2, epsilon);
    if (node)
        node->recompute = norm_recompute;
    return y;
}

static ct_tensor swish_and_drop(ct_context *context, ct_tensor x, float rate, uint64_t key) {
    ct_tensor y = ct_activate(context, ct_detach(x), CT_DOUBLE_SWISH);
    if (rate > 0)
        CT_LAUNCH(context, dropout, &(ct_dropout_args){y.data, NULL, y.data, ct_count(y), rate, key});
    return y;
}

static ct_tensor swish_recompute(ct_context *context, const ct_node *node) {
    return swish_and_drop(context, ct_saved(context, node, 0), node->map.dropout_rate, node->map.dropout_key);
}

/* The memory for a gradient that is computed from dy element by element. */
static ct_tensor in_place_of(ct_context *context, ct_tensor dy) {
    return dy.storage->holders > 1 ? ct_empty(context, dy.shape) : dy;
}

static void swish_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor dx = in_place_of(context, dy), x = ct_saved(context, node, 0);
    float rate = node->map.dropout_rate;
    CT_LAUNCH(context, unary_backward,
              &(ct_unary_backward_args){CT_DOUBLE_SWISH, x.data, dy.data, dx.data, 1, ct_count(dy)});
    if (rate > 0)
        CT_LAUNCH(context, dropout,
                  &(ct_dropout_args){dx.data, NULL, dx.data, ct_count(dx), rate, node->map.dropout_key});
    ct_add_gradient(context, node->inputs[0], dx);
}

ct_tensor ct_double_swish(ct_context *context, ct_tensor x, float dropout) {
    x = ct_contiguous(context, x);
    float rate = context->training ? dropout : 0;
    uint64_t key = rate > 0 ? ct_random_bits(&context->random) : 0;
    ct_tensor y = swish_and_drop(context, x, rate, key);
    ct_node *node = ct_add_node(context, &y, swish_backward, CT_INPUTS(x));
    ct_save(node, 0, x);
    if (node) {
        node->map.dropout_rate = rate;
        node->map.dropout_key = key;
        node->recompute = swish_recompute;
    }
    return y;
}

static ct_tensor rest_of(ct_context *context, ct_tensor share) {
    ct_tensor rest = constant(context, 1);
    ct_store(context, rest, share, CT_NONE, -1, true);
    return rest;
}

static void blend_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor share = ct_saved(context, node, 2);
    if (node->inputs[2]) {
        ct_scope scope = ct_scope_open(context);
        ct_tensor slopes = ct_multiply(context, dy, ct_saved(context, node, 0));
        ct_store(context, slopes, dy, ct_saved(context, node, 1), -1, true);
        ct_store(context, ct_gradient_target(context, node->inputs[2], NULL), ct_sum_all(context, slopes),
                 CT_NONE, 1, true);
        ct_scope_close(context, scope);
    }
    ct_add_gradient(context, node->inputs[0], ct_multiply(context, dy, share));
    ct_add_gradient(context, node->inputs[1], ct_multiply(context, dy, rest_of(context, share)));
}

ct_tensor ct_blend(ct_context *context, ct_tensor a, ct_tensor b, ct_tensor share) {
    ct_expect(context, ct_shape_equal(a.shape, b.shape), "blend", a.shape, b.shape);
    ct_tensor y = ct_multiply(context, ct_detach(a), ct_detach(share));
    ct_store(context, y, b, rest_of(context, share), 1, true);
    ct_node *node = ct_add_node(context, &y, blend_backward, CT_INPUTS(a, b, share));
    ct_save(node, 0, a);
    ct_save(node, 1, b);
    ct_save(node, 2, share);
    return y;
}

bool ct_happens(ct_context *context, double probability) {
    return context->training && ct_random_uniform(&context->random, 0, 1) < probability;
}

static ct_tensor excess_over(ct_context *context, ct_tensor x, float limit) {
    return ct_activate(context, ct_add(context, x, constant(context, -limit)), CT_RELU);
}

ct_tensor ct_sometimes_clamp(ct_context *context, ct_tensor x, float least, float most, double probability) {
    if (!ct_happens(context, probability))
        return x;
    ct_tensor floored = ct_add(context, excess_over(context, x, least), constant(context, least));
    return ct_add(context, floored, ct_scale(context, excess_over(context, x, most), -1));
}

static void balance_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    ct_tensor dx = in_place_of(context, dy);
    ct_balance_args args = node->balance;
    args.x = ct_saved(context, node, 0).data;
    args.dy = dy.data;
    args.dx = dx.data;
    CT_LAUNCH(context, balance, &args);
    ct_add_gradient(context, node->inputs[0], dx);
}

/* *x becomes the output of a node that saves it; NULL on failure. */
static ct_node *pass_through(ct_context *context, ct_tensor *x, ct_backward_function *backward) {
    ct_tensor input = *x = ct_contiguous(context, *x);
    ct_node *node = ct_add_node(context, x, backward, CT_INPUTS(input));
    ct_save(node, 0, input);
    return node;
}

ct_tensor ct_balance(ct_context *context, ct_tensor x, ct_balance_limits limits) {
    double probability =
        fmax(LEAST_BALANCING_PROBABILITY, pow(0.5, 1 + (double)context->step / BALANCING_HALF_LIFE));
    if (!ct_happens(context, probability) || !ct_needs_gradient(context, x))
        return x;
    ct_node *node = pass_through(context, &x, balance_backward);
    if (node)
        node->balance = (ct_balance_args){.rows = row_count(x),
                                          .width = ct_size(x, -1),
                                          .limits = limits,
                                          .gain = (float)(1 / probability)};
    return x;
}

static ct_tensor as_one_row(ct_context *context, ct_tensor x) {
    return ct_reshape(context, x, CT_SHAPE(ct_count(x)));
}

/* With z the centred x at a norm of 1, S = z^T z for each group and q the sum of all their squares, the
 * measure is C q, and its gradient lies along z S - q z. */
static void whiten_backward(ct_context *context, const ct_node *node, ct_tensor dy) {
    int64_t rows = row_count(dy), width = ct_size(dy, -1), groups = node->whitening.groups;
    ct_shape grouped = CT_SHAPE(rows, groups, width / groups);
    ct_tensor z = ct_clone(context, ct_reshape(context, ct_saved(context, node, 0), grouped));
    ct_store(context, z, ct_sum(context, z, 0), CT_NONE, -1 / (float)rows, true);
    z = ct_reshape(context, ct_unit_length(context, as_one_row(context, z)), grouped);

    ct_tensor by_group = ct_transpose(context, z, 0, 1);
    ct_tensor covariances = ct_matmul(context, ct_transpose(context, by_group, 1, 2), by_group);
    ct_tensor spread = sum_squares(context, as_one_row(context, covariances));
    ct_tensor slope = ct_empty(context, grouped);
    ct_store(context, slope, z, spread, -1, false);
    ct_store(context, ct_view_transpose(context, slope, 0, 1), ct_matmul(context, by_group, covariances),
             CT_NONE, 1, true);
    /* Zero while the measure is within its limit, without asking the device. */
    ct_store(context, slope, slope,
             excess_over(context, ct_scale(context, spread, (float)width), node->whitening.limit), 1, false);

    ct_tensor dx = ct_reshape(context, ct_unit_length(context, as_one_row(context, slope)), dy.shape);
    ct_tensor size = ct_power(context, sum_squares(context, as_one_row(context, dy)), 0.5f);
    ct_store(context, dx, dx, size, node->whitening.strength, false);
    ct_store(context, dx, dy, CT_NONE, 1, true);
    ct_add_gradient(context, node->inputs[0], dx);
}

ct_tensor ct_whiten(ct_context *context, ct_tensor x, int groups, float limit, float strength) {
    if (!ct_happens(context, WHITENING_PROBABILITY) || !ct_needs_gradient(context, x) || ct_count(x) == 0)
        return x;
    ct_node *node = pass_through(context, &x, whiten_backward);
    if (node) {
        node->whitening.groups = groups;
        node->whitening.limit = limit;
        node->whitening.strength = strength;
    }
    return x;
}
