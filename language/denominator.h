/* The denominator graph: every sequence of phones, weighted by the phone model. A state is a history of that
 * model with the unit of its last phone. From each there is one arc for every phone, so any transcript has
 * its path, and only one. */
#ifndef CT_LANGUAGE_DENOMINATOR_H
#define CT_LANGUAGE_DENOMINATOR_H

#include "language/graph.h"
#include "language/language.h"

enum { CT_MAX_DENOMINATOR_ARCS = 20000000 };

/* Zero is its empty state. */
typedef struct {
    const ct_language *language;
    ct_graph_draft draft; /* the arc of state s for phone p is number s * phone_count + p */
    ct_graphs graph;
} ct_denominator;

/* The language must outlive it. Free it on failure too. */
bool ct_denominator_build(ct_denominator *denominator, const ct_language *language, ct_error *error);
void ct_denominator_free(ct_denominator *denominator);

static inline ct_draft_arc ct_denominator_arc(const ct_denominator *denominator, int32_t state,
                                              int32_t phone) {
    return denominator->draft.arcs.items[state * denominator->language->phone_count + phone];
}

#endif
