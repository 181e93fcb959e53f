/* The LF-MMI loss against every path, listed without any graph, and against finite differences. */
#include "language/numerator.h"
#include "losses/lfmmi.h"
#include "tests/autograd/slopes.h"
#include "tests/language/small_language.h"

#include <math.h>
#include <string.h>

enum { MOST_FRAMES = 7, MOST_OUTPUTS = 40 };

typedef struct {
    ct_language language;
    ct_denominator denominator;
    ct_numerators numerators;
    ct_tensor scores, lengths;
    float leak;
} problem;

static void open_problem(problem *p, ct_context *context, int order, bool biphones, int batch, int frames) {
    *p = (problem){.language = test_small_language(order, biphones)};
    assert_true(ct_denominator_build(&p->denominator, &p->language, context->error));
    ct_shape shape = CT_SHAPE(batch, frames, ct_language_outputs(&p->language));
    p->scores = ct_scale(context, test_random_tensor(context, shape, (uint64_t)order), 2);
}

static ct_numerator_result add(problem *p, const char *text, int32_t frames) {
    return ct_numerators_add(&p->numerators, &p->denominator, &(ct_phrase){text, .end_frame = frames}, 1,
                             frames, &(ct_error){0});
}

static void close_problem(problem *p) {
    ct_numerators_free(&p->numerators);
    ct_denominator_free(&p->denominator);
    ct_language_free(&p->language);
}

static ct_lfmmi loss_of(ct_context *context, const problem *p) {
    return ct_lfmmi_loss(context, p->scores, p->lengths, &p->numerators.graphs, &p->denominator.graph,
                         p->leak);
}

static ct_tensor losses(ct_context *context, const void *user) {
    return loss_of(context, user).losses;
}

/* Of the sum of the losses. */
static ct_tensor gradient_of(ct_context *context, problem *p, ct_lfmmi *result) {
    ct_tape tape = {0};
    ct_variable variable;
    ct_tensor gradient = ct_full(context, p->scores.shape, 0);
    p->scores = ct_leaf(p->scores, &variable, gradient);
    context->tape = &tape;
    *result = loss_of(context, p);
    ct_backward(context, result->losses);
    context->tape = NULL;
    p->scores = ct_detach(p->scores);
    ct_tape_free(&tape);
    assert_ok(context->error);
    return gradient;
}

/* ---- Brute force ---- */

typedef struct {
    double total, usage[MOST_FRAMES][MOST_OUTPUTS];
} path_sums;

typedef struct {
    const ct_language *language;
    const float *scores;
    const char *transcript;
    int frames, outputs[MOST_FRAMES];
    int32_t phones[MOST_FRAMES];
    path_sums all, saying;
} enumeration;

static bool says(const ct_lexicon *lexicon, const char *words, const int32_t *phones, int count) {
    if (count > 0 && *phones == CT_SILENCE_PHONE)
        phones++, count--;
    size_t length = ct_seek_word(&words);
    ct_pronunciations ways;
    if (length == 0 || !ct_lexicon_pronounce(lexicon, words, length, &ways))
        return count == 0;
    for (const ct_pronunciation *way = ways.items; way < ways.items + ways.count; way++)
        if (way->phone_count <= count &&
            memcmp(way->phones, phones, way->phone_count * sizeof *phones) == 0 &&
            says(lexicon, words + length, phones + way->phone_count, count - way->phone_count))
            return true;
    return false;
}

static void add_path(const enumeration *e, path_sums *sums, double weight) {
    sums->total += weight;
    for (int t = 0; t < e->frames; t++)
        sums->usage[t][e->outputs[t]] += weight;
}

