/* Cases for the element-wise entries. */
#include "tests/kernels/trial.h"

static void fill(kernel_trial *trial, const void *shape) {
    int64_t count = *(const int *)shape;
    float *y = trial_output(trial, "y", count);
    TRIAL_CALL(trial, 0, fill, y, count, -2.5f);
}

typedef struct {
    ct_unary function;
    int count;
    bool in_place;
} unary_shape;

static void unary(kernel_trial *trial, const void *shape) {
    unary_shape s = *(const unary_shape *)shape;
    float *x = trial_uniform(trial, "x", s.count, s.function == CT_LOG ? 0.2 : -5, 5);
    float *y = s.in_place ? x : trial_output(trial, "y", s.count);
    float *dy = trial_input(trial, "dy", s.count), *dx = s.in_place ? dy : trial_output(trial, "dx", s.count);
    TRIAL_CALL(trial, 0, unary, &(ct_unary_args){s.function, x, y, s.count});
    const float *kept = ct_unary_keeps_output(s.function) ? y : x;
    TRIAL_CALL(trial, 0, unary_backward,
               &(ct_unary_backward_args){s.function, kept, dy, dx, s.in_place ? 0.7f : 1, s.count});
    if (!s.in_place) {
        trial_result(trial, y, dy);
        trial_variable(trial, x, dx, false);
    }
}

typedef struct {
    int64_t shape[CT_MAX_RANK], a[CT_MAX_RANK], b[CT_MAX_RANK], y[CT_MAX_RANK];
    float scale;
    bool has_b, accumulate, in_place;
} product_shape;

static int64_t extent(const int64_t *shape, const int64_t *strides) {
    int64_t last = 0;
    for (int axis = 0; axis < CT_MAX_RANK; axis++)
        last += CT_MAX(shape[axis] - 1, 0) * strides[axis];
    return last + 1;
}

static void product(kernel_trial *trial, const void *shape) {
    const product_shape *s = shape;
    float *a = trial_input(trial, "a", extent(s->shape, s->a));
    ct_product_args args = {.a = a, .y = a, .scale = s->scale, .accumulate = s->accumulate};
    if (s->has_b)
        args.b = trial_input(trial, "b", extent(s->shape, s->b));
    if (!s->in_place)
        args.y = (s->accumulate ? trial_input : trial_output)(trial, "y", extent(s->shape, s->y));
    for (int axis = 0; axis < CT_MAX_RANK; axis++) {
        args.shape[axis] = s->shape[axis];
        args.a_strides[axis] = s->a[axis];
        args.b_strides[axis] = s->b[axis];
        args.y_strides[axis] = s->in_place ? s->a[axis] : s->y[axis];
    }
    TRIAL_CALL(trial, 0, product, &args);
}

/* Mostly dense, and sometimes permuted, spaced out or broadcast. */
static void draw_strides(kernel_trial *trial, const int64_t *shape, bool may_broadcast, int64_t *strides) {
    int order[CT_MAX_RANK] = {3, 2, 1, 0};
    if (trial_draw(trial, 0, 2) == 0)
        ct_random_shuffle(&trial->random, order, CT_MAX_RANK, sizeof order[0]);
    int64_t stride = 1;
    for (int i = 0; i < CT_MAX_RANK; i++) {
        int choice = trial_draw(trial, 0, 7);
        stride += choice == 0;
        strides[order[i]] = may_broadcast && choice == 1 ? 0 : stride;
        stride *= strides[order[i]] ? shape[order[i]] : 1;
    }
}

static void drawn_product(kernel_trial *trial, const void *unused) {
    (void)unused;
    product_shape s = {.scale = trial_flip(trial) ? 1 : -0.3f};
    for (int axis = 0; axis < CT_MAX_RANK; axis++)
        s.shape[axis] = trial_draw(trial, 1, axis < 2 ? 3 : 19);
    draw_strides(trial, s.shape, true, s.a);
    draw_strides(trial, s.shape, true, s.b);
    draw_strides(trial, s.shape, false, s.y);
    s.has_b = trial_flip(trial);
    s.accumulate = trial_flip(trial);
    product(trial, &s);
}

typedef struct {
    int count;
    float rate;
    enum { ALONE, WITH_RESIDUAL, INTO_X, INTO_RESIDUAL } form;
} dropout_shape;

