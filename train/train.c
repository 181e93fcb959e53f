#include "train/train.h"

#include "base/log.h"
#include "kernels/plugin.h"
#include "train/run_folder.h"

#include <inttypes.h>
#include <sched.h>
#include <string.h>
#include <unistd.h>

enum { DROPOUT_STREAM = 0x64726F70 };

/* Sums over the steps since the last line of the log. */
typedef struct {
    double loss, weight, gradient_norm;
    int count;
    double start_seconds, start_waited;
} interval;

typedef struct {
    const ct_train_options *options;
    ct_error *error;
    bool is_writer; /* rank 0 */
    ct_recipe recipe;
    ct_context *context;
    ct_loader *train, *valid;
    ct_loader *windows; /* for odd steps; or NULL */
    ct_run_folder folder;
    ct_learner learner;

    ct_run_state state;
    int64_t step_count;
    int64_t saved_step;
    double saved_clock;
    interval recent;
    char last_validation[48];
} trainer;

static ct_context *open_context(const trainer *t) {
    ct_rank_place place = t->options->ranks->place;
    ct_device_options device = {t->options->device, t->options->threads, .precision = t->recipe.precision};
    char own_gpu[32];
    if (device.name && strcmp(device.name, "cuda") == 0 && place.local_count > 1) {
        /* A launcher that gives each rank its own GPU shows it no other. */
        int visible = ct_plugin_count_gpus(t->error);
        snprintf(own_gpu, sizeof own_gpu, "cuda:%d", visible == 1 ? 0 : place.local_rank);
        device.name = own_gpu;
    }
    cpu_set_t allowed;
    if (device.threads == 0 && place.local_count > 1 && sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
        int share = (int)sysconf(_SC_NPROCESSORS_ONLN) / place.local_count;
        device.threads = CT_MAX(CT_MIN(share, CPU_COUNT(&allowed)), 1);
    }
    return ct_failed(t->error) ? NULL : ct_context_open(&device, t->error);
}

static ct_loader *open_loader(const trainer *t, ct_loader_options options) {
    options.seed = (uint64_t)t->recipe.seed;
    options.rank = t->options->ranks->place.rank;
    options.rank_count = t->options->ranks->place.count;
    return options.corpora.count > 0 ? ct_loader_open(&options, t->options->progress, t->error) : NULL;
}

static bool open_data(trainer *t, ct_config *config) {
    const ct_recipe *recipe = &t->recipe;
    if (recipe->train_data.corpora.count == 0)
        ct_config_reject(config, "data.train", "names no corpus; add data.train=CORPUS to the command");
    if (recipe->task->evaluate_windows && recipe->window_data.corpora.count == 0)
        ct_config_reject(config, "data.recordings",
                         "names no corpus of whole recordings for the odd steps; add data.recordings=CORPUS");
    if (recipe->steps == 0 && recipe->epochs == 0)
        ct_config_reject(config, "train.steps", "the run has no end; set train.steps or train.epochs");
    if (ct_failed(t->error) || !(t->train = open_loader(t, recipe->train_data)))
        return false;
    t->windows = open_loader(t, recipe->window_data);
    t->valid = open_loader(t, recipe->valid_data);
    if (recipe->patience > 0 && !t->valid && !ct_failed(t->error) && t->is_writer)
        ct_warn("train.patience does nothing without data.valid");
    int64_t by_epochs = (recipe->epochs * ct_loader_report(t->train).batch_count + recipe->accumulate - 1) /
                        recipe->accumulate * (t->windows ? 2 : 1);
    t->step_count =
        recipe->steps > 0 && (recipe->epochs == 0 || recipe->steps < by_epochs) ? recipe->steps : by_epochs;
    if (recipe->schedule.warmup_steps > t->step_count && t->is_writer)
        ct_warn("the run ends at step %" PRId64
                ", before its rate has warmed up; lower schedule.warmup_steps",
                t->step_count);
    return !ct_failed(t->error);
}

