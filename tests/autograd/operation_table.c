#include "tests/autograd/operation_table.h"

#include "losses/aam.h"
#include "losses/bce.h"
#include "losses/prototypes.h"
#include "tests/tensor/tensors.h"

/* Takes the next setting, with `count` choices, off a variant. */
static int choose(int *variant, int count) {
    int choice = *variant % count;
    *variant /= count;
    return choice;
}

static ct_tensor optional(int *variant, ct_tensor x) {
    return choose(variant, 2) ? x : CT_NONE;
}

static ct_tensor three_integers(ct_context *context, int32_t a, int32_t b, int32_t c) {
    return ct_upload_integers(context, CT_SHAPE(3), (int32_t[]){a, b, c});
}

static ct_tensor fractions(ct_context *context, ct_shape shape, uint64_t seed) {
    return ct_activate(context, ct_scale(context, test_random_tensor(context, shape, seed), 4), CT_SIGMOID);
}

static ct_tensor reshape(ct_context *context, const ct_tensor *in, int variant) {
    return variant ? ct_reshape(context, in[0], CT_SHAPE(5, 6)) : ct_contiguous(context, in[0]);
}

static ct_tensor slice(ct_context *context, const ct_tensor *in, int variant) {
    int axis = choose(&variant, 3);
    return ct_slice(context, in[0], axis - 3, 1, variant ? ct_size(in[0], axis) - 1 : 1);
}

static ct_tensor transpose(ct_context *context, const ct_tensor *in, int variant) {
    return ct_transpose(context, in[0], variant, -1);
}

static ct_tensor expand(ct_context *context, const ct_tensor *in, int variant) {
    const ct_shape shapes[] = {CT_SHAPE(3, 1), CT_SHAPE(3, 5), CT_SHAPE(2, 3, 5), CT_SHAPE(2, 3, 3, 1)};
    return ct_expand(context, in[0], shapes[variant]);
}

static ct_tensor concatenate(ct_context *context, const ct_tensor *in, int variant) {
    int axis = choose(&variant, 3);
    return ct_concatenate(context, optional(&variant, in[0]), ct_slice(context, in[1], axis, 1, 2), axis);
}

static ct_tensor gather(ct_context *context, const ct_tensor *in, int variant) {
    const int32_t rows[] = {5, 0, -1, 5, 2, 5};
    return ct_gather(context, in[0],
                     ct_upload_integers(context, variant ? CT_SHAPE(2, 3) : CT_SHAPE(5), rows));
}

/* Of the two inputs in either order, and of each with itself. */
static ct_tensor add(ct_context *context, const ct_tensor *in, int variant) {
    return ct_add(context, in[variant % 2], in[variant / 2]);
}

static ct_tensor multiply(ct_context *context, const ct_tensor *in, int variant) {
    return ct_multiply(context, in[variant % 2], in[variant / 2]);
}

static ct_tensor scale(ct_context *context, const ct_tensor *in, int variant) {
    return ct_scale(context, in[0], variant ? -1.5f : 0);
}

static ct_tensor activate(ct_context *context, const ct_tensor *in, int variant) {
    return ct_activate(context, in[0], (ct_unary)variant);
}

static ct_tensor dropout(ct_context *context, const ct_tensor *in, int variant) {
    return ct_dropout(context, in[0], 0.3f * (float)variant);
}

static ct_tensor sum(ct_context *context, const ct_tensor *in, int variant) {
    return variant < 3 ? ct_sum(context, in[0], variant - 3) : ct_sum_all(context, in[0]);
}

static ct_tensor softmax(ct_context *context, const ct_tensor *in, int variant) {
    return variant ? ct_log_softmax(context, in[0]) : ct_softmax(context, in[0]);
}

static ct_tensor layer_norm(ct_context *context, const ct_tensor *in, int variant) {
    return ct_layer_norm(context, in[0], variant ? in[1] : CT_NONE, variant ? in[2] : CT_NONE);
}

static ct_tensor matmul(ct_context *context, const ct_tensor *in, int variant) {
    return ct_matmul(context, in[0], variant ? ct_transpose(context, in[0], -1, -2) : in[1]);
}

static ct_tensor affine(ct_context *context, const ct_tensor *in, int variant) {
    ct_tensor bias = optional(&variant, in[2]);
    ct_epilogue epilogue = {.residual = optional(&variant, in[3])};
    epilogue.dropout = choose(&variant, 2) ? 0.4f : 0;
    epilogue.activation = (ct_unary)variant;
    return ct_affine(context, in[0], in[1], bias, epilogue);
}

static ct_tensor affine_logarithm(ct_context *context, const ct_tensor *in, int variant) {
    return affine(context, in, 8 * CT_LOG + variant);
}

