#include "checkpoints/run.h"

#include "base/file.h"
#include "base/log.h"

#include <fnmatch.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

bool ct_is_run(const char *folder) {
    ct_error error = {0};
    char *checkpoints = ct_path_join(folder, "checkpoints", &error);
    bool found = checkpoints && ct_is_folder(checkpoints);
    free(checkpoints);
    return found;
}

char *ct_run_checkpoint_path(const char *run, int64_t step, ct_error *error) {
    return ct_format(error, "%s/checkpoints/step-%08" PRId64 ".h5", run, step);
}

static bool add_checkpoint(ct_run_checkpoints *checkpoints, const char *path, ct_error *error) {
    ct_run_checkpoint checkpoint = {.path = ct_copy_string(path, error)};
    if (checkpoint.path && ct_checkpoint_read_state(path, &checkpoint.state, NULL, error) &&
        CT_PUSH(checkpoints, error, checkpoint))
        return true;
    free(checkpoint.path);
    return false;
}

bool ct_run_list(const char *run, ct_run_checkpoints *checkpoints, ct_error *error) {
    char *folder = ct_path_join(run, "checkpoints", error);
    ct_paths paths = {0};
    bool ok = folder && (!ct_is_folder(folder) || ct_list_folder(folder, CT_LIST_FILES, &paths, error));
    for (size_t i = 0; ok && i < paths.count; i++)
        if (fnmatch("step-[0-9]*.h5", ct_path_name(paths.items[i]), 0) == 0)
            ok = add_checkpoint(checkpoints, paths.items[i], error);
    ct_paths_free(&paths);
    free(folder);
    return ok;
}

void ct_run_checkpoints_free(ct_run_checkpoints *checkpoints) {
    for (size_t i = 0; i < checkpoints->count; i++)
        free(checkpoints->items[i].path);
    free(checkpoints->items);
    *checkpoints = (ct_run_checkpoints){0};
}

/* Whether a checkpoint is among the `count` latest, or the `count` with the lowest validation loss. Apart
 * from the newest, only milestones count, so the answer does not depend on when a run was interrupted. */
static bool is_among(const ct_run_checkpoints *all, size_t index, int count, bool by_step) {
    const ct_run_state *state = &all->items[index].state;
    if (by_step ? !state->milestone && index + 1 < all->count : !isfinite(state->valid_loss))
        return false;
    int ahead = 0;
    for (size_t i = 0; i < all->count; i++) {
        const ct_run_state *other = &all->items[i].state;
        if (by_step)
            ahead += i > index && (other->milestone || i + 1 == all->count);
        else
            ahead += other->valid_loss < state->valid_loss ||
                     (other->valid_loss == state->valid_loss && i > index);
    }
    return ahead < count;
}

bool ct_run_prune(const char *run, int keep, ct_error *error) {
    ct_run_checkpoints all = {0};
    bool ok = ct_run_list(run, &all, error);
    int latest = keep + (all.count > 0 && !all.items[all.count - 1].state.milestone);
    for (size_t i = 0; ok && i < all.count; i++)
        if (!is_among(&all, i, latest, true) && !is_among(&all, i, keep, false))
            unlink(all.items[i].path);
    ct_run_checkpoints_free(&all);
    return ok;
}

static ct_model *declare_model(const char *checkpoint, const char *const *overrides, ct_error *error) {
    ct_run_state state;
    char *yaml = NULL;
    ct_config *recipe = ct_config_new(error), *config = ct_config_new(error);
    ct_model *trained = NULL, *model = NULL;
    ct_attachments attachments = {0};
    if (recipe && config && ct_checkpoint_read_state(checkpoint, &state, &yaml, error) &&
        ct_checkpoint_read_attachments(checkpoint, &attachments, error) &&
        ct_config_parse(recipe, yaml, checkpoint))
        trained = ct_model_build(recipe, &attachments, CT_MODEL_STORED);
    /* Again without the training's keys, so that an override of one of those is refused. */
    if (trained && ct_config_parse(config, trained->config, checkpoint)) {
        for (; overrides && *overrides; overrides++)
            ct_config_override(config, *overrides);
        model = ct_model_build(config, &attachments, CT_MODEL_STORED);
        ct_config_finish(config);
    }
    ct_attachments_free(&attachments);
    ct_model_free(trained);
    ct_config_free(config);
    ct_config_free(recipe);
    free(yaml);
    return model;
}

/* The mean of the chosen checkpoints, as a flat buffer for the caller to free. */
static float *average(const ct_run_checkpoints *all, const ct_export_options *options,
                      const ct_parameters *parameters, ct_error *error) {
    bool by_step = true;
    for (size_t i = 0; i < all->count; i++)
        by_step &= options->by_step || !isfinite(all->items[i].state.valid_loss);
    size_t size = (size_t)parameters->flat_size;
    float *values = ct_allocate(size, sizeof *values, error);
    double *sums = ct_allocate(size, sizeof *sums, error);
    char steps[256] = "";
    int count = 0;
    for (size_t i = 0; i < all->count && !ct_failed(error); i++) {
        if (!is_among(all, i, options->average, by_step) ||
            !ct_checkpoint_read_buffer(all->items[i].path, parameters, CT_PARAMETERS, values, error))
            continue;
        for (size_t j = 0; j < size; j++)
            sums[j] += values[j];
        snprintf(steps + strlen(steps), sizeof steps - strlen(steps), "%s%" PRId64, count++ ? ", " : "",
                 all->items[i].state.step);
    }
    if (!ct_failed(error)) {
        for (size_t j = 0; j < size; j++)
            values[j] = (float)(sums[j] / count);
        if (count < options->average)
            ct_warn("only %d of the %d checkpoints asked for are there; train.keep sets how many a run keeps",
                    count, options->average);
        ct_note("exporting %s %s (%s)", count > 1 ? "the mean of steps" : "step", steps,
                by_step ? "the latest" : "the lowest validation loss");
    }
    free(sums);
    return values;
}

bool ct_export(const char *source, const ct_export_options *options, const char *path, ct_error *error) {
    ct_run_checkpoints all = {0};
    ct_model *model = NULL;
    float *values = NULL;
    if (ct_is_folder(source) ? ct_run_list(source, &all, error) : add_checkpoint(&all, source, error)) {
        if (all.count == 0)
            ct_error_set(error, CT_ERROR_INPUT,
                         "%s: holds no checkpoints; give the folder that `crosstalk train -o` wrote", source);
        else
            model = declare_model(all.items[all.count - 1].path, options->overrides, error);
    }
    if (!ct_failed(error) && all.items[all.count - 1].state.updates == 0)
        ct_warn("%s has not been trained yet; the model has its first weights", source);
    if (!ct_failed(error))
        values = average(&all, options, &model->parameters, error);
    if (!ct_failed(error))
        ct_model_save(model, values, options->type, path, error);
    free(values);
    ct_model_free(model);
    ct_run_checkpoints_free(&all);
    return !ct_failed(error);
}