/* Where the windows' loader stands follows from the odd steps so far. */
static bool seek_loaders(trainer *t) {
    if (t->windows) {
        int64_t taken = (t->state.step + 1) / 2 * t->recipe.accumulate;
        int64_t in_epoch = ct_loader_report(t->windows).batch_count;
        ct_loader_seek(t->windows, (ct_loader_position){taken / in_epoch, taken % in_epoch}, t->error);
    }
    return ct_loader_seek(t->train, (ct_loader_position){t->state.epoch, t->state.batch}, t->error) &&
           !ct_failed(t->error);
}

/* All that can be wrong with the recipe, the device or the corpora is found before the folder is touched. */
static bool set_up(trainer *t, ct_config *config) {
    ct_model *model = ct_run_folder_model(&t->folder, config, t->options->initial, t->options->ranks);
    if (!ct_recipe_read_for(&t->recipe, model, config) || !(t->context = open_context(t)) ||
        !open_data(t, config) ||
        !ct_run_folder_open(&t->folder, &t->recipe, config, t->options->initial, t->options->ranks,
                            &t->state))
        return false;
    ct_parameters *parameters = &t->recipe.model->parameters;
    t->learner = (ct_learner){t->context,           parameters,          t->recipe.task,
                              t->recipe.task_state, t->recipe.optimizer, .ranks = t->options->ranks};
    if (!ct_parameters_place(parameters, t->context, t->folder.buffers[CT_PARAMETERS]) ||
        !ct_learner_start(&t->learner))
        return false;
    ct_upload_into(t->context, t->learner.buffers.first_moments, t->folder.buffers[CT_FIRST_MOMENTS]);
    ct_upload_into(t->context, t->learner.buffers.second_moments, t->folder.buffers[CT_SECOND_MOMENTS]);
    memcpy(t->learner.buffers.history.values, t->folder.optimizer_history.values,
           t->folder.optimizer_history.count * sizeof(float));

    ct_loader_statistics data = ct_loader_report(t->train);
    int rank_count = t->options->ranks->place.count;
    ct_note("%.2fM parameters, %" PRId64 " steps; %.2f hours in %" PRId64
            " batches an epoch; %d rank%s on %s",
            (double)parameters->count / 1e6, t->step_count, ct_time_to_seconds(data.duration) / 3600,
            data.batch_count, rank_count, rank_count > 1 ? "s" : "", t->context->device->description);
    return seek_loaders(t);
}

static bool tidy(trainer *t) {
    return !t->is_writer ||
           ct_run_folder_tidy(&t->folder, &t->state, t->step_count, t->recipe.keep, t->error);
}

static bool save(trainer *t) {
    t->saved_step = t->state.step;
    t->saved_clock = ct_clock();
    return !t->is_writer || (ct_run_folder_save(&t->folder, &t->learner, &t->state) && tidy(t));
}

static void log_step(trainer *t, ct_step_result result, double share) {
    interval *recent = &t->recent;
    if (!result.dropped) {
        recent->loss += result.loss * result.weight;
        recent->weight += result.weight;
        recent->gradient_norm += result.gradient_norm;
        recent->count++;
    }
    double loss = recent->loss / recent->weight, waited = ct_loader_report(t->train).seconds_waited;
    ct_progress_detail(t->options->progress, "step %" PRId64 "  loss %.4f%s", t->state.step, loss,
                       t->last_validation);
    if (!t->is_writer || (t->state.step % t->recipe.log_every != 0 && t->state.step != t->step_count))
        return;
    ct_measurement measurements[] = {
        {"loss", loss},
        {"learning_rate", t->recipe.optimizer.rate * share},
        {"gradient_norm", recent->gradient_norm / recent->count},
        {"loader_wait", (waited - recent->start_waited) / (t->state.seconds - recent->start_seconds)},
        {0}};
    ct_history_add(&t->folder.history, &t->state, false, measurements, t->error);
    *recent = (interval){.start_seconds = t->state.seconds, .start_waited = waited};
}

