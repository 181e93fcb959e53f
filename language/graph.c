#include "language/graph.h"

#include <string.h>

/* Each state's place in order of units, by a counting sort. It is stable, so the start stays first. */
static int32_t *place_states(ct_graphs *graphs, const ct_graph_draft *draft, ct_error *error) {
    size_t count = draft->states.count, unit_count = 0;
    for (size_t s = 0; s < count; s++)
        unit_count = CT_MAX(unit_count, (size_t)draft->states.items[s].unit + 1);
    if (!CT_RESERVE(&graphs->work, count + unit_count + 1, error))
        return NULL;
    int32_t *places = graphs->work.items, *next = places + count;
    memset(next, 0, (unit_count + 1) * sizeof *next);
    for (size_t s = 0; s < count; s++)
        next[draft->states.items[s].unit + 1]++;
    for (size_t unit = 0; unit < unit_count; unit++)
        next[unit + 1] += next[unit];
    for (size_t s = 0; s < count; s++)
        places[s] = next[draft->states.items[s].unit]++;
    return places;
}

/* Counts each state's arcs, sums the counts into where they end, and fills them in from there down. */
static void place_arcs(ct_graphs *graphs, const ct_graph_draft *draft, const int32_t *places,
                       ct_graph_state *states) {
    for (size_t i = 0; i < draft->arcs.count; i++) {
        states[places[draft->arcs.items[i].to]].first_in++;
        states[places[draft->arcs.items[i].from]].first_out++;
    }
    int32_t in = (int32_t)graphs->arcs_in.count, out = in;
    for (size_t s = 0; s <= draft->states.count; s++) {
        states[s].first_in = in += states[s].first_in;
        states[s].first_out = out += states[s].first_out;
    }
    for (size_t i = draft->arcs.count; i-- > 0;) {
        ct_draft_arc arc = draft->arcs.items[i];
        int32_t from = places[arc.from], to = places[arc.to];
        graphs->arcs_in.items[--states[to].first_in] = (ct_graph_arc){from, arc.weight};
        graphs->arcs_out.items[--states[from].first_out] = (ct_graph_arc){to, arc.weight};
    }
}

bool ct_graphs_add(ct_graphs *graphs, const ct_graph_draft *draft, ct_error *error) {
    size_t first = graphs->count > 0 ? graphs->states.count - 1 : 0, end = first + draft->states.count;
    size_t arc_count = graphs->arcs_in.count + draft->arcs.count;
    if (end >= INT32_MAX || arc_count >= INT32_MAX)
        return ct_fail(error, CT_ERROR_LIMIT, "the graphs have over 2^31 states or arcs");
    const int32_t *places = place_states(graphs, draft, error);
    if (!places || !CT_RESERVE(&graphs->states, end + 1, error) ||
        !CT_RESERVE(&graphs->arcs_in, arc_count + 1, error) ||
        !CT_RESERVE(&graphs->arcs_out, arc_count + 1, error) ||
        !CT_RESERVE(&graphs->first_states, (size_t)graphs->count + 2, error))
        return false;

    ct_graph_state *states = graphs->states.items + first;
    for (size_t s = 0; s < draft->states.count; s++) {
        states[places[s]] = draft->states.items[s];
        states[places[s]].first_in = states[places[s]].first_out = 0;
    }
    states[draft->states.count] = (ct_graph_state){0};
    place_arcs(graphs, draft, places, states);

    graphs->first_states.items[graphs->count++] = (int32_t)first;
    graphs->first_states.items[graphs->count] = (int32_t)end;
    graphs->first_states.count = (size_t)graphs->count + 1;
    graphs->states.count = end + 1;
    graphs->arcs_in.count = graphs->arcs_out.count = arc_count;
    graphs->most_states = CT_MAX(graphs->most_states, (int)draft->states.count);
    graphs->most_arcs = CT_MAX(graphs->most_arcs, (int)draft->arcs.count);
    return true;
}

void ct_graphs_clear(ct_graphs *graphs) {
    graphs->count = graphs->most_states = graphs->most_arcs = 0;
    graphs->first_states.count = graphs->states.count = graphs->arcs_in.count = graphs->arcs_out.count = 0;
}

void ct_graphs_free(ct_graphs *graphs) {
    free(graphs->first_states.items);
    free(graphs->states.items);
    free(graphs->arcs_in.items);
    free(graphs->arcs_out.items);
    free(graphs->work.items);
    *graphs = (ct_graphs){0};
}

void ct_graph_draft_free(ct_graph_draft *draft) {
    free(draft->states.items);
    free(draft->arcs.items);
    *draft = (ct_graph_draft){0};
}
