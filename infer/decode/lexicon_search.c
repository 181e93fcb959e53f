#include "infer/decode/lexicon_search.h"

#include "base/log.h"
#include "infer/decode/frontier.h"
#include "infer/decode/lexicon_tree.h"

#include <math.h>

/* A finished word. Number 0 stands before the first. */
typedef struct {
    int32_t word, before;
    int32_t first_frame, end_frame;
    float fit;
} trail_mark;

struct ct_lexicon_search {
    const ct_language *language;
    const ct_ngram *words;
    ct_ngram own_words;
    ct_chain_decoding settings;
    ct_lexicon_tree tree;

    ct_frontier now, next;
    ct_frontier between; /* at the root, after a word; `unit` is the last phone's own */
    CT_ARRAY(trail_mark) trail;
    CT_ARRAY(ct_found_word) found;

    /* Of the frame at hand. */
    const float *scores;
    float best_score;
    ct_error *error;
};

ct_lexicon_search *ct_lexicon_search_open(const ct_model_language *language, const ct_ngram *words,
                                          ct_chain_decoding settings, ct_error *error) {
    ct_lexicon_search *search = ct_allocate(1, sizeof *search, error);
    if (!search)
        return NULL;
    *search =
        (ct_lexicon_search){&language->language, words ? words : &search->own_words, .settings = settings};
    if (!words && !language->word_model)
        ct_error_set(error, CT_ERROR_INPUT,
                     "the model carries no language model of words; name one with --lm");
    else if (!words)
        ct_ngram_parse(&search->own_words, language->word_model, "the model's language model", error);
    if (ct_failed(error) ||
        !ct_lexicon_tree_build(&search->tree, &search->language->lexicon, search->words, error)) {
        ct_lexicon_search_close(search);
        return NULL;
    }
    if (words && search->tree.unknown_count > 0)
        ct_warn("%zu words of the language model are not in the lexicon, and cannot be recognised",
                search->tree.unknown_count);
    return search;
}

void ct_lexicon_search_close(ct_lexicon_search *search) {
    if (!search)
        return;
    ct_ngram_free(&search->own_words);
    ct_lexicon_tree_free(&search->tree);
    ct_frontier_free(&search->now);
    ct_frontier_free(&search->next);
    ct_frontier_free(&search->between);
    free(search->trail.items);
    free(search->found.items);
    free(search);
}

static void emit(ct_lexicon_search *search, ct_hypothesis hypothesis, int stays) {
    float score = search->scores[2 * hypothesis.unit + stays] - search->best_score;
    hypothesis.score += score;
    hypothesis.fit += score;
    if (hypothesis.score >= search->next.best - search->settings.beam)
        ct_frontier_offer(&search->next, &hypothesis, search->error);
}

/* Within a word, a hypothesis carries its node's outlook, so that rare words are dropped early. */
static void enter_children(ct_lexicon_search *search, const ct_hypothesis *parent) {
    const ct_tree_node *nodes = search->tree.nodes.items, *node = &nodes[parent->node];
    int32_t before = search->language->unit_phones[parent->unit];
    ct_hypothesis child = *parent;
    for (child.node = node->first_child; child.node > 0; child.node = nodes[child.node].next_sibling) {
        child.unit = ct_language_unit(search->language, before, nodes[child.node].phone);
        child.score =
            parent->score + search->settings.language_weight * (nodes[child.node].outlook - node->outlook);
        emit(search, child, 0);
    }
}

/* The marks of the best hypotheses between words are kept in the order of those, from `first_mark` on. */
static void end_words(ct_lexicon_search *search, const ct_hypothesis *inside, int32_t frame, float cutoff,
                      size_t first_mark) {
    const ct_tree_node *node = &search->tree.nodes.items[inside->node];
    for (int32_t i = node->first_ending; i > 0; i = search->tree.endings.items[i].next) {
        const ct_tree_ending *ending = &search->tree.endings.items[i];
        ct_hypothesis after = {0, node->phone, inside->history, inside->score, .first_frame = frame};
        float surprise = ending->log_probability - node->outlook;
        if (ending->word != CT_NO_WORD) {
            surprise += ct_ngram_score(search->words, inside->history, ending->word, &after.history);
            after.score += search->settings.word_bonus;
        }
        after.score += search->settings.language_weight * surprise;
        ct_hypothesis *kept =
            after.score >= cutoff ? ct_frontier_offer(&search->between, &after, search->error) : NULL;
        if (!kept || !CT_RESERVE(&search->trail, first_mark + search->between.list.count, search->error))
            continue;
        kept->trail = (int32_t)(first_mark + (size_t)(kept - search->between.list.items));
        search->trail.count = first_mark + search->between.list.count;
        search->trail.items[kept->trail] =
            (trail_mark){ending->word, inside->trail, inside->first_frame, frame, inside->fit};
    }
}