/* All ranks come to the same verdict, and rank 0 gives the reason. */
static void note_dropped(trainer *t, const ct_cut_names *names) {
    if (t->is_writer)
        ct_warn("step %" PRId64 " is dropped, as its loss or gradient is NaN or infinite; its cuts: %s",
                t->state.step, names->text);
    if (t->state.dropped_in_a_row >= t->recipe.max_dropped)
        ct_error_set(t->error, t->is_writer ? CT_ERROR_INPUT : CT_ERROR_CANCELLED,
                     "%" PRId64 " steps in a row were dropped; mend the audio of the cuts named above, "
                     "or start a new run with a lower optimizer.rate",
                     t->state.dropped_in_a_row);
}

/* Rank 0 stops at once. Another rank can only ask to, which it does along with its gradients. */
static bool wants_to_stop(trainer *t) {
    ct_error request = {0};
    return !ct_progress_update(t->options->progress, (double)t->state.step,
                               t->is_writer ? t->error : &request);
}

static void mark_step(const trainer *t, bool begins) {
    ct_device *device = t->context->device;
    if (t->recipe.graphs && device->calls->mark_step)
        device->calls->mark_step(device, begins);
}

/* The state moves on only when the step is whole, so it can be saved after any failure. */
static void take_step(trainer *t) {
    double start = ct_clock();
    ct_run_state *state = &t->state;
    t->learner.has_windows = t->windows && state->step % 2 == 0;
    ct_loader *loader = t->learner.has_windows ? t->windows : t->train;
    ct_random seeds = {
        ct_seed_branch(ct_seed_branch((uint64_t)t->recipe.seed ^ DROPOUT_STREAM, (uint64_t)state->step),
                       (uint64_t)t->options->ranks->place.rank)};
    ct_cut_names names = {0};
    t->context->step = state->step;
    for (int i = 1; i <= t->recipe.accumulate; i++) {
        bool stop = wants_to_stop(t);
        const ct_batch *batch = ct_failed(t->error) ? NULL : ct_loader_next(loader, t->error);
        if (!batch)
            return;
        ct_name_cuts(&names, batch);
        ct_learner_add(&t->learner, batch, ct_random_bits(&seeds), i == t->recipe.accumulate, stop);
    }
    double share = ct_schedule_share(&t->recipe.schedule, state->step + 1, t->step_count) *
                   ct_schedule_epoch_share(&t->recipe.schedule, state->epoch);
    ct_step_result result = ct_learner_update(&t->learner, state->updates + 1, share);
    if (ct_failed(t->error))
        return;

    ct_loader_position position = ct_loader_tell(t->train);
    state->step++;
    state->updates += !result.dropped;
    state->dropped_in_a_row = result.dropped ? state->dropped_in_a_row + 1 : 0;
    state->epoch = position.epoch;
    state->batch = position.batch;
    state->milestone = false;
    state->valid_loss = NAN;
    state->seconds += ct_clock() - start;
    log_step(t, result, share);
    if (result.dropped)
        note_dropped(t, &names);
    if (result.stop_here && state->step < t->step_count)
        ct_error_set(t->error, CT_ERROR_CANCELLED, "interrupted");
}

/* From the state alone, so that a resumed run makes up for one that it was stopped in. */
static bool is_milestone_due(const trainer *t) {
    const ct_run_state *state = &t->state;
    if (state->milestone || state->step == 0)
        return false;
    bool ends_epoch = state->batch < t->recipe.accumulate && !(t->windows && state->step % 2 == 1);
    bool on_schedule = t->recipe.valid_every > 0 ? state->step % t->recipe.valid_every == 0 : ends_epoch;
    return on_schedule || state->step >= t->step_count;
}

