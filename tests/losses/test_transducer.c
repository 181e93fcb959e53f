/* The transducer losses against k2's results, a walk along every path, and finite differences. */
#include "losses/transducer.h"
#include "tests/autograd/slopes.h"
#include "tests/support/golden.h"

#include <math.h>

enum { MOST_SEQUENCES = 4, MOST_SYMBOLS = 200 };

typedef enum { FULL, SIMPLE, PRUNED, PRUNED_HAT, SHARED_BLANK, LOSS_COUNT } loss_kind;

/* Its joiner is 3 tanh(am + lm). */
typedef struct {
    int32_t symbols[MOST_SEQUENCES * MOST_SYMBOLS], symbol_counts[MOST_SEQUENCES],
        frame_counts[MOST_SEQUENCES];
    ct_tensor am, lm;
    ct_variable am_variable, lm_variable;
    ct_transducer_targets targets;
    ct_transducer_smoothing smoothing;
    ct_pruning pruning;
    loss_kind kind;
} problem;

static ct_tensor squash(ct_context *context, ct_tensor x) {
    return ct_scale(context, ct_activate(context, x, CT_TANH), 3);
}

static ct_tensor losses_of(ct_context *context, const void *user) {
    const problem *p = user;
    int64_t batch = ct_size(p->am, 0), classes = ct_size(p->am, 2);
    if (p->kind == SIMPLE)
        return ct_simple_transducer_loss(context, p->am, p->lm, &p->targets, p->smoothing).losses;
    if (p->kind == FULL) {
        ct_tensor am = ct_reshape(context, p->am, CT_SHAPE(batch, ct_size(p->am, 1), 1, classes));
        ct_tensor lm = ct_reshape(context, p->lm, CT_SHAPE(batch, 1, ct_size(p->lm, 1), classes));
        return ct_transducer_loss(context, squash(context, ct_add(context, am, lm)), &p->targets);
    }
    ct_tensor logits = squash(context, ct_pruned_sum(context, p->am, p->lm, p->pruning));
    if (p->kind == SHARED_BLANK)
        return ct_shared_blank_hat_loss(context, ct_slice(context, logits, 3, 0, 1),
                                        ct_slice(context, logits, 3, 1, classes - 1), p->pruning,
                                        &p->targets);
    return (p->kind == PRUNED ? ct_pruned_transducer_loss : ct_pruned_hat_loss)(context, logits, p->pruning,
                                                                                &p->targets);
}

static void pose(ct_context *context, problem *p, int width) {
    p->targets = ct_transducer_targets_upload(context, (int)ct_size(p->am, 0), (int)ct_size(p->lm, 1) - 1,
                                              p->symbols, p->symbol_counts, p->frame_counts);
    ct_simple_transducer simple = ct_simple_transducer_loss(context, p->am, p->lm, &p->targets, p->smoothing);
    p->pruning = ct_prune_transducer(context, &simple, &p->targets, width);
    assert_ok(context->error);
}

static void clear_gradients(ct_context *context, problem *p) {
    p->am = ct_leaf(p->am, &p->am_variable, ct_full(context, p->am.shape, 0));
    p->lm = ct_leaf(p->lm, &p->lm_variable, ct_full(context, p->lm.shape, 0));
}

/* Leaves the gradients of their sum in the variables. */
static ct_tensor differentiate(ct_context *context, problem *p) {
    clear_gradients(context, p);
    ct_tape tape = {0};
    context->tape = &tape;
    ct_tensor losses = losses_of(context, p);
    ct_backward(context, losses);
    context->tape = NULL;
    ct_tape_free(&tape);
    assert_ok(context->error);
    return ct_detach(losses);
}

static ct_tensor golden(ct_context *context, const char *name) {
    return test_golden(context, "transducer-losses", name);
}

static void read_integers(ct_tensor x, int32_t *integers) {
    for (int64_t i = 0; i < ct_count(x); i++)
        integers[i] = (int32_t)x.data[i];
}

static void assert_each_near(ct_tensor actual, ct_tensor expected, double tolerance) {
    assert_true(ct_shape_equal(actual.shape, expected.shape));
    for (int64_t i = 0; i < ct_count(actual); i++)
        assert_near(actual.data[i], expected.data[i], tolerance);
}

