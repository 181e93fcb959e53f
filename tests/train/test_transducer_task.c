/* The task that trains transducers and SURT: its labels, its gradient, and batches that are awkward. */
#include "tests/models/surt.h"
#include "train/recipe.h"
#include "train/tasks/transducer.h"

#include <string.h>

#define TURN(name, index, from, to, words)                                                                   \
    { (name), (index), (from)*CT_MILLISECOND, (to)*CT_MILLISECOND, .text = (words) }
#define EXAMPLE(frames, list, speakers)                                                                      \
    { "cut", (frames), (frames)*10 * CT_MILLISECOND, (list), CT_COUNT(list), .speaker_count = (speakers) }

static const ct_example_turn pair[] = {TURN("ann", 0, 0, 500, "1 2"), TURN("bob", 1, 300, 900, "3 4 5"),
                                       TURN("ann", 0, 950, 1200, "2")};
static const ct_example_turn crowd[] = {TURN("cy", 0, 0, 1000, "1"), TURN("bob", 1, 400, 700, "2"),
                                        TURN("di", 2, 500, 900, "3 3"), TURN("ed", 3, 950, 1100, "4")};
static const ct_example_turn solo[] = {TURN("cy", 0, 100, 700, "5 1")};
static const ct_example_turn wordless[] = {TURN("ann", 0, 0, 300, NULL)};
static const ct_example_turn hurried[] = {
    TURN("ann", 0, 0, 150, "1 2 3 4 5 1 2 3 4 5 1 2 3 4 5 5 5 4 3 2 1")};
static const ct_example_turn blip[] = {TURN("ann", 0, 0, 30, "4")};
static const ct_example usual[] = {EXAMPLE(121, pair, 2), EXAMPLE(80, solo, 1)};

typedef struct {
    ct_context *context;
    ct_recipe recipe;
    ct_parameters *parameters;
    ct_tensor gradients;
    ct_batch batch;
} session;

static session open_session(ct_context *context, const char *const *settings, const ct_example *examples,
                            int count) {
    session s = {context, .batch = {count, .width = TEST_SURT_BINS, .examples = examples}};
    ct_config *config = test_transducer_config(context->error, settings);
    ct_recipe_read(&s.recipe, config);
    assert_ok(context->error);
    ct_config_free(config);
    s.parameters = &s.recipe.model->parameters;
    test_fill_model(context, s.recipe.model, 1);
    s.gradients = ct_full(context, CT_SHAPE(s.parameters->flat_size), 0);
    ct_parameters_track(s.parameters, s.gradients);
    for (int b = 0; b < count; b++)
        s.batch.frames = CT_MAX(s.batch.frames, examples[b].frame_count);
    s.batch.features = test_features(context, count * s.batch.frames, 2).data;
    return s;
}

/* Adds to the gradients. A seed above 0 turns training on. */
static double take_loss(const session *s, uint64_t seed) {
    ct_context *context = s->context;
    ct_tape tape = {0};
    ct_scope scope = ct_scope_open(context);
    context->tape = &tape;
    context->training = seed > 0;
    context->random.state = seed;
    ct_objective objective = s->recipe.task->evaluate(s->recipe.task_state, context, &s->batch, NULL);
    assert_ok(context->error);
    double loss = *objective.loss.data;
    ct_backward(context, objective.loss);
    assert_ok(context->error);
    ct_scope_close(context, scope);
    context->tape = NULL;
    context->training = false;
    ct_tape_free(&tape);
    assert_true(objective.weight > 0);
    return loss;
}

static const ct_transducer_state *state_of(const session *s) {
    return s->recipe.task_state;
}

/* Each token with its speaker's label, and | after each channel. */
static const char *describe_labels(const session *s) {
    const ct_channel_labels *labels = &state_of(s)->labels;
    const char *text = "";
    for (int row = 0; row < labels->rows; row++) {
        for (int i = row * labels->most_tokens;
             i < row * labels->most_tokens + labels->token_counts.items[row]; i++)
            text = test_format("%s%d%c ", text, labels->tokens.items[i], 'a' + labels->speakers.items[i] - 1);
        text = test_format("%s| ", text);
    }
    return text;
}

static double gradient_size(const session *s, const char *prefix) {
    double sum = 0;
    for (size_t i = 0; i < s->parameters->list.count; i++) {
        const ct_parameter *parameter = s->parameters->list.items[i];
        for (int64_t j = 0; strncmp(parameter->name, prefix, strlen(prefix)) == 0 && j < parameter->count;
             j++)
            sum += fabsf(s->gradients.data[parameter->offset + j]);
    }
    return sum;
}

