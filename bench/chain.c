/* Our side of bench/rows/chain.py. Both modes take a recipe, and print a line for each of REPEATS: a result
 * and the seconds that it took.
 *
 *     chain denominator THREADS REPEATS FOLDER BATCH FRAMES key=value...
 *     chain step        THREADS REPEATS FOLDER BATCH FRAMES key=value...
 *
 * `denominator` leaves its graph, random scores and their occupancies in FOLDER. `step` leaves the first
 * weights and random features, and trains on half the sum of the squared scores. */
#include "base/file.h"
#include "checkpoints/model_file.h"
#include "language/denominator.h"
#include "models/tdnnf.h"
#include "train/learner.h"

#include <string.h>

typedef struct {
    ct_context *context;
    ct_model *model;
    const char *folder;
    int repeats, batch, frames;
    ct_arena arena;
} session;

static const char *path_of(session *s, const char *name) {
    const char *path = ct_arena_format(&s->arena, s->context->error, "%s/%s", s->folder, name);
    return path ? path : "";
}

static void leave(session *s, const char *name, const void *bytes, size_t size) {
    if (!ct_failed(s->context->error))
        ct_write_file(path_of(s, name), bytes, size, s->context->error);
}

static ct_tensor leave_random(session *s, const char *name, int width) {
    ct_tensor x = ct_empty(s->context, CT_SHAPE(s->batch, s->frames, width));
    ct_random random = {0};
    for (int64_t i = 0; i < ct_count(x); i++)
        x.data[i] = (float)ct_random_uniform(&random, -4, 4);
    leave(s, name, x.data, (size_t)ct_count(x) * sizeof(float));
    return x;
}

static void time_denominator(session *s, const ct_language *language) {
    ct_denominator denominator = {0};
    const ct_graphs *graph = &denominator.graph;
    ct_denominator_build(&denominator, language, s->context->error);
    leave(s, "states", graph->states.items, graph->states.count * sizeof(ct_graph_state));
    leave(s, "arcs", graph->arcs_in.items, graph->arcs_in.count * sizeof(ct_graph_arc));
    ct_tensor scores = leave_random(s, "scores", ct_language_outputs(language));
    ct_tensor totals = ct_empty(s->context, CT_SHAPE(s->batch)),
              occupancies = ct_empty(s->context, scores.shape);
    ct_chain_args args = {s->batch,
                          s->frames,
                          ct_language_outputs(language),
                          .scores = scores.data,
                          .states = graph->states.items,
                          .arcs_in = graph->arcs_in.items,
                          .arcs_out = graph->arcs_out.items,
                          .most_states = graph->most_states,
                          .most_arcs = graph->most_arcs,
                          .leak = 0.1F,
                          .totals = totals.data,
                          .occupancies = occupancies.data};
    for (int i = 0; i < s->repeats && !ct_failed(s->context->error); i++) {
        double start = ct_clock();
        CT_LAUNCH(s->context, denominator, &args);
        printf("%.9g %.6f\n", (double)totals.data[0], ct_clock() - start);
    }
    leave(s, "occupancies", occupancies.data, (size_t)ct_count(occupancies) * sizeof(float));
    ct_denominator_free(&denominator);
}

static ct_objective squared_scores(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    (void)tally;
    session *s = state;
    const ct_tdnnf_network *network = s->model->network;
    int32_t *lengths = ct_arena_allocate(&s->arena, (size_t)s->batch, sizeof *lengths, context->error);
    if (!lengths)
        return (ct_objective){0};
    for (int b = 0; b < s->batch; b++)
        lengths[b] = s->frames;
    ct_tensor x = ct_tdnnf_encode(context, network, batch->features, s->batch, s->frames, lengths);
    x = ct_chain_scores(context, &network->heads, 0, x);
    return (ct_objective){ct_scale(context, ct_sum_all(context, ct_multiply(context, x, x)), 0.5F),
                          (double)(ct_size(x, 0) * ct_size(x, 1))};
}

static void time_steps(session *s, ct_optimizer_options optimizer) {
    ct_error *error = s->context->error;
    ct_parameters *parameters = &s->model->parameters;
    float *values = ct_parameters_draw(parameters, 0);
    if (values && ct_model_save(s->model, values, CT_STORE_F32, path_of(s, "start.safetensors"), error))
        ct_parameters_place(parameters, s->context, values);
    free(values);
    ct_batch batch = {s->batch,
                      .features = leave_random(s, "features", ct_feature_width(&s->model->features)).data};
    ct_ranks ranks = CT_ONE_RANK;
    ct_task task = {.evaluate = squared_scores};
    ct_learner learner = {s->context, parameters, &task, s, optimizer, .ranks = &ranks};
    ct_learner_start(&learner);
    for (int step = 1; step <= s->repeats && !ct_failed(error); step++) {
        double start = ct_clock();
        ct_learner_add(&learner, &batch, 0, true, false);
        double loss = ct_learner_update(&learner, step, 1).loss;
        printf("%.9g %.6f\n", loss, ct_clock() - start);
    }
    ct_learner_free(&learner);
}

static int number(const char *word) {
    return (int)strtol(word, NULL, 10);
}

int main(int count, char **words) {
    ct_error error = {0};
    ct_config *config = count >= 7 ? ct_config_new(&error) : NULL;
    if (!config)
        return 2;
    ct_config_override(config, "model.kind=tdnnf");
    for (int i = 7; i < count; i++)
        ct_config_override(config, words[i]);
    session s = {ct_context_open(&(ct_device_options){.threads = number(words[2])}, &error),
                 ct_model_new(config),
                 words[4],
                 number(words[3]),
                 number(words[5]),
                 .frames = number(words[6])};
    ct_optimizer_options optimizer = ct_optimizer_read(config);
    if (s.context && s.model && ct_config_finish(config)) {
        const ct_tdnnf_network *network = s.model->network;
        if (strcmp(words[1], "step") == 0)
            time_steps(&s, optimizer);
        else
            time_denominator(&s, &network->heads.languages.items[0].language);
    }
    ct_model_free(s.model);
    ct_context_close(s.context);
    ct_arena_free(&s.arena);
    ct_config_free(config);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
