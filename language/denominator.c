#include "language/denominator.h"

#include <math.h>
#include <string.h>

enum { RESTART_STEPS = 50 };

typedef struct {
    int32_t history; /* a state of the phone model */
    int32_t next;    /* the next state with this history, or 0 */
} origin;

typedef struct {
    const ct_language *language;
    ct_graph_draft *draft;
    CT_ARRAY(origin) origins;
    int32_t *first_states; /* by history; 0 for none */
    ct_error *error;
} builder;

static float weight_of(float log_probability) {
    return fmaxf(expf(log_probability), 1e-20F);
}

static int32_t add_state(builder *b, int32_t history, int32_t unit) {
    const ct_ngram *model = &b->language->phone_model;
    int32_t number = (int32_t)b->origins.count, after;
    ct_graph_state state = {unit,
                            .final = weight_of(ct_ngram_score(model, history, model->sentence_end, &after))};
    if ((int64_t)number * b->language->phone_count > CT_MAX_DENOMINATOR_ARCS)
        ct_error_set(b->error, CT_ERROR_LIMIT,
                     "the denominator graph would have over %d arcs; lower language.phone_order or raise "
                     "language.min_count",
                     CT_MAX_DENOMINATOR_ARCS);
    if (ct_failed(b->error) || !CT_PUSH(&b->draft->states, b->error, state) ||
        !CT_PUSH(&b->origins, b->error, (origin){history, b->first_states[history]}))
        return 0;
    return b->first_states[history] = number;
}

static int32_t state_for(builder *b, int32_t history, int32_t unit) {
    for (int32_t s = b->first_states[history]; s > 0; s = b->origins.items[s].next)
        if (b->draft->states.items[s].unit == unit)
            return s;
    return add_state(b, history, unit);
}

static void add_arcs(builder *b, int32_t from) {
    const ct_language *language = b->language;
    int32_t before = language->unit_phones[b->draft->states.items[from].unit];
    for (int32_t phone = 0; phone < language->phone_count && !ct_failed(b->error); phone++) {
        int32_t history,
            word = ct_ngram_word(&language->phone_model, language->lexicon.phones.keys.items[phone]);
        float score = ct_ngram_score(&language->phone_model, b->origins.items[from].history, word, &history);
        int32_t to = state_for(b, history, ct_language_unit(language, before, phone));
        (void)CT_PUSH(&b->draft->arcs, b->error, (ct_draft_arc){from, to, weight_of(score)});
    }
}

/* What leaks goes to the states in the proportions in which a random walk of some phones visits them. */
static bool find_restarts(ct_graph_draft *draft, ct_error *error) {
    size_t count = draft->states.count;
    double *now = ct_allocate(2 * count, sizeof *now, error);
    if (!now)
        return false;
    double *next = now + count;
    now[0] = 1;
    for (int step = 0; step < RESTART_STEPS; step++) {
        double sum = 0;
        memset(next, 0, count * sizeof *next);
        for (size_t i = 0; i < draft->arcs.count; i++)
            next[draft->arcs.items[i].to] += now[draft->arcs.items[i].from] * draft->arcs.items[i].weight;
        for (size_t s = 0; s < count; s++)
            sum += next[s];
        for (size_t s = 0; s < count; s++) {
            now[s] = next[s] / sum;
            draft->states.items[s].restart += (float)(now[s] / RESTART_STEPS);
        }
    }
    free(now);
    return true;
}

bool ct_denominator_build(ct_denominator *denominator, const ct_language *language, ct_error *error) {
    denominator->language = language;
    builder b = {language, &denominator->draft, .error = error};
    b.first_states = ct_allocate(language->phone_model.entries.count, sizeof *b.first_states, error);
    if (b.first_states)
        add_state(&b, language->phone_model.start, CT_SILENCE_PHONE);
    for (size_t s = 0; s < b.origins.count && !ct_failed(error); s++)
        add_arcs(&b, (int32_t)s);
    free(b.first_states);
    free(b.origins.items);
    return !ct_failed(error) && find_restarts(&denominator->draft, error) &&
           ct_graphs_add(&denominator->graph, &denominator->draft, error);
}

void ct_denominator_free(ct_denominator *denominator) {
    ct_graph_draft_free(&denominator->draft);
    ct_graphs_free(&denominator->graph);
}
