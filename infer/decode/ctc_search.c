/* Prefix beam search. A hypothesis is a sequence of tokens, a node in a tree of prefixes, with the summed
 * probability of the paths that spell it: apart for those that end in a blank and those that do not, since
 * only the former can go on with the same token again. */
#include "infer/decode/ctc.h"

#include "infer/decode/word_scorer.h"

/* In log probability below the best: of the tokens tried in a frame, and of the hypotheses kept. */
#define TOKEN_RANGE 14.0F
#define HYPOTHESIS_RANGE 25.0F

typedef struct {
    int32_t parent, token;
    int32_t first_child, sibling; /* 0 for none */
    int32_t place;                /* among the next frame's hypotheses, if it is the node of that one */
    ct_word_state words;
    float language_score;
} prefix;

typedef struct {
    int32_t node; /* or -1 for one that is not in the tree yet, and then this is it: */
    prefix fresh;
    float after_blank, after_token, score;
} hypothesis;

typedef CT_ARRAY(hypothesis) hypotheses;

typedef struct {
    int32_t token;
    float log_probability;
} candidate;

struct ct_ctc_search {
    const ct_tokenizer *tokenizer;
    size_t beam;
    ct_word_scorer scorer; /* unused without a model */
    CT_ARRAY(prefix) tree;
    hypotheses kept, next;
    CT_ARRAY(candidate) candidates;
    ct_error *error;
};

ct_ctc_search *ct_ctc_search_new(const ct_tokenizer *tokenizer, const ct_ctc_search_options *options,
                                 ct_error *error) {
    ct_ctc_search *search = ct_allocate(1, sizeof *search, error);
    if (!search)
        return NULL;
    *search = (ct_ctc_search){tokenizer, .beam = (size_t)CT_MAX(options->beam, 1)};
    if (!options->language_model ||
        ct_word_scorer_start(&search->scorer, options->language_model, tokenizer, options->language_weight,
                             options->word_bonus, error))
        return search;
    ct_ctc_search_free(search);
    return NULL;
}

void ct_ctc_search_free(ct_ctc_search *search) {
    if (!search)
        return;
    ct_word_scorer_free(&search->scorer);
    free(search->tree.items);
    free(search->kept.items);
    free(search->next.items);
    free(search->candidates.items);
    free(search);
}

static float log_add(float a, float b) {
    float larger = fmaxf(a, b), smaller = fminf(a, b);
    return smaller == -INFINITY ? larger : larger + log1pf(expf(smaller - larger));
}

static int likeliest_first(const void *left, const void *right) {
    const candidate *a = left, *b = right;
    if (a->log_probability != b->log_probability)
        return a->log_probability > b->log_probability ? -1 : 1;
    return a->token - b->token;
}

static void choose_candidates(ct_ctc_search *search, const ct_posteriors *posteriors, int64_t frame) {
    const float *row = ct_posteriors_at(posteriors, frame);
    float least = row[ct_likeliest_token(posteriors, frame)] - TOKEN_RANGE;
    search->candidates.count = 0;
    for (int32_t token = 0; token < posteriors->width; token++)
        if (token != posteriors->blank && row[token] >= least)
            search->candidates.items[search->candidates.count++] = (candidate){token, row[token]};
    if (search->candidates.count > search->beam) {
        qsort(search->candidates.items, search->candidates.count, sizeof(candidate), likeliest_first);
        search->candidates.count = search->beam;
    }
}

/* The paths that add no token to their hypothesis. */
static void stay(ct_ctc_search *search, const float *row, int blank) {
    search->next.count = 0;
    for (size_t i = 0; i < search->kept.count; i++) {
        const hypothesis *from = &search->kept.items[i];
        prefix *node = &search->tree.items[from->node];
        node->place = (int32_t)i;
        search->next.items[search->next.count++] = (hypothesis){
            from->node, .after_blank = log_add(from->after_blank, from->after_token) + row[blank],
            .after_token = from->node > 0 ? from->after_token + row[node->token] : -INFINITY};
    }
}