static void end_all_words(ct_lexicon_search *search, int32_t frame, float cutoff) {
    size_t first_mark = search->trail.count;
    ct_frontier_clear(&search->between);
    for (size_t i = 0; i < search->now.list.count; i++)
        if (search->now.list.items[i].score >= cutoff)
            end_words(search, &search->now.list.items[i], frame, cutoff, first_mark);
}

static void search_frame(ct_lexicon_search *search, int32_t frame) {
    float cutoff = ct_frontier_cutoff(&search->now, search->settings.beam, search->settings.max_active);
    end_all_words(search, frame, cutoff);
    ct_frontier_clear(&search->next);
    for (size_t i = 0; i < search->now.list.count; i++)
        if (search->now.list.items[i].score >= cutoff && search->now.list.items[i].node > 0)
            emit(search, search->now.list.items[i], 1);
    for (size_t i = 0; i < search->now.list.count; i++)
        if (search->now.list.items[i].score >= cutoff)
            enter_children(search, &search->now.list.items[i]);
    for (size_t i = 0; i < search->between.list.count; i++)
        enter_children(search, &search->between.list.items[i]);
    ct_frontier spare = search->now;
    search->now = search->next;
    search->next = spare;
}

/* The trail of the best hypothesis that ends a sentence. If all are within words, that of the best of them.
 */
static int32_t best_trail(ct_lexicon_search *search, int32_t frames) {
    end_all_words(search, frames, -INFINITY);
    bool ends = search->between.list.count > 0;
    const ct_frontier *last = ends ? &search->between : &search->now;
    float best = -INFINITY;
    int32_t trail = 0, after;
    for (size_t i = 0; i < last->list.count; i++) {
        const ct_hypothesis *hypothesis = &last->list.items[i];
        float end =
            ends ? ct_ngram_score(search->words, hypothesis->history, search->words->sentence_end, &after)
                 : 0;
        float score = hypothesis->score + search->settings.language_weight * end;
        if (score > best) {
            best = score;
            trail = hypothesis->trail;
        }
    }
    return trail;
}

static const ct_found_word *follow_trail(ct_lexicon_search *search, int32_t last, size_t *count) {
    const trail_mark *marks = search->trail.items;
    for (int32_t i = last; i > 0; i = marks[i].before)
        *count += marks[i].word != CT_NO_WORD;
    if (!CT_RESERVE(&search->found, *count + 1, search->error))
        return NULL;
    ct_found_word *word = search->found.items + *count;
    for (const trail_mark *mark = &marks[last]; mark != marks; mark = &marks[mark->before])
        if (mark->word != CT_NO_WORD)
            *--word = (ct_found_word){search->words->words.keys.items[mark->word], mark->first_frame,
                                      mark->end_frame,
                                      expf(mark->fit / (float)(mark->end_frame - mark->first_frame))};
    return word;
}

const ct_found_word *ct_lexicon_search_run(ct_lexicon_search *search, const float *scores, int32_t frames,
                                           size_t *count, ct_error *error) {
    int outputs = ct_language_outputs(search->language);
    *count = search->trail.count = 0;
    search->error = error;
    ct_frontier_clear(&search->now);
    ct_frontier_offer(&search->now, &(ct_hypothesis){.history = search->words->start}, error);
    (void)CT_PUSH(&search->trail, error, (trail_mark){.word = CT_NO_WORD});
    for (int32_t frame = 0; frame < frames && !ct_failed(error); frame++) {
        search->scores = scores + (int64_t)frame * outputs;
        search->best_score = search->scores[0];
        for (int i = 1; i < outputs; i++)
            search->best_score = CT_MAX(search->best_score, search->scores[i]);
        search_frame(search, frame);
    }
    int32_t last = ct_failed(error) ? 0 : best_trail(search, frames);
    return ct_failed(error) ? NULL : follow_trail(search, last, count);
}