static void losses_gradients_and_bounds_are_those_of_k2(void **state) {
    static const char *const names[LOSS_COUNT] = {"full", "simple", "pruned", "pruned_hat", "pruned_hat"};
    ct_context *context = *state;
    problem p = {.am = golden(context, "am"), .lm = golden(context, "lm"), .smoothing.lm_scale = 0.25f};
    read_integers(golden(context, "symbols"), p.symbols);
    read_integers(golden(context, "symbol_counts"), p.symbol_counts);
    read_integers(golden(context, "frame_counts"), p.frame_counts);
    pose(context, &p, 4);
    ct_tensor ranges = golden(context, "ranges");
    assert_true(ct_shape_equal(p.pruning.rows.shape, ranges.shape));
    int64_t positions = p.lm.shape.sizes[1];
    for (int64_t i = 0; i < ct_count(ranges); i++)
        assert_int_equal(p.pruning.rows.integers[i] % positions, (int)ranges.data[i]);
    for (p.kind = FULL; p.kind < LOSS_COUNT; p.kind++) {
        const char *name = names[p.kind];
        assert_each_near(differentiate(context, &p), golden(context, test_format("%s.loss", name)), 1e-4);
        assert_each_near(p.am_variable.gradient, golden(context, test_format("%s.grad_am", name)), 1e-4);
        assert_each_near(p.lm_variable.gradient, golden(context, test_format("%s.grad_lm", name)), 1e-4);
    }
}

/* ---- Every path, one at a time ---- */

/* Of class v, under the logits am_weight * am + lm, through the joiner if the loss has one. */
static double log_share(const problem *p, const float *am, const float *lm, double am_weight, int v) {
    bool hat = p->kind == PRUNED_HAT || p->kind == SHARED_BLANK;
    double blank_odds = 0, own = 0, symbols = 0;
    for (int i = 0; i < ct_size(p->am, 2); i++) {
        double logit = am_weight * am[i] + lm[i], odds = exp(p->kind == SIMPLE ? logit : 3 * tanh(logit));
        *(i == 0 ? &blank_odds : &symbols) += odds;
        own = i == v ? odds : own;
    }
    if (!hat)
        return log(own / (blank_odds + symbols));
    return log((v == 0 ? blank_odds : own / symbols) / (1 + blank_odds));
}

static double arc(const problem *p, int64_t b, int t, int u, int v) {
    int64_t classes = ct_size(p->am, 2);
    const float *am = p->am.data + (b * ct_size(p->am, 1) + t) * classes;
    const float *lm = p->lm.data + (b * ct_size(p->lm, 1) + u) * classes;
    double alone = p->kind == SIMPLE ? p->smoothing.lm_scale : 0;
    return (1 - alone) * log_share(p, am, lm, 1, v) + alone * log_share(p, am, lm, 0, v);
}

/* The summed probability of the paths on from (t, u). */
static double walk(const problem *p, int64_t b, int t, int u) {
    if (t == p->frame_counts[b])
        return t == 0 || u == p->symbol_counts[b];
    int start = p->pruning.starts.integers[b * ct_size(p->am, 1) + t];
    if (p->kind >= PRUNED && (u < start || u >= start + ct_size(p->pruning.rows, 2)))
        return 0;
    double sum = exp(arc(p, b, t, u, 0)) * walk(p, b, t + 1, u);
    if (u < p->symbol_counts[b])
        sum += exp(arc(p, b, t, u, p->symbols[b * (ct_size(p->lm, 1) - 1) + u])) * walk(p, b, t, u + 1);
    return sum;
}

/* The counts are given; the rest is drawn. */
static void draw(ct_context *context, problem *p, ct_shape sizes, int width, uint64_t seed) {
    int64_t batch = sizes.sizes[0], frames = sizes.sizes[1], symbols = sizes.sizes[2],
            classes = sizes.sizes[3];
    ct_random random = {seed};
    for (int i = 0; i < batch * symbols; i++)
        p->symbols[i] = 1 + (int)ct_random_below(&random, (size_t)classes - 1);
    p->am = test_random_tensor(context, CT_SHAPE(batch, frames, classes), 2 * seed);
    p->lm = test_random_tensor(context, CT_SHAPE(batch, symbols + 1, classes), 2 * seed + 1);
    pose(context, p, width);
}

static void check_against_every_path(ct_context *context, problem *p) {
    for (p->kind = FULL; p->kind < LOSS_COUNT; p->kind++) {
        ct_tensor losses = differentiate(context, p);
        for (int b = 0; b < ct_count(losses); b++) {
            assert_true(isfinite(losses.data[b]));
            assert_near(losses.data[b], -log(walk(p, b, 0, 0)), 2e-5);
        }
        assert_true(isfinite(ct_sum_all(context, p->am_variable.gradient).data[0]));
        assert_true(isfinite(ct_sum_all(context, p->lm_variable.gradient).data[0]));
    }
}

static void each_loss_is_the_sum_over_its_paths(void **state) {
    ct_random random = {1};
    for (uint64_t trial = 0; trial < 60; trial++) {
        int frames = 1 + (int)ct_random_below(&random, 5), symbols = (int)ct_random_below(&random, 6);
        problem p = {.smoothing.lm_scale = trial % 2 ? 0.25f : 0};
        for (int b = 0; b < 3; b++) {
            p.frame_counts[b] = (int)ct_random_below(&random, (size_t)frames + 1);
            p.symbol_counts[b] = (int)ct_random_below(&random, (size_t)symbols + 1);
        }
        draw(*state, &p, CT_SHAPE(3, frames, symbols, 2 + (int)trial % 10), 1 + (int)trial % 4, trial);
        check_against_every_path(*state, &p);
    }
}