/* On each frame a path stays in its phone or starts any other. */
static void extend(enumeration *e, int frame, int phone_count, int32_t history, double score) {
    const ct_language *language = e->language;
    const ct_ngram *model = &language->phone_model;
    if (frame > 0)
        score += e->scores[(frame - 1) * ct_language_outputs(language) + e->outputs[frame - 1]];
    if (frame == e->frames) {
        double weight = exp(score + ct_ngram_score(model, history, model->sentence_end, &history));
        add_path(e, &e->all, weight);
        add_path(e, &e->saying, says(&language->lexicon, e->transcript, e->phones, phone_count) ? weight : 0);
        return;
    }
    if (frame > 0) {
        e->outputs[frame] = e->outputs[frame - 1] | 1;
        extend(e, frame + 1, phone_count, history, score);
    }
    for (int32_t phone = 0, next; phone < language->phone_count; phone++) {
        float step = ct_ngram_score(model, history,
                                    ct_ngram_word(model, language->lexicon.phones.keys.items[phone]), &next);
        e->phones[phone_count] = phone;
        e->outputs[frame] =
            2 * ct_language_unit(language, phone_count > 0 ? e->phones[phone_count - 1] : 0, phone);
        extend(e, frame + 1, phone_count + 1, next, score + step);
    }
}

static void check_against_all_paths(ct_context *context, int order, bool biphones) {
    static const char *const transcripts[] = {"bee back", "", "key a bee"};
    static const int32_t lengths[] = {6, 3, MOST_FRAMES};
    problem p;
    open_problem(&p, context, order, biphones, 3, MOST_FRAMES);
    assert_int_equal(p.language.unit_count > p.language.phone_count, biphones);
    p.lengths = ct_upload_integers(context, CT_SHAPE(3), lengths);
    for (int b = 0; b < 3; b++)
        assert_true(add(&p, transcripts[b], lengths[b]).added);
    ct_lfmmi result;
    ct_tensor gradient = gradient_of(context, &p, &result);
    int outputs = ct_language_outputs(&p.language);
    for (int b = 0; b < 3; b++) {
        enumeration e = {&p.language, p.scores.data + b * MOST_FRAMES * outputs, transcripts[b],
                         .frames = lengths[b]};
        extend(&e, 0, 0, p.language.phone_model.start, 0);
        assert_near(result.losses.data[b], log(e.all.total / e.saying.total), 1e-5);
        for (int i = 0; i < MOST_FRAMES * outputs; i++)
            assert_near(gradient.data[b * MOST_FRAMES * outputs + i],
                        e.all.usage[i / outputs][i % outputs] / e.all.total -
                            e.saying.usage[i / outputs][i % outputs] / e.saying.total,
                        1e-5);
    }
    close_problem(&p);
}

static void the_loss_and_its_gradient_are_those_of_all_paths(void **state) {
    check_against_all_paths(*state, 2, false);
    check_against_all_paths(*state, 3, true);
    check_against_all_paths(*state, 4, true);
}

static void the_gradient_with_a_leak_matches_differences(void **state) {
    ct_context *context = *state;
    problem p;
    open_problem(&p, context, 3, true, 2, 8);
    p.leak = 0.1F;
    p.lengths = ct_upload_integers(context, CT_SHAPE(2), (int32_t[]){8, 5});
    assert_true(add(&p, "key bee", 8).added && add(&p, "back", 5).added);
    ct_variable variable;
    ct_tensor gradient = ct_full(context, p.scores.shape, 0);
    p.scores = ct_leaf(p.scores, &variable, gradient);
    test_function function = {"LF-MMI", context, losses, &p};
    test_backward(&function);
    test_check_slopes(&function, p.scores, gradient);
    close_problem(&p);
}

/* The scores are sure of themselves and unrelated to the words, so that most paths lie far below any float.
 */
