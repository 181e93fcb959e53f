#include "language/numerator.h"

typedef struct {
    ct_numerators *numerators;
    const ct_denominator *denominator;
    int32_t first_frame, end_frame; /* of the states that are made next */
    ct_error *error;
} builder;

static bool add_state(ct_numerators *n, ct_graph_state state, ct_numerator_origin origin, ct_error *error) {
    return CT_PUSH(&n->draft.states, error, state) && CT_PUSH(&n->origins, error, origin);
}

static bool begin(ct_numerators *n, ct_error *error) {
    n->draft.states.count = n->draft.arcs.count = n->origins.count = n->ends.count = 0;
    return add_state(n, (ct_graph_state){0}, (ct_numerator_origin){0, -1}, error) &&
           CT_PUSH(&n->ends, error, 0);
}

/* The state among those from `first` on that stands for `source`; a new one is also added to `list`. */
static int32_t state_for(const builder *b, size_t first, int32_t source, ct_state_list *list) {
    ct_numerators *n = b->numerators;
    size_t s = first;
    while (s < n->origins.count && n->origins.items[s].source != source)
        s++;
    ct_graph_state state = {b->denominator->draft.states.items[source].unit, .first_frame = b->first_frame,
                            .end_frame = b->end_frame};
    if (s == n->origins.count && (!add_state(n, state, (ct_numerator_origin){source, INT32_MAX}, b->error) ||
                                  !CT_PUSH(list, b->error, (int32_t)s)))
        return -1;
    return (int32_t)s;
}

/* Appends to `after` the states that one more phone leads to from those of `before`. Paths join as soon as
 * the phone model no longer tells them apart. An arc that no path can take in time is left out. */
static void say_phone(const builder *b, const ct_state_list *before, int32_t phone, ct_state_list *after) {
    ct_numerators *n = b->numerators;
    size_t first = n->origins.count;
    for (size_t i = 0, count = before->count; i < count; i++) {
        int32_t from = before->items[i];
        int32_t frame = CT_MAX(n->origins.items[from].earliest + 1, b->first_frame);
        if (frame >= b->end_frame || frame > n->draft.states.items[from].end_frame)
            continue;
        ct_draft_arc arc = ct_denominator_arc(b->denominator, n->origins.items[from].source, phone);
        int32_t to = state_for(b, first, arc.to, after);
        if (to < 0 || !CT_PUSH(&n->draft.arcs, b->error, (ct_draft_arc){from, to, arc.weight}))
            return;
        n->origins.items[to].earliest = CT_MIN(n->origins.items[to].earliest, frame);
    }
}

static void allow_silence(const builder *b) {
    say_phone(b, &b->numerators->ends, CT_SILENCE_PHONE, &b->numerators->ends);
}

static void say_word(const builder *b, const ct_pronunciations *ways) {
    ct_numerators *n = b->numerators;
    n->word_ends.count = 0;
    for (const ct_pronunciation *way = ways->items; way < ways->items + ways->count; way++) {
        const ct_state_list *before = &n->ends;
        for (int i = 0; i + 1 < way->phone_count; i++) {
            n->steps[i % 2].count = 0;
            say_phone(b, before, way->phones[i], &n->steps[i % 2]);
            before = &n->steps[i % 2];
        }
        say_phone(b, before, way->phones[way->phone_count - 1], &n->word_ends);
    }
    ct_state_list spare = n->ends;
    n->ends = n->word_ends;
    n->word_ends = spare;
}

/* Where the silence before a phrase ends at the latest. `next` is NULL after the last one. */
static int32_t end_of_pause(const ct_phrase *next, int32_t frames) {
    return next && next->slack > 0 ? CT_MIN(next->first_frame + next->slack, frames) : frames;
}

/* Silence between its words lies within the phrase. That after its last word may go on to `pause_end`. */
static ct_numerator_result say_phrase(builder *b, ct_phrase phrase, int32_t pause_end, int32_t frames) {
    const char *word = phrase.text;
    for (size_t length = ct_seek_word(&word); length > 0;) {
        ct_pronunciations ways;
        if (!ct_lexicon_pronounce_any(&b->denominator->language->lexicon, word, length, &ways))
            return (ct_numerator_result){false, word, (int)length};
        b->first_frame = CT_MAX(phrase.first_frame, 0);
        b->end_frame = CT_MIN(phrase.end_frame, frames);
        say_word(b, &ways);
        word += length;
        length = ct_seek_word(&word);
        if (length == 0 && phrase.slack > 0)
            b->first_frame = CT_MAX(b->first_frame, phrase.end_frame - phrase.slack);
        if (length == 0)
            b->end_frame = pause_end;
        allow_silence(b);
    }
    return (ct_numerator_result){0};
}

ct_numerator_result ct_numerators_add(ct_numerators *numerators, const ct_denominator *denominator,
                                      const ct_phrase *phrases, size_t count, int32_t frames,
                                      ct_error *error) {
    builder b = {numerators, denominator, 0, end_of_pause(count > 0 ? phrases : NULL, frames), error};
    ct_numerator_result result = {0};
    if (!begin(numerators, error))
        return result;
    allow_silence(&b);
    for (size_t i = 0; i < count && !result.unknown_word; i++)
        result =
            say_phrase(&b, phrases[i], end_of_pause(i + 1 < count ? &phrases[i + 1] : NULL, frames), frames);
    for (size_t i = 0; i < numerators->ends.count && !result.unknown_word && !ct_failed(error); i++) {
        int32_t s = numerators->ends.items[i];
        if (s == 0 || numerators->draft.states.items[s].end_frame < frames)
            continue;
        numerators->draft.states.items[s].final =
            denominator->draft.states.items[numerators->origins.items[s].source].final;
        result.added = true;
    }
    result.added = result.added && ct_graphs_add(&numerators->graphs, &numerators->draft, error);
    return result;
}

bool ct_numerators_add_empty(ct_numerators *numerators, ct_error *error) {
    return begin(numerators, error) && ct_graphs_add(&numerators->graphs, &numerators->draft, error);
}

void ct_numerators_free(ct_numerators *numerators) {
    ct_graphs_free(&numerators->graphs);
    ct_graph_draft_free(&numerators->draft);
    free(numerators->origins.items);
    free(numerators->ends.items);
    free(numerators->word_ends.items);
    free(numerators->steps[0].items);
    free(numerators->steps[1].items);
    *numerators = (ct_numerators){0};
}
