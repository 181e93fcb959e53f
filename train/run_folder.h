/* A run's folder, as training sees it. Rank 0 alone reads and writes it, and tells the others what it holds.
 */
#ifndef CT_TRAIN_RUN_FOLDER_H
#define CT_TRAIN_RUN_FOLDER_H

#include "train/history.h"
#include "train/learner.h"
#include "train/recipe.h"

/* Start from {.path = ...}. */
typedef struct {
    const char *path;
    const ct_model *model;
    char *config; /* resolved YAML */
    int lock;     /* a descriptor of the folder, plus one */
    ct_history history;
    float *buffers[CT_BUFFER_COUNT]; /* flat, on the host */
    ct_optimizer_history optimizer_history;
} ct_run_folder;

/* Builds the run's model: with the attachments of its newest checkpoint, or else with those of the optional
 * model `initial`. It changes nothing in the folder. */
ct_model *ct_run_folder_model(const ct_run_folder *folder, ct_config *config, const char *initial,
                              ct_ranks *ranks);

/* Fills `state` and the buffers: from the newest checkpoint, or else with first values, from the optional
 * model `initial`. Fails if the folder holds a run with other settings, or is in use. */
bool ct_run_folder_open(ct_run_folder *folder, const ct_recipe *recipe, const ct_config *config,
                        const char *initial, ct_ranks *ranks, ct_run_state *state);
/* For rank 0: writes a checkpoint. */
bool ct_run_folder_save(ct_run_folder *folder, const ct_learner *learner, const ct_run_state *state);
/* For rank 0: removes the checkpoints that are no longer needed, and brings the report up to date. */
bool ct_run_folder_tidy(const ct_run_folder *folder, const ct_run_state *state, int64_t step_count, int keep,
                        ct_error *error);
void ct_run_folder_close(ct_run_folder *folder);

#endif