static ct_tensor affine_on_itself(ct_context *context, const ct_tensor *in, int variant) {
    return ct_affine(context, in[0], in[0], CT_NONE, (ct_epilogue){CT_IDENTITY, variant ? 0.4f : 0, in[0]});
}

static const ct_stepping steppings[] = {{1, 0, 1}, {2, 1, 1}, {1, 2, 2}};

static ct_tensor convolve_2d(ct_context *context, const ct_tensor *in, int variant) {
    ct_tensor bias = optional(&variant, in[2]);
    return ct_convolve_2d(context, in[0], in[1], bias, steppings[variant], steppings[(variant + 1) % 3]);
}

static ct_tensor convolve_1d(ct_context *context, const ct_tensor *in, int variant) {
    ct_tensor bias = optional(&variant, in[2]);
    return ct_convolve_1d(context, in[0], in[1], bias, steppings[variant]);
}

static ct_tensor attend(ct_context *context, const ct_tensor *in, int variant) {
    static const ct_attention_pattern patterns[] = {{0}, {1, 1, 0}, {1, 2, 1}};
    ct_tensor lengths = optional(&variant, three_integers(context, 5, 0, 3));
    return ct_attend(context, in[0], 2, lengths, patterns[variant]);
}

static ct_tensor retain(ct_context *context, const ct_tensor *in, int variant) {
    ct_tensor lengths = optional(&variant, three_integers(context, 5, 0, 3));
    ct_tensor table = ct_upload(context, CT_SHAPE(2, 2), (float[]){0.6f, 9, 0.9f, 9});
    ct_retention_settings settings = {2, variant, .decays = ct_view_slice(context, table, 1, 0, 1)};
    return ct_retain(context, in[0], lengths, &settings);
}

/* Through the outputs, the state, or both. */
static ct_tensor recur(ct_context *context, const ct_tensor *in, int variant) {
    ct_tensor lengths = optional(&variant, three_integers(context, 3, 0, 2));
    ct_tensor initial = optional(&variant, in[2]);
    ct_tensor fresh_gates = ct_is_contiguous(in[0]) ? ct_scale(context, in[0], 1) : in[0];
    ct_recurrence result = ct_recur(context, fresh_gates, in[1], initial, lengths);
    if (variant < 2)
        return variant ? result.state : result.outputs;
    return ct_concatenate(context, result.outputs, result.state, 1);
}

static ct_tensor bce_loss(ct_context *context, const ct_tensor *in, int variant) {
    ct_shape shape = in[0].shape;
    ct_tensor weights = variant ? ct_view_expand(context, fractions(context, CT_SHAPE(5), 2), shape)
                                : ct_full(context, shape, 1);
    return ct_bce_loss(context, in[0], fractions(context, shape, 1), weights);
}

static ct_tensor pit_loss(ct_context *context, const ct_tensor *in, int variant) {
    ct_tensor lengths = optional(&variant, three_integers(context, 5, 2, 4));
    ct_tensor targets = ct_view_transpose(context, fractions(context, CT_SHAPE(3, 3, 5), 1), 1, 2);
    return ct_pit_loss(context, in[0], targets, lengths, three_integers(context, 3, variant, 2));
}

static ct_tensor prototype_loss(ct_context *context, const ct_tensor *in, int variant) {
    ct_prototype_classes classes = {fractions(context, CT_SHAPE(2, 2, 3), 1),
                                    fractions(context, CT_SHAPE(2, 3, 4), 2),
                                    test_random_tensor(context, CT_SHAPE(2, 1, 4), 3)};
    return ct_prototype_loss(context, in[0], &classes, variant ? 12 : 1);
}

static ct_tensor convolve_2d_then(ct_context *context, const ct_tensor *in, int variant) {
    ct_tensor bias = optional(&variant, in[2]);
    ct_convolution_finish finish = {.scale = optional(&variant, in[3]), .activation = CT_TANH};
    finish.residual = optional(&variant, in[0]);
    ct_stepping same = {1, 1, 1};
    return ct_convolve_2d_then(context, in[0], in[1], bias, same, same, finish);
}

static ct_tensor unit_length(ct_context *context, const ct_tensor *in, int variant) {
    (void)variant;
    return ct_unit_length(context, in[0]);
}

static ct_tensor normalize_batch(ct_context *context, const ct_tensor *in, int variant) {
    ct_real_rows real = ct_real_frames(context, variant ? (int32_t[]){5, 0, 3} : NULL, 1, 3, 5);
    return ct_normalize_batch(context, in[0], in[1], in[2], real, ct_empty(context, CT_SHAPE(2, 3)));
}

static ct_tensor pool_statistics(ct_context *context, const ct_tensor *in, int variant) {
    (void)variant;
    const float weights[] = {1, 1, 1, 1, 1, 0, 2, 1, 0.5f, 3, 0, 0, 0, 0, 0, 1, 1, 1, 1, 0};
    return ct_pool_statistics(context, in[0], weights, 2);
}