static void check_finite(ct_context *context, const ct_example *examples, int count, const char *more) {
    const char *const *variants[] = {
        TEST_SETTINGS(more), TEST_SETTINGS(TEST_SURT, "loss: {assignment: pit}", more),
        TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS, "loss: {speaker_training: joint, prototype_weight: 1}", more),
        TEST_SETTINGS(TEST_SURT, "loss: {voice_weight: 1}", more)};
    for (size_t i = 0; i < CT_COUNT(variants); i++) {
        session s = open_session(context, variants[i], examples, count);
        for (uint64_t seed = 0; seed < 4; seed++) {
            double loss = take_loss(&s, seed);
            assert_true(isfinite(loss) && loss > 0);
        }
        assert_true(isfinite(gradient_size(&s, "")) && gradient_size(&s, "subsampler.") > 0);
        ct_tally tally = {0};
        s.recipe.task->evaluate(s.recipe.task_state, context, &s.batch, &tally);
        assert_ok(context->error);
        ct_recipe_free(&s.recipe);
    }
}

static void an_empty_transcript_or_channel_trains(void **state) {
    check_finite(*state, (ct_example[]){EXAMPLE(40, wordless, 1), {"silent", .frame_count = 30}}, 2, "{}");
    check_finite(*state, (ct_example[]){EXAMPLE(40, wordless, 1), EXAMPLE(80, solo, 1)}, 2, "{}");
}

static void more_tokens_than_frames_train(void **state) {
    check_finite(*state, (ct_example[]){EXAMPLE(16, hurried, 1), EXAMPLE(80, solo, 1)}, 2, "{}");
}

static void a_pruning_too_narrow_to_reach_the_end_is_widened(void **state) {
    check_finite(*state, (ct_example[]){EXAMPLE(40, hurried, 1), EXAMPLE(121, pair, 2)}, 2,
                 "loss: {prune_width: 1}");
}

static void an_utterance_shorter_than_the_subsampling_trains(void **state) {
    check_finite(*state, (ct_example[]){EXAMPLE(3, blip, 1)}, 1, "{}");
    check_finite(*state, (ct_example[]){EXAMPLE(1, blip, 1), EXAMPLE(80, solo, 1)}, 2, "{}");
}

static void more_speakers_than_channels_share_one(void **state) {
    const ct_example examples[] = {EXAMPLE(121, pair, 2), EXAMPLE(110, crowd, 4)};
    check_finite(*state, examples, 2, "{}");
    session s = open_session(*state, TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS), examples, 2);
    take_loss(&s, 0);
    assert_string_equal(describe_labels(&s), "1a 2a 2a | 3b 4b 5b | 1a | 2b 3c 3c 4c | ");
    ct_recipe_free(&s.recipe);
}

/* Along the gradient of each part, the loss rises by that gradient's norm. */
static void the_gradient_is_that_of_the_loss(void **state) {
    float clean[121 * TEST_SURT_BINS] = {0}, silence[TEST_SURT_BINS] = {-1, -2};
    ct_example examples[] = {usual[0], usual[1]};
    examples[0].silence = silence;
    examples[0].sources = (ct_clean_source[]){{0, 50, clean}, {30, 60, clean}, {95, 25, clean}};
    session s =
        open_session(*state,
                     TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS, "loss: {speaker_training: joint, prune_width: 9}",
                                   "data: {clean_sources: true}"),
                     examples, 2);
    take_loss(&s, 0);
    ct_tensor gradient = ct_clone(s.context, s.gradients);
    for (size_t i = 0; i < s.parameters->list.count; i += 3) {
        const ct_parameter *parameter = s.parameters->list.items[i];
        ct_tensor own =
            ct_reshape(s.context, ct_slice(s.context, gradient, 0, parameter->offset, parameter->count),
                       parameter->shape);
        float norm = sqrtf(*ct_sum_all(s.context, ct_multiply(s.context, own, own)).data), step = 2e-3f;
        if (norm < 0.3f) /* lost in the rounding of the loss */
            continue;
        ct_store(s.context, parameter->value, own, CT_NONE, step / norm, true);
        double above = take_loss(&s, 0);
        ct_store(s.context, parameter->value, own, CT_NONE, -2 * step / norm, true);
        double slope = (above - take_loss(&s, 0)) / (2 * step);
        ct_store(s.context, parameter->value, own, CT_NONE, step / norm, true);
        if (fabs(slope - norm) > 0.03 * norm + 0.03)
            fail_msg("%s: the slope is %g, and the gradient's norm %g", parameter->name, slope, norm);
    }
    ct_recipe_free(&s.recipe);
}

