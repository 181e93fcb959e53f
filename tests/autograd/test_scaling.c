/* The zipformer's operations: their gradients, and what the training aids do to a gradient. */
#include "autograd/chunked.h"
#include "autograd/scaling.h"
#include "tests/autograd/slopes.h"

#include <math.h>

enum { MOST_INPUTS = 5 };

typedef struct {
    const char *name;
    ct_tensor (*run)(ct_context *context, const ct_tensor *in);
    ct_shape shapes[MOST_INPUTS];
} operation;

typedef struct {
    const operation *operation;
    ct_tensor in[MOST_INPUTS];
} trial;

/* A product after each, so that what the tape computes again is used. */
static ct_tensor norm(ct_context *context, const ct_tensor *in) {
    return ct_matmul(context, ct_basic_norm(context, in[0], in[1]), in[2]);
}

static ct_tensor swish(ct_context *context, const ct_tensor *in) {
    return ct_matmul(context, ct_double_swish(context, in[0], 0.3f), in[1]);
}

static ct_tensor blend(ct_context *context, const ct_tensor *in) {
    return ct_blend(context, in[0], in[1], ct_sometimes_clamp(context, in[2], -2, 2, 1));
}

static ct_tensor attention(ct_context *context, const ct_tensor *in) {
    ct_chunks chunks = {2, 3, 2, ct_upload_integers(context, CT_SHAPE(2), (int32_t[]){7, 4})};
    ct_tensor weights = ct_chunk_weights(context, in[0], in[1], in[2], in[3], chunks);
    return ct_chunk_mix(context, weights, ct_chunk_mix(context, weights, in[4], chunks), chunks);
}

static ct_tensor depthwise(ct_context *context, const ct_tensor *in) {
    return ct_running_mean(context, ct_gated_depthwise(context, in[0], in[1], in[2], CT_NONE), CT_NONE, 2);
}

static ct_tensor run_trial(ct_context *context, const void *user) {
    const trial *t = user;
    return t->operation->run(context, t->in);
}

static void gradients_match_finite_differences(void **state) {
    ct_context *context = *state;
    const operation operations[] = {
        {"basic norm", norm, {CT_SHAPE(4, 5), CT_SHAPE(1), CT_SHAPE(5, 3)}},
        {"double swish", swish, {CT_SHAPE(4, 5), CT_SHAPE(5, 3)}},
        {"blend", blend, {CT_SHAPE(3, 4), CT_SHAPE(3, 4), CT_SHAPE(1)}},
        {"attention",
         attention,
         {CT_SHAPE(2, 7, 4), CT_SHAPE(2, 7, 4), CT_SHAPE(2, 7, 2), CT_SHAPE(7, 2), CT_SHAPE(2, 7, 6)}},
        {"depthwise", depthwise, {CT_SHAPE(2, 5, 6), CT_SHAPE(3, 3), CT_SHAPE(3)}},
    };
    for (size_t i = 0; i < CT_COUNT(operations); i++) {
        trial t = {.operation = &operations[i]};
        ct_variable variables[MOST_INPUTS];
        int count = 0;
        for (; count < MOST_INPUTS && operations[i].shapes[count].rank > 0; count++) {
            ct_shape shape = operations[i].shapes[count];
            t.in[count] = ct_leaf(test_random_tensor(context, shape, 10 * i + (size_t)count),
                                  &variables[count], ct_full(context, shape, 0));
        }
        test_function function = {operations[i].name, context, run_trial, &t};
        test_backward(&function);
        for (int j = 0; j < count; j++)
            test_check_slopes(&function, t.in[j], variables[j].gradient);
    }
}

static void clamping_keeps_to_the_range_only_in_training(void **state) {
    ct_context *context = *state;
    ct_tensor x = ct_upload(context, CT_SHAPE(3), (float[]){-1, 0.5f, 3});
    assert_values(context, ct_sometimes_clamp(context, x, 0.25f, 1, 1), -1, 0.5f, 3);
    context->training = true;
    assert_values(context, ct_sometimes_clamp(context, x, 0.25f, 1, 1), 0.25f, 0.5f, 1);
}

