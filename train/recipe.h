/* Everything that a recipe's YAML says, read and checked. */
#ifndef CT_TRAIN_RECIPE_H
#define CT_TRAIN_RECIPE_H

#include "train/optimizer.h"
#include "train/schedule.h"
#include "train/task.h"

/* Adds a program's own task, and its kind of model as ct_model_register does. */
bool ct_task_register(const ct_task *task, ct_error *error);

/* Its strings are the config's. */
typedef struct {
    ct_model *model;
    const ct_task *task;
    void *task_state;
    ct_loader_options train_data, valid_data;
    ct_loader_options window_data; /* for a task with `evaluate_windows` */
    ct_optimizer_options optimizer;
    ct_schedule schedule;

    int seed;
    ct_precision precision;
    bool graphs;       /* a GPU launches each step as CUDA graphs */
    int steps, epochs; /* whichever ends first; 0 for no such limit */
    int accumulate;    /* batches in a step */
    int valid_every;   /* steps; 0 for each epoch */
    int patience;      /* validations without a new best before stopping; 0 never stops */
    int max_dropped;   /* in a row */
    int log_every, keep;
    double checkpoint_minutes;
} ct_recipe;

/* Fails on any key that is unknown. Free the recipe on failure too. */
bool ct_recipe_read(ct_recipe *recipe, ct_config *config);
/* The same for a model that was built from this config, or NULL if that failed. The recipe takes it over. */
bool ct_recipe_read_for(ct_recipe *recipe, ct_model *model, ct_config *config);
void ct_recipe_free(ct_recipe *recipe);

/* The keys that may change when a run is resumed, ended by NULL. */
extern const char *const ct_resumable_keys[];

#endif
