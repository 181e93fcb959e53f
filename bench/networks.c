/* Our side of bench/rows/denominator.py and steps.py.
 *
 *     networks denominator|tdnnf|xvector THREADS REPEATS FOLDER BATCH FRAMES key=value...
 *
 * It leaves its random input in FOLDER, with the graph and the first weights. For each repeat it prints a
 * result, the seconds, and the peak kilobytes above the level before the model was built. `denominator` also
 * leaves its occupancies. The other two train, and the target of frame or example i is class i. */
#include "base/file.h"
#include "checkpoints/model_file.h"
#include "language/denominator.h"
#include "losses/aam.h"
#include "models/speaker.h"
#include "models/tdnnf.h"
#include "tests/support/resident.h"
#include "train/learner.h"

#include <string.h>

enum { SPEAKERS = 1000 };
#define OUTPUT_L2 0.01F

typedef struct {
    long first_kilobytes;
    const char *folder;
    int repeats, batch, frames;
    ct_context *context;
    ct_model *model;
    ct_denominator denominator;
    const ct_tensor *centres;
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

static void report(const session *s, double result, double start) {
    printf("%.9g %.6f %ld\n", result, ct_clock() - start, test_kilobytes("VmHWM:") - s->first_kilobytes);
}

/* Returns the number of outputs. */
static int leave_denominator(session *s) {
    const ct_tdnnf_network *network = s->model->network;
    const ct_language *language = &network->heads.languages.items[0].language;
    const ct_graphs *graph = &s->denominator.graph;
    ct_denominator_build(&s->denominator, language, s->context->error);
    leave(s, "states", graph->states.items, graph->states.count * sizeof(ct_graph_state));
    leave(s, "arcs", graph->arcs_in.items, graph->arcs_in.count * sizeof(ct_graph_arc));
    return ct_language_outputs(language);
}

static void run_denominator(session *s, ct_tensor scores, ct_tensor totals, ct_tensor occupancies) {
    const ct_graphs *graph = &s->denominator.graph;
    CT_LAUNCH(s->context, denominator,
              &(ct_chain_args){s->batch, (int)ct_size(scores, 1), (int)ct_size(scores, 2),
                               .scores = scores.data, .states = graph->states.items,
                               .arcs_in = graph->arcs_in.items, .arcs_out = graph->arcs_out.items,
                               .most_states = graph->most_states, .most_arcs = graph->most_arcs, .leak = 0.1F,
                               .totals = totals.data, .occupancies = occupancies.data});
}

static void time_denominator(session *s) {
    ct_tensor scores = leave_random(s, "scores", leave_denominator(s));
    ct_tensor totals = ct_empty(s->context, CT_SHAPE(s->batch)),
              occupancies = ct_empty(s->context, scores.shape);
    for (int i = 0; i < s->repeats && !ct_failed(s->context->error); i++) {
        double start = ct_clock();
        run_denominator(s, scores, totals, occupancies);
        report(s, totals.data[0], start);
    }
    leave(s, "occupancies", occupancies.data, (size_t)ct_count(occupancies) * sizeof(float));
}

/* Its gradient is that of LF-MMI with a numerator of one path. */
static ct_objective chain_objective(void *state, ct_context *context, const ct_batch *batch,
                                    ct_tally *tally) {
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
    ct_tensor slopes = ct_empty(context, x.shape);
    run_denominator(s, x, ct_empty(context, CT_SHAPE(s->batch)), slopes);
    int64_t rows = ct_size(x, 0) * ct_size(x, 1), outputs = ct_size(x, 2);
    for (int64_t i = 0; i < rows && outputs > 0 && !ct_failed(context->error); i++)
        slopes.data[i * outputs + i % outputs] -= 1;
    slopes = ct_add(context, slopes, ct_scale(context, x, OUTPUT_L2));
    return (ct_objective){ct_sum_all(context, ct_multiply(context, x, slopes)), (double)rows};
}

static ct_objective speaker_objective(void *state, ct_context *context, const ct_batch *batch,
                                      ct_tally *tally) {
    (void)tally;
    session *s = state;
    ct_shape shape = CT_SHAPE(s->batch, s->frames, ct_feature_width(&s->model->features));
    ct_tensor x = ct_speaker_frames(context, s->model->network, batch->features, shape, NULL);
    ct_tensor weights = ct_full(context, CT_SHAPE(s->batch, s->frames), 1);
    int32_t *labels = ct_arena_allocate(&s->arena, (size_t)s->batch, sizeof *labels, context->error);
    if (ct_failed(context->error))
        return (ct_objective){0};
    for (int b = 0; b < s->batch; b++)
        labels[b] = b;
    x = ct_speaker_embeddings(context, s->model->network, x, weights.data, 1, (ct_real_rows){0});
    x = ct_reshape(context, x, CT_SHAPE(s->batch, ct_size(x, -1)));
    return (ct_objective){ct_aam_loss(context, x, *s->centres, labels, (ct_aam_options){0.2F, 30}), s->batch};
}

static void time_steps(session *s, ct_task task, ct_optimizer_options optimizer) {
    ct_error *error = s->context->error;
    ct_parameters *parameters = &s->model->parameters;
    float *values = ct_parameters_draw(parameters, 0);
    if (values && ct_model_save(s->model, values, CT_STORE_F32, path_of(s, "start.safetensors"), error))
        ct_parameters_place(parameters, s->context, values);
    free(values);
    if (s->centres)
        leave(s, "centres", s->centres->data, (size_t)ct_count(*s->centres) * sizeof(float));
    ct_batch batch = {s->batch,
                      .features = leave_random(s, "features", ct_feature_width(&s->model->features)).data};
    ct_ranks ranks = CT_ONE_RANK;
    ct_learner learner = {s->context, parameters, &task, s, optimizer, .ranks = &ranks};
    ct_learner_start(&learner);
    for (int step = 1; step <= s->repeats && !ct_failed(error); step++) {
        double start = ct_clock();
        ct_learner_add(&learner, &batch, 0, true, false);
        report(s, ct_learner_update(&learner, step, 1).loss, start);
    }
    ct_learner_free(&learner);
}

static void measure(session *s, const char *mode, ct_optimizer_options optimizer) {
    if (strcmp(mode, "xvector") == 0) {
        const ct_speaker_network *network = s->model->network;
        s->centres = ct_declare(&s->model->parameters, "loss", "centres",
                                CT_SHAPE(SPEAKERS, network->dimension), (ct_initializer){.spread = 0.02F});
        time_steps(s, (ct_task){.evaluate = speaker_objective}, optimizer);
    } else if (strcmp(mode, "tdnnf") == 0) {
        leave_denominator(s);
        time_steps(s, (ct_task){.evaluate = chain_objective}, optimizer);
    } else {
        time_denominator(s);
    }
}

static int number(const char *word) {
    return (int)strtol(word, NULL, 10);
}

int main(int count, char **words) {
    ct_error error = {0};
    ct_config *config = count >= 7 ? ct_config_new(&error) : NULL;
    if (!config)
        return 2;
    ct_config_override(config, strcmp(words[1], "xvector") == 0 ? "model.kind=speaker" : "model.kind=tdnnf");
    for (int i = 7; i < count; i++)
        ct_config_override(config, words[i]);
    session s = {test_kilobytes("VmRSS:"), words[4], number(words[3]), number(words[5]),
                 .frames = number(words[6])};
    s.context = ct_context_open(&(ct_device_options){.threads = number(words[2])}, &error);
    s.model = ct_model_new(config);
    ct_optimizer_options optimizer = ct_optimizer_read(config);
    if (s.context && s.model && ct_config_finish(config))
        measure(&s, words[1], optimizer);
    ct_denominator_free(&s.denominator);
    ct_model_free(s.model);
    ct_context_close(s.context);
    ct_arena_free(&s.arena);
    ct_config_free(config);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
