#include "losses/powerset.h"
#include "tests/autograd/slopes.h"

#include <math.h>

enum { BATCH = 3, FRAMES = 9 };

static void classes_come_in_pyannotes_order(void **state) {
    (void)state;
    ct_powerset powerset = ct_powerset_of(4, 2);
    assert_int_equal(powerset.class_count, 11);
    assert_memory_equal(powerset.members, ((uint8_t[]){0, 1, 2, 4, 8, 3, 5, 9, 6, 10, 12}), 11);
    assert_int_equal(powerset.members[ct_powerset_class(&powerset, 14)], 6);
    assert_int_equal(ct_powerset_of(CT_MAX_POWERSET_SPEAKERS, CT_MAX_POWERSET_SPEAKERS).class_count,
                     CT_MAX_POWERSET_CLASSES);
}

typedef struct {
    ct_powerset powerset;
    ct_tensor scores, targets;
    int classes[BATCH][FRAMES];
} sample;

/* Sequence b has b frames of padding. */
static sample draw_sample(ct_context *context, int speakers, int at_once) {
    sample made = {.powerset = ct_powerset_of(speakers, at_once)};
    int count = made.powerset.class_count;
    made.scores =
        ct_scale(context, test_random_tensor(context, CT_SHAPE(BATCH, FRAMES, count), (uint64_t)count), 3);
    made.targets = ct_full(context, made.scores.shape, 0);
    ct_random random = {(uint64_t)count};
    for (int b = 0; b < BATCH; b++)
        for (int t = 0; t < FRAMES - b; t++) {
            made.classes[b][t] = (int)ct_random_below(&random, (size_t)count);
            made.targets.data[(b * FRAMES + t) * count + made.classes[b][t]] = 1;
        }
    return made;
}

static ct_tensor loss_of(ct_context *context, const void *user) {
    const sample *made = user;
    return ct_powerset_loss(context, &made->powerset, made->scores, made->targets);
}

/* Speaker s becomes digit s of `code`. Infinite unless the digits differ. */
static double loss_under(const sample *made, int b, int code) {
    const ct_powerset *powerset = &made->powerset;
    unsigned bits[CT_MAX_POWERSET_SPEAKERS], used = 0;
    for (int s = 0; s < powerset->speakers; s++, code /= powerset->speakers)
        used |= bits[s] = 1U << code % powerset->speakers;
    if (__builtin_popcount(used) < powerset->speakers)
        return INFINITY;
    double loss = 0;
    for (int t = 0; t < FRAMES - b; t++) {
        unsigned members = 0;
        for (int s = 0; s < powerset->speakers; s++)
            members |= powerset->members[made->classes[b][t]] >> s & 1 ? bits[s] : 0;
        loss -= made->scores
                    .data[(b * FRAMES + t) * powerset->class_count + ct_powerset_class(powerset, members)];
    }
    return loss;
}

static void the_loss_is_the_least_over_all_numberings(void **state) {
    ct_context *context = *state;
    for (int speakers = 1; speakers <= CT_MAX_POWERSET_SPEAKERS; speakers++)
        for (int at_once = 1; at_once <= speakers; at_once++) {
            sample made = draw_sample(context, speakers, at_once);
            ct_tensor losses = loss_of(context, &made);
            assert_ok(context->error);
            for (int b = 0; b < BATCH; b++) {
                double least = INFINITY;
                for (int code = 0; code < (int)pow(speakers, speakers); code++)
                    least = fmin(least, loss_under(&made, b, code));
                assert_near(losses.data[b], least, 1e-4);
            }
        }
}

static void its_gradient_matches_finite_differences(void **state) {
    ct_context *context = *state;
    sample made = draw_sample(context, 3, 2);
    ct_variable variable;
    ct_tensor gradient = ct_full(context, made.scores.shape, 0);
    made.scores = ct_leaf(made.scores, &variable, gradient);
    test_function function = {"powerset loss", context, loss_of, &made};
    test_backward(&function);
    test_check_slopes(&function, made.scores, gradient);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(classes_come_in_pyannotes_order),
        CONTEXT_TEST(the_loss_is_the_least_over_all_numberings),
        CONTEXT_TEST(its_gradient_matches_finite_differences),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
