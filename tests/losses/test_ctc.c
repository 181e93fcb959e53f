/* The CTC loss against PyTorch's results, and against a walk along every path. */
#include "losses/ctc.h"
#include "tests/support/golden.h"

#include <math.h>

#define GOLDEN "transducer-losses"

static ct_tensor as_integers(ct_context *context, ct_tensor x) {
    int32_t values[64];
    for (int64_t i = 0; i < ct_count(x); i++)
        values[i] = (int32_t)x.data[i];
    return ct_upload_integers(context, x.shape, values);
}

static void losses_and_gradients_equal_pytorchs(void **state) {
    ct_context *context = *state;
    ct_tensor logits = test_golden(context, GOLDEN, "am"), gradient = ct_full(context, logits.shape, 0);
    ct_variable variable;
    ct_tape tape = {0};
    context->tape = &tape;
    ct_tensor losses = ct_ctc_losses(context, ct_leaf(logits, &variable, gradient),
                                     as_integers(context, test_golden(context, GOLDEN, "frame_counts")),
                                     as_integers(context, test_golden(context, GOLDEN, "symbols")),
                                     as_integers(context, test_golden(context, GOLDEN, "symbol_counts")), 0);
    ct_backward(context, losses);
    context->tape = NULL;
    ct_tape_free(&tape);
    assert_tensors_near(context, losses, test_golden(context, GOLDEN, "ctc.loss"), 1e-6);
    assert_tensors_near(context, gradient, test_golden(context, GOLDEN, "ctc.grad_am"), 1e-4);
}

enum { SYMBOLS = 3, MOST_FRAMES = 6, MOST_TOKENS = 4 };

typedef struct {
    const float *probabilities; /* (frames, SYMBOLS) */
    int32_t frames, blank, count, tokens[MOST_TOKENS];
} problem;

/* Of the paths from this frame on that spell the rest of the tokens. */
static double sum_paths(const problem *p, int frame, int before, int spelled) {
    if (frame == p->frames)
        return spelled == p->count;
    double sum = 0;
    for (int symbol = 0; symbol < SYMBOLS; symbol++) {
        bool spells = symbol != p->blank && symbol != before;
        if (!spells || (spelled < p->count && symbol == p->tokens[spelled]))
            sum += p->probabilities[frame * SYMBOLS + symbol] *
                   sum_paths(p, frame + 1, symbol, spelled + spells);
    }
    return sum;
}

static void the_loss_sums_every_path_or_is_zero_without_one(void **state) {
    ct_context *context = *state;
    ct_random random = {7};
    int impossible = 0;
    for (uint64_t draw = 0; draw < 200; draw++) {
        ct_tensor logits =
            ct_scale(context, test_random_tensor(context, CT_SHAPE(1, MOST_FRAMES, SYMBOLS), draw), 8);
        problem p = {.probabilities = ct_softmax(context, logits).data};
        p.frames = 1 + (int32_t)ct_random_below(&random, MOST_FRAMES);
        p.blank = (int32_t)ct_random_below(&random, SYMBOLS);
        p.count = (int32_t)ct_random_below(&random, MOST_TOKENS + 1);
        for (int i = 0; i < p.count; i++)
            p.tokens[i] = (p.blank + 1 + (int32_t)ct_random_below(&random, SYMBOLS - 1)) % SYMBOLS;
        ct_tensor loss = ct_ctc_losses(context, logits, ct_upload_integers(context, CT_SHAPE(1), &p.frames),
                                       ct_upload_integers(context, CT_SHAPE(1, MOST_TOKENS), p.tokens),
                                       ct_upload_integers(context, CT_SHAPE(1), &p.count), p.blank);
        double total = sum_paths(&p, 0, -1, 0);
        impossible += total == 0;
        assert_near(loss.data[0], total > 0 ? -log(total) : 0, 1e-4);
    }
    assert_in_range(impossible, 20, 120);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(losses_and_gradients_equal_pytorchs),
        CONTEXT_TEST(the_loss_sums_every_path_or_is_zero_without_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