static void extend(ct_ctc_search *search, const hypothesis *from, candidate added) {
    const prefix *tree = search->tree.items, *parent = &tree[from->node];
    float paths =
        added.log_probability +
        (added.token == parent->token ? from->after_blank : log_add(from->after_blank, from->after_token));
    int32_t child = parent->first_child;
    while (child > 0 && tree[child].token != added.token)
        child = tree[child].sibling;
    size_t place = (size_t)tree[child].place;
    if (child > 0 && place < search->kept.count && search->next.items[place].node == child) {
        search->next.items[place].after_token = log_add(search->next.items[place].after_token, paths);
        return;
    }
    hypothesis *longer = &search->next.items[search->next.count++];
    *longer = (hypothesis){child > 0 ? child : -1,
                           {.parent = from->node, .token = added.token},
                           .after_blank = -INFINITY,
                           .after_token = paths};
    if (child == 0 && search->scorer.model) {
        longer->fresh.words =
            ct_word_state_after(&search->scorer, parent->words, &search->tokenizer->tokens[added.token]);
        longer->fresh.language_score = ct_word_state_score(&search->scorer, longer->fresh.words);
    }
}

static int best_first(const void *left, const void *right) {
    const hypothesis *a = left, *b = right;
    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    if (a->node != b->node)
        return a->node - b->node;
    return a->fresh.parent != b->fresh.parent ? a->fresh.parent - b->fresh.parent
                                              : a->fresh.token - b->fresh.token;
}

/* Only those that are kept enter the tree, so it grows by `beam` nodes a frame at most. */
static bool prune(ct_ctc_search *search) {
    hypothesis *all = search->next.items;
    float best = -INFINITY;
    for (size_t i = 0; i < search->next.count; i++) {
        const prefix *node = all[i].node < 0 ? &all[i].fresh : &search->tree.items[all[i].node];
        all[i].score = log_add(all[i].after_blank, all[i].after_token) + node->language_score;
        best = fmaxf(best, all[i].score);
    }
    size_t count = 0;
    for (size_t i = 0; i < search->next.count; i++)
        if (all[i].score >= best - HYPOTHESIS_RANGE)
            all[count++] = all[i];
    qsort(all, count, sizeof *all, best_first);
    search->kept.count = CT_MIN(count, search->beam);
    for (size_t i = 0; i < search->kept.count; i++) {
        if (all[i].node < 0) {
            prefix *parent = &search->tree.items[all[i].fresh.parent];
            all[i].fresh.sibling = parent->first_child;
            all[i].node = parent->first_child = (int32_t)search->tree.count;
            if (!CT_PUSH(&search->tree, search->error, all[i].fresh))
                return false;
        }
        search->kept.items[i] = all[i];
    }
    return true;
}

static bool spell_best(const ct_ctc_search *search, ct_tokens *tokens) {
    const prefix *tree = search->tree.items;
    int32_t best = 0;
    float best_score = -INFINITY;
    for (size_t i = 0; i < search->kept.count; i++) {
        const hypothesis *kept = &search->kept.items[i];
        float score = log_add(kept->after_blank, kept->after_token);
        if (search->scorer.model)
            score += ct_word_state_final_score(&search->scorer, tree[kept->node].words);
        best = score > best_score ? kept->node : best;
        best_score = fmaxf(score, best_score);
    }
    size_t length = 0;
    for (int32_t node = best; node > 0; node = tree[node].parent)
        length++;
    if (!CT_RESERVE(tokens, tokens->count + length, search->error))
        return false;
    tokens->count += length;
    size_t place = tokens->count;
    for (int32_t node = best; node > 0; node = tree[node].parent)
        tokens->items[--place] = tree[node].token;
    return true;
}

bool ct_ctc_search_run(ct_ctc_search *search, const ct_posteriors *posteriors, ct_tokens *tokens,
                       ct_error *error) {
    size_t beam = search->beam, width = (size_t)posteriors->width;
    prefix root = {.parent = -1, .token = -1};
    if (search->scorer.model)
        root.words = ct_word_state_first(&search->scorer);
    search->error = error;
    search->tree.count = search->kept.count = 0;
    bool ok = CT_RESERVE(&search->candidates, width, error) && CT_RESERVE(&search->kept, beam, error) &&
              CT_RESERVE(&search->next, beam * (CT_MIN(beam, width) + 1), error) &&
              CT_PUSH(&search->tree, error, root) &&
              CT_PUSH(&search->kept, error, (hypothesis){.after_token = -INFINITY});
    for (int64_t frame = 0; ok && frame < posteriors->frame_count; frame++) {
        choose_candidates(search, posteriors, frame);
        stay(search, ct_posteriors_at(posteriors, frame), posteriors->blank);
        for (size_t i = 0; i < search->kept.count; i++)
            for (size_t j = 0; j < search->candidates.count; j++)
                extend(search, &search->kept.items[i], search->candidates.items[j]);
        ok = prune(search);
    }
    return ok && spell_best(search, tokens);
}
