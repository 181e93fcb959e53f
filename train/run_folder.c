#include "train/run_folder.h"

#include "base/file.h"
#include "base/log.h"
#include "checkpoints/run.h"
#include "train/report.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

/* NULL for a run that never changed its weights. That starts afresh, so that the setting which stopped it can
 * be mended. */
static const char *checkpoint_to_resume(const ct_run_checkpoints *all) {
    return all->count > 0 && all->items[all->count - 1].state.updates > 0 ? all->items[all->count - 1].path
                                                                          : NULL;
}

static ct_model_origin find_attachments(const char *run, const char *initial, ct_attachments *attachments,
                                        ct_error *error) {
    ct_run_checkpoints all = {0};
    ct_model_origin origin = CT_MODEL_NEW;
    if (ct_run_list(run, &all, error) && checkpoint_to_resume(&all)) {
        ct_checkpoint_read_attachments(checkpoint_to_resume(&all), attachments, error);
        origin = CT_MODEL_STORED;
    } else if (initial && !ct_failed(error)) {
        ct_model_read_attachments(initial, attachments, error);
        origin = CT_MODEL_DERIVED;
    }
    ct_run_checkpoints_free(&all);
    return origin;
}

static bool share_attachments(ct_ranks *ranks, ct_attachments *attachments, ct_error *error) {
    size_t count = attachments->count;
    bool ok = ct_ranks_broadcast(ranks, &count, sizeof count);
    for (size_t i = 0; ok && i < count; i++) {
        ct_attachment outline = ranks->place.rank == 0 ? attachments->items[i] : (ct_attachment){0};
        ok = ct_ranks_broadcast(ranks, &outline, sizeof outline) &&
             (ranks->place.rank == 0 || ct_attach(attachments, outline.name, NULL, outline.size, error)) &&
             ct_ranks_broadcast(ranks, attachments->items[i].bytes, outline.size);
    }
    return ok;
}

ct_model *ct_run_folder_model(const ct_run_folder *folder, ct_config *config, const char *initial,
                              ct_ranks *ranks) {
    ct_error *error = ct_config_error(config);
    ct_attachments attachments = {0};
    ct_model_origin origin =
        ranks->place.rank == 0 ? find_attachments(folder->path, initial, &attachments, error) : CT_MODEL_NEW;
    bool ok = !ct_failed(error) && ct_ranks_broadcast(ranks, &origin, sizeof origin) &&
              share_attachments(ranks, &attachments, error);
    ct_model *model = ok ? ct_model_build(config, &attachments, origin) : NULL;
    ct_attachments_free(&attachments);
    return model;
}