static void occupancies_sum_to_one_through_a_minute(void **state) {
    enum { FRAMES = 2000 };
    ct_context *context = *state;
    problem p;
    open_problem(&p, context, 3, true, 1, FRAMES);
    p.leak = 1e-5F;
    p.scores = ct_scale(context, p.scores, 12);
    const char *text = "";
    for (int i = 0; i < 60; i++)
        text = test_format("%s %s", text, test_sentences[i % TEST_SENTENCE_COUNT]);
    assert_true(add(&p, text, FRAMES).added);
    ct_lfmmi result;
    ct_tensor slopes = gradient_of(context, &p, &result), ones = ct_full(context, CT_SHAPE(1, FRAMES, 1), 1);
    ct_tensor in_denominator = ct_add(context, slopes, result.occupancies);
    assert_tensors_near(context, ct_sum(context, result.occupancies, 2), ones, 1e-4);
    assert_tensors_near(context, ct_sum(context, in_denominator, 2), ones, 1e-4);
    assert_true(result.losses.data[0] > 1000 && isfinite(result.losses.data[0]));
    close_problem(&p);
}

static void a_transcript_without_a_path_gets_no_graph(void **state) {
    problem p;
    open_problem(&p, *state, 3, true, 1, 1);
    ct_numerator_result result = add(&p, "key bee", 3);
    assert_true(!result.added && !result.unknown_word);
    result = add(&p, "key wasp bee", 50);
    assert_false(result.added);
    assert_string_equal(test_format("%.*s", result.unknown_length, result.unknown_word), "wasp");
    assert_int_equal(p.numerators.graphs.count, 0);
    assert_true(add(&p, "key bee", 4).added);
    close_problem(&p);
}

/* Whatever graph is built has a path, and frames outside the phrases are silence on all its paths. With
 * a slack, the middle of a phrase of one word is silence on none. */
static void phrases_keep_to_their_frames(void **state) {
    enum { FRAMES = 16, DRAWS = 300 };
    ct_context *context = *state;
    problem p;
    open_problem(&p, context, 3, true, 1, FRAMES);
    int added = 0;
    for (ct_random random = {0}, draw = {0}; draw.state < DRAWS; draw.state++) {
        ct_phrase phrases[2] = {{.text = "a bee"}, {.text = "key"}};
        bool inside[FRAMES] = {false};
        for (int i = 0; i < 2; i++) {
            phrases[i].first_frame = 4 * i + (int32_t)ct_random_below(&random, 10);
            phrases[i].end_frame = phrases[i].first_frame + (int32_t)ct_random_below(&random, 8);
            phrases[i].slack = (int32_t)(draw.state % 3);
            for (int t = phrases[i].first_frame; t < CT_MIN(phrases[i].end_frame, FRAMES); t++)
                inside[t] = true;
        }
        ct_graphs_clear(&p.numerators.graphs);
        if (!ct_numerators_add(&p.numerators, &p.denominator, phrases, 2, FRAMES, context->error).added)
            continue;
        added++;
        ct_lfmmi result = loss_of(context, &p);
        assert_true(result.losses.data[0] > 0 && isfinite(result.losses.data[0]));
        const float *frame = result.occupancies.data;
        ct_phrase key = phrases[1];
        for (int t = 0; t < FRAMES; t++, frame += ct_size(p.scores, 2)) {
            assert_true(inside[t] || fabsf(frame[0] + frame[1] - 1) < 1e-5F);
            if (key.slack > 0 && t >= CT_MAX(key.first_frame + key.slack, phrases[0].end_frame) &&
                t < key.end_frame - key.slack)
                assert_true(frame[0] + frame[1] < 1e-6F);
        }
    }
    assert_in_range(added, DRAWS / 10, DRAWS * 9 / 10);
    close_problem(&p);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(the_loss_and_its_gradient_are_those_of_all_paths),
        CONTEXT_TEST(the_gradient_with_a_leak_matches_differences),
        CONTEXT_TEST(occupancies_sum_to_one_through_a_minute),
        CONTEXT_TEST(a_transcript_without_a_path_gets_no_graph),
        CONTEXT_TEST(phrases_keep_to_their_frames),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