static void validate(trainer *t) {
    ct_run_state *state = &t->state;
    ct_validation result = ct_learner_validate(&t->learner, t->valid, t->options->progress);
    const char *metric = t->recipe.task->metric;
    ct_measurement measurements[] = {{"loss", result.loss}, {metric, result.error_rate}, {0}};
    if (ct_failed(t->error) ||
        (t->is_writer && !ct_history_add(&t->folder.history, state, true, measurements, t->error)))
        return;
    state->valid_loss = result.loss;
    state->validations_since_best =
        result.loss < state->best_valid_loss ? 0 : state->validations_since_best + 1;
    state->best_valid_loss = fmin(state->best_valid_loss, result.loss);
    if (isnan(result.error_rate)) /* the task counted nothing */
        snprintf(t->last_validation, sizeof t->last_validation, "  valid %.4f", result.loss);
    else
        snprintf(t->last_validation, sizeof t->last_validation, "  valid %.4f, %s %.1f%%", result.loss,
                 metric, 100 * result.error_rate);
}

static bool has_lost_patience(const trainer *t) {
    return t->recipe.patience > 0 && t->state.validations_since_best >= t->recipe.patience;
}

static void run_steps(trainer *t) {
    while (!ct_failed(t->error)) {
        if (is_milestone_due(t)) {
            if (t->valid)
                validate(t);
            t->state.milestone = !ct_failed(t->error);
            if (!t->state.milestone || !save(t))
                return;
        }
        if (t->state.step >= t->step_count || has_lost_patience(t))
            return;
        mark_step(t, true);
        take_step(t);
        mark_step(t, false);
        if (!ct_failed(t->error) && ct_clock() - t->saved_clock >= 60 * t->recipe.checkpoint_minutes)
            save(t);
    }
}

/* Whatever stopped the run, the steps since the last checkpoint are not lost if they can be written. */
static void save_after_failure(trainer *t) {
    ct_error cause = *t->error;
    *t->error = (ct_error){0};
    bool saved = t->state.step == t->saved_step || save(t);
    if (cause.status != CT_ERROR_CANCELLED)
        *t->error = cause;
    else if (!t->is_writer)
        ct_error_set(t->error, CT_ERROR_CANCELLED, "rank %d stops with the others",
                     t->options->ranks->place.rank);
    else if (saved)
        ct_error_set(t->error, CT_ERROR_CANCELLED,
                     "interrupted at step %" PRId64 ", which is saved; the same command resumes",
                     t->state.step);
}

static void train(trainer *t) {
    t->saved_step = t->state.step;
    t->saved_clock = ct_clock();
    t->recent.start_seconds = t->state.seconds;
    double start_seconds = t->state.seconds;
    /* A run may have been killed between its last checkpoint and the report. */
    if (t->state.step == 0 ? !save(t) : !tidy(t))
        return;
    ct_progress_begin(t->options->progress, "train", (double)t->state.step, (double)t->step_count);
    run_steps(t);
    if (ct_failed(t->error)) {
        save_after_failure(t);
        return;
    }
    ct_error ignored = {0};
    ct_progress_detail(t->options->progress, "step %" PRId64 "%s", t->state.step, t->last_validation);
    ct_progress_update(t->options->progress, (double)t->state.step, &ignored);
    ct_progress_end(t->options->progress);
    if (t->state.step < t->step_count)
        ct_note("stopped early: %d validations have not beaten the loss %.4f", t->recipe.patience,
                t->state.best_valid_loss);
    if (t->state.seconds > start_seconds)
        ct_note("waiting for the loader took %.1f%% of the steps' time",
                100 * ct_loader_report(t->train).seconds_waited / (t->state.seconds - start_seconds));
    ct_note("done at step %" PRId64 "; the curves are in %s/report.html", t->state.step, t->folder.path);
}

bool ct_train(ct_config *config, const ct_train_options *options) {
    trainer t = {options, ct_config_error(config), options->ranks->place.rank == 0,
                 .folder.path = options->run};
    if (set_up(&t, config))
        train(&t);
    if (t.train)
        ct_loader_close(t.train);
    if (t.windows)
        ct_loader_close(t.windows);
    if (t.valid)
        ct_loader_close(t.valid);
    ct_learner_free(&t.learner);
    ct_run_folder_close(&t.folder);
    ct_recipe_free(&t.recipe);
    ct_context_close(t.context);
    return !ct_failed(t.error);
}
