/* Cases for LF-MMI's forward-backward, on random graphs. */
#include "language/graph.h"
#include "tests/kernels/trial.h"

typedef struct {
    int batch, frames, units, states, arcs_each;
    bool ragged;
    float leak, bound; /* the latter of the scores */
    bool windows, no_gradient, no_path;
} chain_shape;

static float draw_weight(kernel_trial *trial) {
    return (float)ct_random_uniform(&trial->random, 0.05, 1);
}

/* State 1 has unit 0, so that the first score is in use. It can take a whole sequence. */
static void add_random_graph(kernel_trial *trial, const chain_shape *s, int count, ct_graphs *graphs) {
    ct_graph_draft draft = {0};
    for (int i = 0; i < count; i++) {
        ct_graph_state state = {i < 2 ? 0 : trial_draw(trial, 0, s->units - 1), .end_frame = s->frames};
        state.final = !s->no_path && (i == 1 || trial_flip(trial)) ? draw_weight(trial) : 0;
        state.restart = i > 0 ? draw_weight(trial) / (float)count : 0;
        if (s->windows && i > 1) {
            state.first_frame = trial_draw(trial, 0, s->frames / 2);
            state.end_frame = trial_draw(trial, state.first_frame, s->frames);
        }
        (void)CT_PUSH(&draft.states, trial->error, state);
        for (int arc = 0, arcs = trial_draw(trial, i == 0, 2 * s->arcs_each); arc < arcs; arc++) {
            int to = i == 0 && arc == 0 ? 1 : trial_draw(trial, 1, count - 1);
            (void)CT_PUSH(&draft.arcs, trial->error, (ct_draft_arc){i, to, draw_weight(trial)});
        }
    }
    if (!ct_failed(trial->error))
        ct_graphs_add(graphs, &draft, trial->error);
    ct_graph_draft_free(&draft);
}

static const void *upload_words(kernel_trial *trial, const char *name, const void *host, size_t bytes) {
    return trial_floats(trial, name, bytes > 0 ? host : (const void *)name, (int64_t)(bytes / sizeof(float)));
}

static ct_chain_args draw_arguments(kernel_trial *trial, const chain_shape *s, bool is_numerator) {
    ct_graphs graphs = {0};
    for (int i = 0; i < (is_numerator ? s->batch : 1); i++)
        add_random_graph(trial, s, i == 0 ? s->states : trial_draw(trial, 2, s->states), &graphs);
    int64_t count = (int64_t)s->batch * s->frames * 2 * s->units;
    ct_chain_args args = {s->batch,
                          s->frames,
                          2 * s->units,
                          trial_lengths(trial, s->ragged, s->batch, s->frames),
                          .most_states = graphs.most_states,
                          .most_arcs = graphs.most_arcs,
                          .leak = s->leak};
    size_t arc_bytes = graphs.arcs_in.count * sizeof(ct_graph_arc);
    args.states =
        upload_words(trial, "states", graphs.states.items, graphs.states.count * sizeof *args.states);
    args.arcs_in = upload_words(trial, "arcs_in", graphs.arcs_in.items, arc_bytes);
    args.arcs_out = upload_words(trial, "arcs_out", graphs.arcs_out.items, arc_bytes);
    if (is_numerator)
        args.first_states = upload_words(trial, "first_states", graphs.first_states.items,
                                         graphs.first_states.count * sizeof(int32_t));
    args.scores = trial_uniform(trial, "scores", count, -s->bound, s->bound);
    args.totals = trial_output(trial, "totals", s->batch);
    args.occupancies = s->no_gradient ? NULL : trial_output(trial, "occupancies", count);
    ct_graphs_free(&graphs);
    return args;
}

static void denominator(kernel_trial *trial, const void *shape) {
    ct_chain_args args = draw_arguments(trial, shape, false);
    TRIAL_CALL(trial, 4.0 * args.batch * args.frames * args.most_arcs, denominator, &args);
    trial_result(trial, args.totals, NULL);
    trial_variable(trial, args.scores, args.occupancies, false);
}

static void numerator(kernel_trial *trial, const void *shape) {
    ct_chain_args args = draw_arguments(trial, shape, true);
    TRIAL_CALL(trial, 0, numerator, &args);
    trial_result(trial, args.totals, NULL);
    if (!((const chain_shape *)shape)->no_path)
        trial_variable(trial, args.scores, args.occupancies, false);
}

const kernel_case chain_cases[] = {
    {"denominator: mixed lengths", denominator, &(chain_shape){5, 4, 5, 9, 3, true, 0.1f, 2}, .draws = 2},
    {"denominator: no leak", denominator, &(chain_shape){1, 5, 3, 6, 20, false, 0, 2}},
    {"denominator: certain scores", denominator, &(chain_shape){1, 5, 4, 12, 2, false, 1e-5f, 15}},
    {"denominator: no gradient", denominator, &(chain_shape){2, 3, 1, 2, 1, false, 0.1f, 2, false, true}},
    {"denominator: no frames", denominator, &(chain_shape){2, 0, 2, 3, 1, false, 0.1f, 2}},
    {"denominator: no batch", denominator, &(chain_shape){0, 3, 2, 3, 1, false, 0.1f, 2}},
    {"denominator: large", denominator, &(chain_shape){19, 12, 35, 270, 4, true, 0.1f, 3}, CASE_LARGE},
    {"denominator: 64 x 50, 100k arcs", denominator, &(chain_shape){64, 50, 800, 2500, 40, false, 0.1f, 3},
     CASE_MODEL},

    {"numerator: mixed lengths", numerator, &(chain_shape){4, 5, 4, 9, 2, true, 0, 2}, .draws = 2},
    {"numerator: windows", numerator, &(chain_shape){2, 8, 3, 12, 2, false, 0, 2, true}},
    {"numerator: scores far apart", numerator, &(chain_shape){1, 6, 4, 8, 1, false, 0, 60}},
    {"numerator: no gradient", numerator, &(chain_shape){2, 3, 1, 2, 1, false, 0, 2, false, true}},
    {"numerator: no path", numerator, &(chain_shape){2, 3, 2, 4, 1, false, 0, 2, false, false, true}},
    {"numerator: no frames", numerator, &(chain_shape){2, 0, 2, 3, 1, false, 0, 2}},
    {"numerator: no batch", numerator, &(chain_shape){0, 3, 2, 3, 1, false, 0, 2}},
    {"numerator: large", numerator, &(chain_shape){5, 40, 35, 300, 2, true, 0, 3, true}, CASE_LARGE},
    {"numerator: 32 x 300", numerator, &(chain_shape){32, 300, 100, 400, 2, false, 0, 3}, CASE_MODEL},
    {0},
};