/* What an aid adds to the gradient dy, on the first call on which it acts. */
static ct_tensor added_by(ct_context *context, ct_tensor (*aid)(ct_context *, ct_tensor), ct_tensor x,
                          ct_tensor dy) {
    ct_tape tape = {0};
    ct_variable variable;
    ct_tensor leaf = ct_leaf(x, &variable, ct_scale(context, dy, -1)), y = leaf;
    context->tape = &tape;
    context->training = true;
    while (tape.used == 0)
        y = aid(context, leaf);
    assert_ptr_equal(y.data, x.data);
    ct_backward(context, ct_multiply(context, y, dy));
    context->tape = NULL;
    ct_tape_free(&tape);
    return variable.gradient;
}

static ct_tensor balance(ct_context *context, ct_tensor x) {
    return ct_balance(context, x, (ct_balance_limits){0.2f, 0.8f, 0.2f, 5});
}

/* A step against the gradient must mend each channel. */
static void the_balancer_leans_only_on_channels_out_of_range(void **state) {
    ct_context *context = *state;
    enum { ROWS = 40 };
    ct_tensor x = test_random_tensor(context, CT_SHAPE(ROWS, 4), 1),
              dy = test_random_tensor(context, x.shape, 2);
    for (float *row = x.data; row < x.data + ct_count(x); row += 4) {
        row[1] -= 1.5f;
        row[2] *= 100;
        row[3] *= 0.01f;
    }
    const float *added = added_by(context, balance, x, dy).data;
    for (int i = 0; i < 4 * ROWS; i += 4) {
        assert_true(added[i] == 0 && added[i + 1] < 0);
        assert_true(added[i + 2] * x.data[i + 2] > 0 && added[i + 3] * x.data[i + 3] < 0);
        assert_near(fabsf(added[i + 2]), 0.02 * fabsf(dy.data[i + 2]), 1e-6);
    }
}

enum { FRAMES = 30, GROUPS = 2, SIZE = 3, WIDTH = GROUPS * SIZE };

static double covariance(const float *x, int a, int b) {
    double sum_a = 0, sum_b = 0, products = 0;
    for (int t = 0; t < FRAMES; t++) {
        sum_a += x[t * WIDTH + a];
        sum_b += x[t * WIDTH + b];
        products += (double)x[t * WIDTH + a] * x[t * WIDTH + b];
    }
    return products - sum_a * sum_b / FRAMES;
}

static double whitening_measure(const float *x) {
    double trace = 0, squares = 0;
    for (int a = 0; a < WIDTH; a++) {
        trace += covariance(x, a, a);
        for (int b = a / SIZE * SIZE; b < (a / SIZE + 1) * SIZE; b++)
            squares += pow(covariance(x, a, b), 2);
    }
    return WIDTH * squares / (trace * trace);
}

static ct_tensor whiten(ct_context *context, ct_tensor x) {
    return ct_whiten(context, x, GROUPS, 2, 0.5f);
}

static float norm_of(ct_context *context, ct_tensor x) {
    return sqrtf(*ct_sum_all(context, ct_multiply(context, x, x)).data);
}

static void whitening_follows_its_measure_above_the_limit(void **state) {
    ct_context *context = *state;
    ct_tensor x = test_random_tensor(context, CT_SHAPE(FRAMES, WIDTH), 3),
              dy = test_random_tensor(context, x.shape, 4);
    assert_true(whitening_measure(x.data) < 2);
    assert_near(norm_of(context, added_by(context, whiten, x, dy)), 0, 0);

    for (int t = 0; t < FRAMES; t++)
        x.data[t * WIDTH + 1] += 3 * x.data[t * WIDTH];
    assert_true(whitening_measure(x.data) > 2);
    ct_tensor slopes = ct_empty(context, x.shape);
    for (int i = 0; i < FRAMES * WIDTH; i++) {
        float kept = x.data[i];
        x.data[i] = kept + 0.01f;
        double above = whitening_measure(x.data);
        x.data[i] = kept - 0.01f;
        slopes.data[i] = (float)(above - whitening_measure(x.data));
        x.data[i] = kept;
    }
    assert_tensors_near(context, added_by(context, whiten, x, dy),
                        ct_scale(context, slopes, 0.5f * norm_of(context, dy) / norm_of(context, slopes)),
                        1e-3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(gradients_match_finite_differences),
        CONTEXT_TEST(clamping_keeps_to_the_range_only_in_training),
        CONTEXT_TEST(the_balancer_leans_only_on_channels_out_of_range),
        CONTEXT_TEST(whitening_follows_its_measure_above_the_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
