/* Training steps on one given batch, for tests/parity/test_eend.py and bench/rows/eend.py.
 *
 *     eend_steps THREADS FOLDER RECIPE.yaml train.steps=N [key=value...]
 *
 * With no steps, it writes recipe.yaml, resolved, and first weights as start.safetensors. Otherwise it reads
 * those weights and batch.safetensors, and prints a line for each step: the loss, the gradient's norm, the
 * seconds, and the peak kilobytes above the level before the model was built. It leaves the first step's
 * summed gradients in gradients.safetensors, and the last weights in end.safetensors. */
#include "base/file.h"
#include "checkpoints/model_file.h"
#include "checkpoints/safetensors.h"
#include "tests/support/resident.h"
#include "train/learner.h"
#include "train/recipe.h"

#include <string.h>

/* A row of the batch's tensor `turns`. They are sorted by example, and their times are in microseconds. */
typedef struct {
    float example, speaker, speaker_index, start, end;
} stored_turn;

typedef struct {
    const char *folder;
    ct_error *error;
    ct_arena arena;
    ct_recipe recipe;
    ct_context *context;
    long first_kilobytes;
} session;

static const char *path_of(session *s, const char *name) {
    const char *path = ct_arena_format(&s->arena, s->error, "%s/%s", s->folder, name);
    return path ? path : "";
}

static void add_turns(session *s, ct_example *examples, const stored_turn *stored, int64_t count) {
    ct_example_turn *turns = ct_arena_allocate(&s->arena, (size_t)count, sizeof *turns, s->error);
    for (int64_t i = 0; turns && i < count; i++) {
        ct_example *example = &examples[(int)stored[i].example];
        turns[i] = (ct_example_turn){ct_arena_format(&s->arena, s->error, "%g", stored[i].speaker),
                                     (int)stored[i].speaker_index, (ct_time)stored[i].start,
                                     .end = (ct_time)stored[i].end};
        if (example->turn_count++ == 0)
            example->turns = &turns[i];
        example->speaker_count = CT_MAX(example->speaker_count, turns[i].speaker_index + 1);
    }
}

/* The seed of each example is its number. */
static ct_batch read_batch(session *s, const ct_safetensors *file) {
    ct_stored_tensor features, lengths, turns;
    if (!ct_safetensors_find(file, "features", &features, s->error) ||
        !ct_safetensors_find(file, "lengths", &lengths, s->error) ||
        !ct_safetensors_find(file, "turns", &turns, s->error))
        return (ct_batch){0};
    const int64_t *sizes = features.shape.sizes;
    ct_example *examples = ct_arena_allocate(&s->arena, (size_t)sizes[0], sizeof *examples, s->error);
    if (!examples)
        return (ct_batch){0};
    for (int b = 0; b < sizes[0]; b++)
        examples[b] =
            (ct_example){.frame_count = (int)((const float *)lengths.bytes)[b], .seed = (uint64_t)b};
    add_turns(s, examples, turns.bytes, turns.shape.sizes[0]);
    return (ct_batch){(int)sizes[0], (int)sizes[1], (int)sizes[2], features.bytes, .examples = examples};
}

static void save(session *s, const float *values, const char *name) {
    if (!ct_failed(s->error))
        ct_model_save(s->recipe.model, values, CT_STORE_F32, path_of(s, name), s->error);
}

static void run_steps(session *s, const ct_batch *batch) {
    ct_recipe *recipe = &s->recipe;
    ct_ranks ranks = CT_ONE_RANK;
    ct_learner learner = {s->context,         &recipe->model->parameters, recipe->task,
                          recipe->task_state, recipe->optimizer,          .ranks = &ranks};
    ct_learner_start(&learner);
    for (int step = 1; step <= recipe->steps && !ct_failed(s->error); step++) {
        double start = ct_clock();
        ct_learner_add(&learner, batch, (uint64_t)step, true, false);
        if (step == 1)
            save(s, learner.buffers.gradients.data, "gradients.safetensors");
        ct_step_result result = ct_learner_update(&learner, step, 1);
        printf("%.9g %.9g %.6f %ld\n", result.loss, result.gradient_norm, ct_clock() - start,
               test_kilobytes("VmHWM:") - s->first_kilobytes);
    }
    save(s, learner.parameters->flat.data, "end.safetensors");
    ct_learner_free(&learner);
}

static void train(session *s) {
    ct_model *model = s->recipe.model;
    float *values = ct_parameters_draw(&model->parameters, 0);
    if (values && ct_model_start_from(model, path_of(s, "start.safetensors"), values, s->error))
        ct_parameters_place(&model->parameters, s->context, values);
    free(values);
    ct_safetensors file;
    if (ct_failed(s->error) || !ct_safetensors_open(&file, path_of(s, "batch.safetensors"), s->error))
        return;
    s->first_kilobytes += (long)file.size / 1024; /* the batch does not count for the peer either */
    ct_batch batch = read_batch(s, &file);
    run_steps(s, &batch);
    ct_safetensors_close(&file);
}

static void write_start(session *s, const ct_config *config) {
    float *values = ct_parameters_draw(&s->recipe.model->parameters, 0);
    save(s, values, "start.safetensors");
    char *yaml = ct_config_dump(config, NULL);
    if (yaml)
        ct_write_file(path_of(s, "recipe.yaml"), yaml, strlen(yaml), s->error);
    free(yaml);
    free(values);
}

int main(int count, char **words) {
    ct_error error = {0};
    ct_config *config = count >= 4 ? ct_config_new(&error) : NULL;
    if (!config)
        return 2;
    ct_config_load(config, words[3]);
    for (int i = 4; i < count; i++)
        ct_config_override(config, words[i]);
    session s = {words[2], &error, .first_kilobytes = test_kilobytes("VmRSS:")};
    s.context = ct_context_open(&(ct_device_options){.threads = (int)strtol(words[1], NULL, 10)}, &error);
    if (s.context && ct_recipe_read(&s.recipe, config)) {
        if (s.recipe.steps == 0)
            write_start(&s, config);
        else
            train(&s);
    }
    ct_recipe_free(&s.recipe);
    ct_context_close(s.context);
    ct_arena_free(&s.arena);
    ct_config_free(config);
    fputs(error.message, stderr);
    return ct_failed(&error);
}