static void dropout(kernel_trial *trial, const void *shape) {
    dropout_shape s = *(const dropout_shape *)shape;
    float *x = trial_input(trial, "x", s.count);
    float *residual = s.form == ALONE ? NULL : trial_input(trial, "residual", s.count);
    float *y = s.form == INTO_X ? x : s.form == INTO_RESIDUAL ? residual : trial_output(trial, "y", s.count);
    uint64_t key = ct_random_bits(&trial->random);
    TRIAL_CALL(trial, 0, dropout, &(ct_dropout_args){x, residual, y, s.count, s.rate, key});
    if (s.form != ALONE)
        return;
    float *dy = trial_input(trial, "dy", s.count), *dx = trial_output(trial, "dx", s.count);
    TRIAL_CALL(trial, 0, dropout, &(ct_dropout_args){dy, NULL, dx, s.count, s.rate, key});
    trial_result(trial, y, dy);
    trial_variable(trial, x, dx, false);
}

const kernel_case elementwise_cases[] = {
    {"fill: odd", fill, &(int){77}},
    {"fill: empty", fill, &(int){0}},
    {"fill: long", fill, &(int){100003}, CASE_LARGE},

    {"unary: identity", unary, &(unary_shape){CT_IDENTITY, 37}},
    {"unary: relu", unary, &(unary_shape){CT_RELU, 37}},
    {"unary: gelu", unary, &(unary_shape){CT_GELU, 301}},
    {"unary: silu", unary, &(unary_shape){CT_SILU, 302}},
    {"unary: double swish", unary, &(unary_shape){CT_DOUBLE_SWISH, 307}},
    {"unary: tanh", unary, &(unary_shape){CT_TANH, 303}},
    {"unary: sigmoid", unary, &(unary_shape){CT_SIGMOID, 304}},
    {"unary: exp", unary, &(unary_shape){CT_EXP, 305}},
    {"unary: log", unary, &(unary_shape){CT_LOG, 306}},
    {"unary: in place", unary, &(unary_shape){CT_TANH, 3, true}},
    {"unary: empty", unary, &(unary_shape){CT_EXP, 0}},
    {"unary: long", unary, &(unary_shape){CT_SIGMOID, 70001, true}, CASE_LARGE},
    {"unary: relu, 4000 x 512", unary, &(unary_shape){CT_RELU, 4000 * 512}, CASE_MODEL},
    {"unary: gelu, 4000 x 512", unary, &(unary_shape){CT_GELU, 4000 * 512}, CASE_MODEL},
    {"unary: silu, 4000 x 512", unary, &(unary_shape){CT_SILU, 4000 * 512}, CASE_MODEL},

    {"product: drawn", drawn_product, .draws = 60},
    {"product: one element", product, &(product_shape){{1, 1, 1, 1}, .scale = 2, .has_b = true}},
    {"product: empty", product, &(product_shape){{1, 2, 0, 3}, {0, 0, 3, 1}, .y = {0, 0, 3, 1}, .scale = 1}},
    {"product: in place, by a row", product,
     &(product_shape){{1, 1, 5, 19},
                      {0, 0, 20, 1},
                      {0, 0, 0, 1},
                      .scale = 2,
                      .has_b = true,
                      .accumulate = true,
                      .in_place = true}},
    {"product: transpose", product,
     &(product_shape){{1, 2, 35, 18}, {0, 630, 1, 35}, .y = {0, 700, 20, 1}, .scale = 1}},
    {"product: long transpose", product,
     &(product_shape){{1, 5, 131, 99}, {0, 12969, 1, 131}, .y = {0, 12969, 99, 1}, .scale = 1}, CASE_LARGE},
    {"product: long, by a column", product,
     &(product_shape){{1, 1, 701, 99}, {0, 0, 99, 1}, {0, 0, 1, 0}, {0, 0, 99, 1}, .scale = 1, .has_b = true},
     CASE_LARGE},
    {"product: add, 4000 x 256", product,
     &(product_shape){{1, 1, 4000, 256}, {0, 0, 256, 1}, .y = {0, 0, 256, 1}, .scale = 1, .accumulate = true},
     CASE_MODEL},

    {"dropout: alone", dropout, &(dropout_shape){203, 0.3f, ALONE}},
    {"dropout: with a residual", dropout, &(dropout_shape){203, 0.9f, WITH_RESIDUAL}},
    {"dropout: into x", dropout, &(dropout_shape){45, 0.1f, INTO_X}},
    {"dropout: plain sum", dropout, &(dropout_shape){45, 0, INTO_RESIDUAL}},
    {"dropout: empty", dropout, &(dropout_shape){0, 0.5f, ALONE}},
    {"dropout: long", dropout, &(dropout_shape){70001, 0.5f, INTO_RESIDUAL}, CASE_LARGE},
    {"dropout: 4000 x 256", dropout, &(dropout_shape){4000 * 256, 0.1f, WITH_RESIDUAL}, CASE_MODEL},
    {0},
};