/* A folder that has a config.yaml but is no run is somebody else's. */
static bool claim(ct_run_folder *folder, ct_error *error) {
    char *checkpoints = ct_path_join(folder->path, "checkpoints", error),
         *config = ct_path_join(folder->path, "config.yaml", error);
    if (config && ct_path_exists(config) && !ct_is_run(folder->path))
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: would be overwritten, and its folder is not a run; give another -o", config);
    if (!ct_failed(error) && ct_make_folders(checkpoints, error)) {
        folder->lock = open(folder->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) + 1;
        /* Any other failure is of a file system that has no locks. */
        if (flock(folder->lock - 1, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
            ct_error_set(error, CT_ERROR_INPUT,
                         "%s: another process is training this run; stop it, or give another -o",
                         folder->path);
    }
    if (!ct_failed(error)) {
        ct_remove_temporaries(folder->path);
        ct_remove_temporaries(checkpoints);
    }
    free(checkpoints);
    free(config);
    return !ct_failed(error);
}

static bool resume(ct_run_folder *folder, const char *checkpoint, const ct_model *model,
                   const ct_config *config, ct_run_state *state, ct_error *error) {
    char *yaml = NULL;
    ct_config *earlier = ct_config_new(error);
    if (earlier && ct_checkpoint_read_state(checkpoint, state, &yaml, error) &&
        ct_config_parse(earlier, yaml, checkpoint)) {
        const char *key = ct_config_difference(config, earlier, ct_resumable_keys);
        if (key)
            ct_error_set(error, CT_ERROR_INPUT,
                         "%s: this run was started with another %s (see its config.yaml); "
                         "set that back to resume it, or give another -o",
                         folder->path, key);
    }
    for (int which = 0; which < CT_BUFFER_COUNT && !ct_failed(error); which++)
        ct_checkpoint_read_buffer(checkpoint, &model->parameters, (ct_checkpoint_buffer)which,
                                  folder->buffers[which], error);
    if (!ct_failed(error) && ct_checkpoint_read_history(checkpoint, folder->optimizer_history, error))
        ct_note("resuming from step %" PRId64, state->step);
    ct_config_free(earlier);
    free(yaml);
    return !ct_failed(error);
}

/* A checkpoint must be of the same network, and also brings the parameters that only the loss has. */
static bool start_from(const ct_model *model, const char *name, float *values, ct_error *error) {
    if (ct_path_ends_with(name, ".h5"))
        return ct_checkpoint_read_buffer(name, &model->parameters, CT_PARAMETERS, values, error);
    return ct_model_start_from(model, name, values, error);
}

static bool restore(ct_run_folder *folder, const ct_model *model, const ct_config *config,
                    const char *initial, ct_run_state *state, ct_error *error) {
    ct_run_checkpoints all = {0};
    if (ct_run_list(folder->path, &all, error)) {
        if (checkpoint_to_resume(&all)) {
            resume(folder, checkpoint_to_resume(&all), model, config, state, error);
        } else if (!initial || start_from(model, initial, folder->buffers[CT_PARAMETERS], error)) {
            for (size_t i = 0; i < all.count; i++)
                unlink(all.items[i].path);
        }
    }
    ct_run_checkpoints_free(&all);
    return !ct_failed(error);
}

static bool write_config(const ct_run_folder *folder, ct_error *error) {
    char *path = ct_path_join(folder->path, "config.yaml", error);
    bool ok = path && ct_write_file(path, folder->config, strlen(folder->config), error);
    free(path);
    return ok;
}

bool ct_run_folder_open(ct_run_folder *folder, const ct_recipe *recipe, const ct_config *config,
                        const char *initial, ct_ranks *ranks, ct_run_state *state) {
    ct_error *error = ct_config_error(config);
    size_t size = (size_t)recipe->model->parameters.flat_size;
    *state = (ct_run_state){.valid_loss = NAN, .best_valid_loss = INFINITY};
    folder->model = recipe->model;
    folder->config = ct_config_dump(config, NULL);
    folder->buffers[CT_PARAMETERS] = ct_parameters_draw(&recipe->model->parameters, (uint64_t)recipe->seed);
    folder->buffers[CT_FIRST_MOMENTS] = ct_allocate(size, sizeof(float), error);
    folder->buffers[CT_SECOND_MOMENTS] = ct_allocate(size, sizeof(float), error);
    folder->optimizer_history =
        ct_optimizer_history_new(&recipe->optimizer, &recipe->model->parameters, error);
    bool ok = !ct_failed(error);
    if (ok && ranks->place.rank == 0)
        ok = claim(folder, error) && restore(folder, recipe->model, config, initial, state, error) &&
             write_config(folder, error) && ct_history_open(&folder->history, folder->path, state, error);
    ok = ok && ct_ranks_broadcast(ranks, state, sizeof *state);
    for (int which = 0; ok && which < CT_BUFFER_COUNT; which++)
        ok = ct_ranks_broadcast(ranks, folder->buffers[which], size * sizeof(float));
    return ok && ct_ranks_broadcast(ranks, folder->optimizer_history.values,
                                    folder->optimizer_history.count * sizeof(float));
}

bool ct_run_folder_save(ct_run_folder *folder, const ct_learner *learner, const ct_run_state *state) {
    ct_context *context = learner->context;
    ct_error *error = context->error;
    char *path = ct_run_checkpoint_path(folder->path, state->step, error);
    bool ok = path && ct_download(context, learner->parameters->flat, folder->buffers[CT_PARAMETERS]) &&
              ct_download(context, learner->buffers.first_moments, folder->buffers[CT_FIRST_MOMENTS]) &&
              ct_download(context, learner->buffers.second_moments, folder->buffers[CT_SECOND_MOMENTS]) &&
              ct_checkpoint_write(path, state, folder->config, folder->model, folder->buffers,
                                  learner->buffers.history, error);
    free(path);
    return ok;
}

bool ct_run_folder_tidy(const ct_run_folder *folder, const ct_run_state *state, int64_t step_count, int keep,
                        ct_error *error) {
    return ct_run_prune(folder->path, keep, error) &&
           ct_report_write(folder->path, &folder->history, state, step_count, folder->config, error);
}

void ct_run_folder_close(ct_run_folder *folder) {
    ct_history_close(&folder->history);
    for (int which = 0; which < CT_BUFFER_COUNT; which++)
        free(folder->buffers[which]);
    free(folder->optimizer_history.values);
    free(folder->config);
    if (folder->lock > 0)
        close(folder->lock - 1);
}