static double loss_of_order(ct_context *context, const char *assignment, const char *first,
                            const char *second) {
    const ct_example_turn turns[] = {TURN("ann", 0, 0, 500, first), TURN("bob", 1, 300, 900, second)};
    const ct_example example = EXAMPLE(90, turns, 2);
    session s = open_session(
        context, TEST_SETTINGS(TEST_SURT, test_format("loss: {assignment: %s}", assignment)), &example, 1);
    double loss = take_loss(&s, 0);
    ct_recipe_free(&s.recipe);
    return loss;
}

static void pit_does_not_mind_the_order(void **state) {
    double one = loss_of_order(*state, "heat", "1 1 2", "5"),
           other = loss_of_order(*state, "heat", "5", "1 1 2");
    double either = loss_of_order(*state, "pit", "1 1 2", "5");
    assert_true(fabs(one - other) > 0.01 && (either == one || either == other));
    assert_near(loss_of_order(*state, "pit", "5", "1 1 2"), either, 1e-4);
}

static void sequential_training_moves_only_the_speaker_branch(void **state) {
    session s = open_session(*state, TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS), usual, 2);
    take_loss(&s, 1);
    assert_true(gradient_size(&s, "speaker.") > 0);
    assert_near(gradient_size(&s, ""), gradient_size(&s, "speaker."), 0);
    ct_recipe_free(&s.recipe);
}

static void the_masks_can_be_trained_alone(void **state) {
    float clean[50 * TEST_SURT_BINS] = {0};
    ct_example examples[] = {usual[0], usual[1]};
    examples[0].silence = clean;
    examples[0].sources = (ct_clean_source[]){{0, 50, clean}, {30, 50, clean}, {95, 25, clean}};
    double losses[2];
    for (int weight = 0; weight < 2; weight++) {
        const char *loss = test_format("loss: {only_masks: true, voice_weight: %d}", weight);
        session s =
            open_session(*state, TEST_SETTINGS(TEST_SURT, loss, "data: {clean_sources: true}"), examples, 2);
        losses[weight] = take_loss(&s, 1);
        assert_true(gradient_size(&s, "mask.") > 0);
        assert_near(gradient_size(&s, ""), gradient_size(&s, "mask."), 0);
        ct_recipe_free(&s.recipe);
    }
    assert_true(losses[1] > losses[0]);
}

static void prefixed_speakers_have_the_first_labels(void **state) {
    session s = open_session(*state, TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS, "loss: {prefix_probability: 1}"),
                             usual, 2);
    int seen_labels = 0;
    for (uint64_t seed = 1; seed <= 20; seed++) {
        take_loss(&s, seed);
        const ct_transducer_state *task = state_of(&s);
        assert_in_range(task->prefixes.count, 1, 3);
        int place = 0;
        while (place < task->prefixes.count &&
               strcmp(ct_prefix_speaker(&task->prefixes, 1, place), "cy") != 0)
            place++;
        assert_contains(describe_labels(&s), test_format("| 5%c 1%c | | ", 'a' + place, 'a' + place));
        seen_labels |= 1 << place;
    }
    assert_int_equal(seen_labels, 7);
    ct_recipe_free(&s.recipe);
}

static void a_word_outside_the_vocabulary_names_its_cut(void **state) {
    const ct_example_turn turns[] = {TURN("ann", 0, 0, 500, "1 SEVEN")};
    const ct_example example = EXAMPLE(50, turns, 1);
    session s = open_session(*state, TEST_SETTINGS("{}"), &example, 1);
    s.recipe.task->evaluate(s.recipe.task_state, s.context, &s.batch, NULL);
    assert_contains(s.context->error->message, "cut cut");
    assert_fails(s.context->error, "SEVEN");
    ct_recipe_free(&s.recipe);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(an_empty_transcript_or_channel_trains),
        CONTEXT_TEST(more_tokens_than_frames_train),
        CONTEXT_TEST(a_pruning_too_narrow_to_reach_the_end_is_widened),
        CONTEXT_TEST(an_utterance_shorter_than_the_subsampling_trains),
        CONTEXT_TEST(more_speakers_than_channels_share_one),
        CONTEXT_TEST(the_gradient_is_that_of_the_loss),
        CONTEXT_TEST(pit_does_not_mind_the_order),
        CONTEXT_TEST(sequential_training_moves_only_the_speaker_branch),
        CONTEXT_TEST(the_masks_can_be_trained_alone),
        CONTEXT_TEST(prefixed_speakers_have_the_first_labels),
        CONTEXT_TEST(a_word_outside_the_vocabulary_names_its_cut),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
