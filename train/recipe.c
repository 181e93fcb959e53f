#include "train/recipe.h"

#include "models/registry.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

/* The registry of tasks, ended by NULL. */
static const ct_task *tasks[CT_MAX_KINDS + 1] = {
    &ct_diarization_task, &ct_ctc_task,        &ct_tandem_task, &ct_lfmmi_task,     &ct_speaker_task,
    &ct_multitask_task,   &ct_transducer_task, &ct_surt_task,   &ct_detection_task, &ct_segmentation_task};

const char *const ct_resumable_keys[] = {"train.steps",
                                         "train.epochs",
                                         "train.patience",
                                         "train.max_dropped",
                                         "train.valid_every",
                                         "train.log_every",
                                         "train.keep",
                                         "train.cache_megabytes",
                                         "train.cache_folder",
                                         "model.wav2vec.checkpointing",
                                         "train.checkpoint_minutes",
                                         "train.precision",
                                         "train.graphs",
                                         "data.workers",
                                         "data.cache_megabytes",
                                         "decode",
                                         "detect",
                                         "diarize",
                                         NULL};

/* Each task has a kind of its own, so there is room for it if there was for that. */
bool ct_task_register(const ct_task *task, ct_error *error) {
    if (!ct_model_register(task->model_kind, error))
        return false;
    size_t count = 0;
    while (tasks[count])
        count++;
    tasks[count] = task;
    return true;
}

static void open_task(ct_recipe *recipe, ct_config *config) {
    for (size_t i = 0; tasks[i]; i++)
        if (tasks[i]->model_kind == recipe->model->kind)
            recipe->task = tasks[i];
    if (recipe->task)
        recipe->task_state = recipe->task->open(recipe->model, config);
    else
        ct_config_reject(config, "model.kind", "a model of this kind cannot be trained");
}

static void freeze(ct_recipe *recipe, ct_config *config) {
    ct_parameters *parameters = &recipe->model->parameters;
    const char *const *patterns;
    size_t count = ct_config_strings(config, "train.freeze", &patterns), frozen = 0;
    for (size_t i = 0; i < count; i++)
        if (ct_parameters_freeze(parameters, patterns[i]) == 0)
            ct_config_reject(config, "train.freeze",
                             "no parameter matches %s; `crosstalk info --tensors` lists them", patterns[i]);
    for (size_t i = 0; i < parameters->list.count; i++)
        frozen += parameters->list.items[i]->frozen;
    if (frozen == parameters->list.count)
        ct_config_reject(config, "train.freeze", "leaves nothing to train");
}

static void read_loop(ct_recipe *recipe, ct_config *config) {
    static const char *const precisions[] = {"fp32", "tf32", "bf16", NULL};
    recipe->seed = ct_config_int(config, "train.seed", 0, 0, INT_MAX);
    recipe->precision = (ct_precision)ct_config_choice(config, "train.precision", precisions);
    recipe->graphs = ct_config_flag(config, "train.graphs", false);
    recipe->steps = ct_config_int(config, "train.steps", 0, 0, 99999999);
    recipe->epochs = ct_config_int(config, "train.epochs", 0, 0, 1000000);
    recipe->accumulate = ct_config_int(config, "train.accumulate", 1, 1, 4096);
    recipe->valid_every = ct_config_int(config, "train.valid_every", 0, 0, INT_MAX);
    recipe->patience = ct_config_int(config, "train.patience", 0, 0, INT_MAX);
    recipe->max_dropped = ct_config_int(config, "train.max_dropped", 10, 1, INT_MAX);
    recipe->log_every = ct_config_int(config, "train.log_every", 20, 1, INT_MAX);
    recipe->keep = ct_config_int(config, "train.keep", 5, 1, 10000);
    recipe->checkpoint_minutes = ct_config_number(config, "train.checkpoint_minutes", 10, 0, 1e6);
}

/* The windows are augmented as the training data is. */
static void read_window_data(ct_recipe *recipe, ct_config *config) {
    ct_loader_options *data = &recipe->window_data;
    *data = recipe->train_data;
    data->store = NULL;
    data->fixed_windows = true;
    data->corpora.count = ct_config_strings(config, "data.recordings", &data->corpora.items);
    data->chunk_seconds = ct_config_number(config, "data.window_seconds", 3, 0.1, CT_MAX_EXAMPLE_SECONDS);
    data->batch_seconds =
        ct_config_number(config, "data.window_batch_seconds", data->batch_seconds, 0.01, 1e6);
}

/* A file that adds to another recipe names no kind, and alone it has keys that the default kind lacks. */
static bool finish(const ct_recipe *recipe, ct_config *config) {
    ct_error *error = ct_config_error(config);
    if (!ct_failed(error) && !ct_config_finish(config) && !ct_config_is_given(config, "model.kind")) {
        size_t used = strlen(error->message);
        snprintf(
            error->message + used, sizeof error->message - used,
            "\nWithout model.kind, the kind is %s. If this file adds to a base recipe, give that one first",
            recipe->model->kind->name);
    }
    return !ct_failed(error);
}

bool ct_recipe_read(ct_recipe *recipe, ct_config *config) {
    return ct_recipe_read_for(recipe, ct_model_new(config), config);
}

bool ct_recipe_read_for(ct_recipe *recipe, ct_model *model, ct_config *config) {
    *recipe = (ct_recipe){.model = model};
    if (!recipe->model)
        return false;
    open_task(recipe, config);
    recipe->train_data = ct_loader_options_read(config, CT_SPLIT_TRAIN);
    recipe->valid_data = ct_loader_options_read(config, CT_SPLIT_VALID);
    if (recipe->task && recipe->task->evaluate_windows)
        read_window_data(recipe, config);
    recipe->optimizer = ct_optimizer_read(config);
    recipe->schedule = ct_schedule_read(config);
    read_loop(recipe, config);
    freeze(recipe, config);
    return finish(recipe, config);
}

void ct_recipe_free(ct_recipe *recipe) {
    if (recipe->task_state)
        recipe->task->close(recipe->task_state);
    ct_model_free(recipe->model);
    *recipe = (ct_recipe){0};
}
