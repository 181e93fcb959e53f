/* Training steps of SURT on one made-up batch, for bench/rows/surt.py and tests/parity/test_surt.py.
 *
 *     surt_steps THREADS FOLDER EXAMPLES FRAMES RECIPE.yaml train.steps=N [key=value...]
 *
 * It writes the resolved recipe.yaml, the first weights as start.safetensors and the batch as
 * batch.safetensors. Then it prints a line for each step: the loss, the gradient's norm, the seconds, and the
 * peak kilobytes above the level before the model was built. Nothing in a step is random, so that a peer can
 * do just the same work: there is no dropout, and no training aid acts. */
#include "base/file.h"
#include "checkpoints/model_file.h"
#include "checkpoints/safetensors.h"
#include "tests/support/resident.h"
#include "train/learner.h"
#include "train/recipe.h"

#include <string.h>

enum { CHANNELS = 2, FRAMES_PER_TOKEN = 32 };

typedef struct {
    const char *folder;
    ct_error *error;
    ct_arena arena;
    ct_recipe recipe;
    ct_context *context;
    ct_random random;
    long first_kilobytes;
} session;

static const char *path_of(session *s, const char *name) {
    const char *path = ct_arena_format(&s->arena, s->error, "%s/%s", s->folder, name);
    return path ? path : "";
}

static float *draw_features(session *s, ct_shape shape) {
    float *values = ct_arena_allocate(&s->arena, (size_t)ct_shape_count(shape), sizeof *values, s->error);
    for (int64_t i = 0; values && i < ct_shape_count(shape); i++)
        values[i] = (float)(2 * ct_random_normal(&s->random) - 6);
    return values;
}

static const char *draw_text(session *s, float *tokens, int count) {
    const ct_tokenizer *tokenizer = s->recipe.model->tokenizer;
    const char *text = "";
    for (int i = 0; i < count && text; i++) {
        int token = 1 + (int)ct_random_below(&s->random, (size_t)tokenizer->size - 1);
        tokens[i] = (float)token;
        text = ct_arena_format(&s->arena, s->error, "%s %s", text, ct_token_name(tokenizer, token));
    }
    return text;
}

/* In each example, two speakers talk throughout. */
static ct_batch make_batch(session *s, int count, int frames) {
    int bins = ct_feature_width(&s->recipe.model->features), length = frames / FRAMES_PER_TOKEN;
    size_t rows = (size_t)count * CHANNELS;
    ct_stored_tensor tensors[] = {{"features", "F32", CT_SHAPE(count, frames, bins), NULL},
                                  {"sources", "F32", CT_SHAPE(count * CHANNELS, frames, bins), NULL},
                                  {"tokens", "F32", CT_SHAPE(count * CHANNELS, length), NULL}};
    float *features = draw_features(s, tensors[0].shape), *clean = draw_features(s, tensors[1].shape);
    float *tokens = draw_features(s, tensors[2].shape);
    float *silence = draw_features(s, CT_SHAPE(bins));
    for (int i = 0; silence && i < bins; i++)
        silence[i] = -30;
    ct_example *examples = ct_arena_allocate(&s->arena, (size_t)count, sizeof *examples, s->error);
    ct_example_turn *turns = ct_arena_allocate(&s->arena, rows, sizeof *turns, s->error);
    ct_clean_source *sources = ct_arena_allocate(&s->arena, rows, sizeof *sources, s->error);
    for (size_t row = 0; row < rows && !ct_failed(s->error); row++) {
        turns[row] = (ct_example_turn){row % 2 ? "b" : "a", (int)(row % 2), .end = CT_SECOND,
                                       .text = draw_text(s, tokens + row * (size_t)length, length)};
        sources[row] = (ct_clean_source){0, frames, clean + row * (size_t)frames * (size_t)bins};
        if (row % CHANNELS == 0)
            examples[row / CHANNELS] = (ct_example){"made-up",
                                                    frames,
                                                    .turns = &turns[row],
                                                    .turn_count = CHANNELS,
                                                    .sources = &sources[row],
                                                    .silence = silence};
    }
    tensors[0].bytes = features;
    tensors[1].bytes = clean;
    tensors[2].bytes = tokens;
    if (!ct_failed(s->error))
        ct_safetensors_write(path_of(s, "batch.safetensors"), tensors, CT_COUNT(tensors),
                             (const char *[]){NULL}, s->error);
    return (ct_batch){count, frames, bins, features, .examples = examples};
}

static ct_objective evaluate_plainly(void *state, ct_context *context, const ct_batch *batch,
                                     ct_tally *tally) {
    context->training = false;
    return ct_surt_task.evaluate(state, context, batch, tally);
}

static void run_steps(session *s, const ct_batch *batch) {
    ct_recipe *recipe = &s->recipe;
    ct_ranks ranks = CT_ONE_RANK;
    ct_task task = {.evaluate = evaluate_plainly};
    ct_learner learner = {s->context,         &recipe->model->parameters, &task,
                          recipe->task_state, recipe->optimizer,          .ranks = &ranks};
    ct_learner_start(&learner);
    for (int step = 1; step <= recipe->steps && !ct_failed(s->error); step++) {
        double start = ct_clock();
        ct_learner_add(&learner, batch, 0, true, false);
        ct_step_result result = ct_learner_update(&learner, step, 1);
        printf("%.9g %.9g %.6f %ld\n", result.loss, result.gradient_norm, ct_clock() - start,
               test_kilobytes("VmHWM:") - s->first_kilobytes);
    }
    ct_learner_free(&learner);
}

static bool start(session *s, const ct_config *config) {
    ct_model *model = s->recipe.model;
    char *yaml = ct_config_dump(config, NULL);
    float *values = ct_parameters_draw(&model->parameters, 0);
    if (yaml && values && ct_write_file(path_of(s, "recipe.yaml"), yaml, strlen(yaml), s->error) &&
        ct_model_save(model, values, CT_STORE_F32, path_of(s, "start.safetensors"), s->error))
        ct_parameters_place(&model->parameters, s->context, values);
    free(values);
    free(yaml);
    return !ct_failed(s->error);
}

static int number(const char *word) {
    return (int)strtol(word, NULL, 10);
}

int main(int count, char **words) {
    ct_error error = {0};
    ct_config *config = count >= 6 ? ct_config_new(&error) : NULL;
    if (!config)
        return 2;
    ct_config_load(config, words[5]);
    for (int i = 6; i < count; i++)
        ct_config_override(config, words[i]);
    session s = {words[2], &error, .first_kilobytes = test_kilobytes("VmRSS:")};
    s.context = ct_context_open(&(ct_device_options){.threads = number(words[1])}, &error);
    if (s.context && ct_recipe_read(&s.recipe, config) && start(&s, config)) {
        ct_batch batch = make_batch(&s, number(words[3]), number(words[4]));
        run_steps(&s, &batch);
    }
    ct_recipe_free(&s.recipe);
    ct_context_close(s.context);
    ct_arena_free(&s.arena);
    ct_config_free(config);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