static ct_tensor aam_loss(ct_context *context, const ct_tensor *in, int variant) {
    return ct_aam_loss(context, in[0], in[1], (int32_t[]){4, -1, 0}, (ct_aam_options){variant ? 0.3f : 0, 4});
}

const test_operation test_operations[] = {
    {"contiguous and reshape", reshape, 2, {{3, {2, 3, 5}}}, 0},
    {"slice", slice, 6, {{3, {2, 3, 5}}}, 0},
    {"transpose", transpose, 4, {{4, {2, 3, 1, 5}}}, 0},
    {"expand", expand, 4, {{2, {3, 1}}}, 0},
    {"concatenate", concatenate, 6, {{3, {3, 3, 5}}, {3, {3, 3, 5}}}, 0},
    {"gather", gather, 2, {{3, {2, 3, 5}}}, 0},
    {"add", add, 4, {{2, {3, 5}}, {2, {3, 5}}}, 0},
    {"add, both broadcast", add, 3, {{3, {3, 1, 5}}, {2, {7, 1}}}, 0},
    {"add a row", add, 3, {{4, {2, 3, 1, 5}}, {1, {5}}}, 0},
    {"multiply", multiply, 4, {{2, {3, 5}}, {2, {3, 5}}}, 0},
    {"multiply, both broadcast", multiply, 3, {{3, {3, 1, 5}}, {2, {7, 1}}}, 0},
    {"multiply by one number", multiply, 3, {{4, {2, 3, 1, 5}}, {1, {1}}}, 0},
    {"scale", scale, 2, {{2, {3, 7}}}, 0},
    {"activate", activate, CT_EXP + 1, {{2, {3, 7}}}, 0},
    {"activate positive numbers", activate, CT_LOG + 1, {{2, {3, 7}}}, 2},
    {"dropout", dropout, 3, {{2, {5, 7}}}, 0},
    {"sum", sum, 4, {{3, {3, 5, 3}}}, 0},
    {"softmax", softmax, 2, {{3, {3, 1, 19}}}, 0},
    {"layer norm", layer_norm, 2, {{3, {3, 1, 19}}, {1, {19}}, {1, {19}}}, 0},
    {"matmul", matmul, 2, {{2, {3, 7}}, {2, {7, 5}}}, 0},
    {"matmul of a row and a column", matmul, 2, {{2, {1, 7}}, {2, {7, 1}}}, 0},
    {"matmul of a batch", matmul, 2, {{3, {3, 1, 5}}, {3, {3, 5, 3}}}, 0},
    {"matmul of heads", matmul, 2, {{4, {2, 3, 3, 1}}, {4, {2, 3, 1, 5}}}, 0},
    {"affine", affine, 8 * (CT_EXP + 1), {{3, {3, 1, 5}}, {2, {3, 5}}, {1, {3}}, {3, {3, 1, 3}}}, 0},
    {"affine, then log", affine_logarithm, 8, {{2, {3, 5}}, {2, {3, 5}}, {1, {3}}, {2, {3, 3}}}, 2},
    {"affine of one row", affine, 16, {{1, {5}}, {2, {3, 5}}, {1, {3}}, {1, {3}}}, 0},
    {"affine on itself", affine_on_itself, 2, {{2, {5, 5}}}, 0},
    {"convolve 2d", convolve_2d, 6, {{4, {2, 3, 5, 3}}, {4, {3, 2, 3, 3}}, {1, {3}}}, 0},
    {"convolve 1d", convolve_1d, 6, {{3, {2, 7, 3}}, {3, {5, 3, 3}}, {1, {5}}}, 0},
    {"convolve 2d, then more",
     convolve_2d_then,
     8,
     {{4, {2, 3, 3, 2}}, {4, {2, 3, 3, 2}}, {1, {2}}, {1, {2}}},
     0},
    {"unit length", unit_length, 1, {{3, {2, 3, 7}}}, 0},
    {"batch norm", normalize_batch, 2, {{3, {3, 5, 3}}, {1, {3}}, {1, {3}}}, 0},
    {"statistics pooling", pool_statistics, 1, {{3, {2, 5, 3}}}, 0},
    {"AAM softmax", aam_loss, 2, {{2, {3, 7}}, {2, {5, 7}}}, 0},
    {"attend", attend, 6, {{3, {3, 5, 18}}}, 0},
    {"retain", retain, 4, {{3, {3, 5, 12}}}, 0},
    {"recur", recur, 12, {{3, {3, 3, 12}}, {2, {12, 3}}, {3, {3, 2, 3}}}, 0},
    {"BCE", bce_loss, 2, {{2, {3, 5}}}, 0},
    {"PIT", pit_loss, 4, {{3, {3, 5, 3}}}, 0},
    {"prototypes", prototype_loss, 2, {{3, {2, 3, 7}}}, 0},
    {0},
};