static void an_empty_transcript_costs_its_blanks(void **state) {
    problem p = {.frame_counts = {4, 1}};
    draw(*state, &p, CT_SHAPE(2, 4, 0, 5), 5, 1);
    assert_int_equal(ct_size(p.pruning.rows, 2), 1);
    check_against_every_path(*state, &p);
}

static void a_frame_may_emit_many_symbols(void **state) {
    problem p = {.symbol_counts = {9, 7}, .frame_counts = {2, 1}};
    draw(*state, &p, CT_SHAPE(2, 2, 9, 5), 10, 2);
    check_against_every_path(*state, &p);
}

static void a_band_that_cannot_reach_the_end_is_widened(void **state) {
    problem p = {.symbol_counts = {9, 2}, .frame_counts = {3, 3}};
    draw(*state, &p, CT_SHAPE(2, 3, 9, 5), 2, 3);
    assert_int_equal(ct_size(p.pruning.rows, 2), 4);
    check_against_every_path(*state, &p);
}

static void gradients_agree_with_finite_differences(void **state) {
    ct_context *context = *state;
    problem p = {.symbol_counts = {4, 0, 2}, .frame_counts = {4, 2, 1}, .smoothing = {0.25f, 0.1f}};
    draw(context, &p, CT_SHAPE(3, 4, 4, 4), 3, 4);
    for (p.kind = FULL; p.kind < LOSS_COUNT; p.kind++) {
        test_function function = {test_format("loss %d", p.kind), context, losses_of, &p};
        clear_gradients(context, &p);
        test_backward(&function);
        test_check_slopes(&function, p.am, p.am_variable.gradient);
        test_check_slopes(&function, p.lm, p.lm_variable.gradient);
    }
}

static void certain_networks_that_disagree_keep_all_finite(void **state) {
    ct_context *context = *state;
    problem p = {.symbol_counts = {5}, .frame_counts = {7}, .smoothing.lm_scale = 0.25f, .kind = SIMPLE};
    draw(context, &p, CT_SHAPE(1, 7, 5, 9), 3, 5);
    p.am = ct_scale(context, p.am, 500);
    p.lm = ct_scale(context, p.lm, 500);
    assert_true(isfinite(differentiate(context, &p).data[0]));
    assert_true(isfinite(ct_sum_all(context, p.am_variable.gradient).data[0]));
}

static void the_pruned_path_holds_far_less_than_the_whole_lattice(void **state) {
    enum { FRAMES = 300, CLASSES = 64 };
    ct_context *context = *state;
    problem p = {.symbol_counts = {MOST_SYMBOLS}, .frame_counts = {FRAMES}};
    draw(context, &p, CT_SHAPE(1, FRAMES, MOST_SYMBOLS, CLASSES), 4, 6);
    for (p.kind = SIMPLE; p.kind <= PRUNED_HAT; p.kind++) {
        ct_scope scope = ct_scope_open(context);
        assert_true(differentiate(context, &p).data[0] > 0);
        ct_scope_close(context, scope);
    }
    assert_true(context->allocator.peak_bytes < sizeof(float) * FRAMES * MOST_SYMBOLS * CLASSES / 4);
}

static void targets_that_do_not_fit_are_refused(void **state) {
    ct_context *context = *state;
    int32_t counts[] = {2}, frames[] = {3};
    ct_transducer_targets_upload(context, 1, 2, (int32_t[]){1, 0}, counts, frames);
    assert_fails(context->error, "symbols start at 1");
    ct_transducer_targets targets =
        ct_transducer_targets_upload(context, 1, 2, (int32_t[]){1, 4}, counts, frames);
    ct_transducer_loss(context, ct_full(context, CT_SHAPE(1, 3, 3, 4), 0), &targets);
    assert_fails(context->error, "the symbol 4 has no logit");
    ct_transducer_loss(context, ct_full(context, CT_SHAPE(1, 2, 3, 5), 0), &targets);
    assert_fails(context->error, "3 frames does not fit");
    ct_transducer_loss(context, ct_full(context, CT_SHAPE(1, 3, 2, 5), 0), &targets);
    assert_fails(context->error, "do not fit");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(losses_gradients_and_bounds_are_those_of_k2),
        CONTEXT_TEST(each_loss_is_the_sum_over_its_paths),
        CONTEXT_TEST(an_empty_transcript_costs_its_blanks),
        CONTEXT_TEST(a_frame_may_emit_many_symbols),
        CONTEXT_TEST(a_band_that_cannot_reach_the_end_is_widened),
        CONTEXT_TEST(gradients_agree_with_finite_differences),
        CONTEXT_TEST(certain_networks_that_disagree_keep_all_finite),
        CONTEXT_TEST(the_pruned_path_holds_far_less_than_the_whole_lattice),
        CONTEXT_TEST(targets_that_do_not_fit_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
