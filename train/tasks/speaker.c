/* The loss of a speaker network: AAM softmax over each speaker of each example, pooled where they talk alone.
 * So it trains on single utterances and on meetings alike. `loss.crops` adds windows over parts of that
 * speech, which cost little, as they share its frames.
 *
 * Validation has other speakers, so it scores every pair of a batch's embeddings by their cosine. Its error
 * rate is the equal error rate, and so is its loss. */
#include "models/speaker.h"
#include "metrics/eer.h"
#include "train/tasks/activity_labels.h"
#include "train/tasks/speaker_classes.h"

#include <string.h>

typedef struct {
    const ct_model *model;
    const ct_speaker_network *network;
    ct_speaker_classes classes;
    int crops;
    int least_frames; /* in a window */

    /* Of the current batch, on the host. Each speaker has a window, and then one for each crop. */
    ct_activity_labels activity;
    int windows;
    CT_ARRAY(int32_t) lengths;
    CT_ARRAY(float) weights;                  /* (B, W, T) */
    CT_ARRAY(const ct_example_turn *) owners; /* (B, W); NULL for an empty window */
    CT_ARRAY(int32_t) labels;                 /* (B, W) */
    CT_ARRAY(ct_trial) trials;
} speaker_task;

static void *open_task(ct_model *model, ct_config *config) {
    speaker_task *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (!task)
        return NULL;
    task->model = model;
    task->network = model->network;
    ct_speaker_classes_open(&task->classes, &model->parameters, config, task->network->dimension);
    task->crops = ct_config_int(config, "loss.crops", 0, 0, 16);
    double frame_seconds =
        (double)model->features.frame_shift * task->network->shape.stride / model->features.sample_rate;
    double least_seconds = ct_config_number(config, "loss.min_seconds", 0.5, 0, 60);
    task->least_frames = CT_MAX((int)lround(least_seconds / frame_seconds), 1);
    return task;
}

static void close_task(void *state) {
    speaker_task *task = state;
    ct_speaker_classes_free(&task->classes);
    ct_activity_labels_free(&task->activity);
    free(task->lengths.items);
    free(task->weights.items);
    free(task->owners.items);
    free(task->labels.items);
    free(task->trials.items);
    free(task);
}

/* Marks the frames in which only this speaker talks, and counts them. */
static int mark_solo_frames(const ct_activity_labels *activity, int example, int speaker, float *weights) {
    int count = 0;
    for (int t = 0; t < activity->frames; t++) {
        const float *active =
            activity->targets.items + ((size_t)example * activity->frames + t) * activity->speakers;
        float talkers = 0;
        for (int s = 0; s < activity->speakers; s++)
            talkers += active[s];
        weights[t] = talkers == 1 ? active[speaker] : 0;
        count += weights[t] > 0;
    }
    return count;
}

/* A random run of the `count` marked frames. */
static void crop(const float *whole, int frames, int count, int least, ct_random *random, float *weights) {
    int length = least + (int)ct_random_below(random, (size_t)(count - least) + 1);
    int first = (int)ct_random_below(random, (size_t)(count - length) + 1);
    for (int t = 0, seen = 0; t<frames; seen += whole[t]> 0, t++)
        weights[t] = seen >= first && seen < first + length ? whole[t] : 0;
}

static const ct_example_turn *turn_of(const ct_example *example, const char *speaker) {
    const ct_example_turn *turn = example->turns;
    while (strcmp(turn->speaker, speaker) != 0)
        turn++;
    return turn;
}

static void choose_windows(speaker_task *task, const ct_example *example, int b, int crops) {
    const ct_activity_labels *activity = &task->activity;
    ct_random random = {example->seed};
    for (int s = 0; s < activity->speaker_counts.items[b]; s++) {
        size_t first = (size_t)b * task->windows + (size_t)s * (crops + 1);
        float *whole = task->weights.items + first * activity->frames;
        int count = mark_solo_frames(activity, b, s, whole);
        const char *name = activity->names.items[(size_t)b * activity->speakers + s];
        for (int i = 0; i <= crops && count >= task->least_frames && *name; i++) {
            task->owners.items[first + i] = turn_of(example, name);
            if (i > 0)
                crop(whole, activity->frames, count, task->least_frames, &random,
                     whole + (size_t)i * activity->frames);
        }
    }
}

static bool describe_batch(speaker_task *task, const ct_batch *batch, int crops, ct_error *error) {
    if (!ct_activity_labels_fill(&task->activity, batch, &task->model->features, task->network->shape.stride,
                                 error))
        return false;
    task->windows = CT_MAX(task->activity.speakers, 1) * (crops + 1);
    size_t windows = (size_t)batch->count * task->windows, weights = windows * task->activity.frames;
    if (!CT_RESERVE(&task->lengths, (size_t)batch->count, error) ||
        !CT_RESERVE(&task->weights, weights, error) || !CT_RESERVE(&task->owners, windows, error) ||
        !CT_RESERVE(&task->labels, windows, error))
        return false;
    memset(task->weights.items, 0, weights * sizeof(float));
    memset(task->owners.items, 0, windows * sizeof(ct_example_turn *));
    task->owners.count = windows;
    for (int b = 0; b < batch->count; b++) {
        task->lengths.items[b] = batch->examples[b].frame_count;
        choose_windows(task, &batch->examples[b], b, crops);
    }
    return true;
}

static ct_real_rows real_windows(const speaker_task *task, ct_context *context) {
    ct_real_rows real = {0};
    float *mask = ct_staging(context, task->owners.count, sizeof *mask);
    for (size_t i = 0; mask && i < task->owners.count; i++) {
        mask[i] = task->owners.items[i] ? 1 : 0;
        real.count += task->owners.items[i] != NULL;
    }
    real.mask = ct_upload(context, CT_SHAPE(task->activity.batch, task->windows, 1), mask);
    return real;
}

static ct_objective classify(speaker_task *task, ct_context *context, ct_tensor embeddings) {
    ct_objective objective = {0};
    for (size_t i = 0; i < task->owners.count; i++) {
        task->labels.items[i] =
            task->owners.items[i] ? ct_speaker_class(&task->classes, task->owners.items[i]) : -1;
        objective.weight += task->labels.items[i] >= 0;
    }
    objective.loss =
        ct_aam_loss(context, embeddings, *task->classes.centres, task->labels.items, task->classes.aam);
    return objective;
}

/* Two windows of one cut are no trial: they would match by their room and noise. */
static ct_objective verify(speaker_task *task, ct_context *context, const ct_batch *batch,
                           ct_tensor embeddings, ct_tally *tally) {
    size_t count = task->owners.count;
    ct_tensor units = ct_unit_length(context, embeddings);
    float *cosines = ct_staging(context, count * count, sizeof *cosines);
    task->trials.count = 0;
    if (!ct_download(context, ct_affine(context, units, units, CT_NONE, (ct_epilogue){0}), cosines))
        return (ct_objective){0};
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < i && task->owners.items[i]; j++) {
            if (!task->owners.items[j] ||
                batch->examples[i / task->windows].cut_id == batch->examples[j / task->windows].cut_id)
                continue;
            bool same = strcmp(task->owners.items[i]->speaker, task->owners.items[j]->speaker) == 0;
            CT_PUSH(&task->trials, context->error, (ct_trial){cosines[i * count + j], same, 1});
        }
    ct_sort_trials(task->trials.items, task->trials.count);
    ct_eer eer = ct_eer_compute(task->trials.items, task->trials.count);
    *tally = isnan(eer.rate) ? (ct_tally){0} : (ct_tally){eer.rate * eer.targets, eer.targets};
    return (ct_objective){ct_full(context, CT_SHAPE(1), (float)tally->errors), tally->total};
}

static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    speaker_task *task = state;
    const ct_speaker_network *network = task->network;
    if (!describe_batch(task, batch, tally ? 0 : task->crops, context->error))
        return (ct_objective){0};
    ct_scope scope = ct_scope_open(context);
    ct_tensor frames =
        ct_speaker_frames(context, network, batch->features,
                          CT_SHAPE(batch->count, batch->frames, batch->width), task->lengths.items);
    ct_tensor embeddings = ct_speaker_embeddings(context, network, frames, task->weights.items, task->windows,
                                                 real_windows(task, context));
    embeddings = ct_reshape(context, embeddings, CT_SHAPE((int64_t)task->owners.count, network->dimension));
    ct_objective objective =
        tally ? verify(task, context, batch, embeddings, tally) : classify(task, context, embeddings);
    ct_scope_keep(context, scope, objective.loss);
    return objective;
}

const ct_task ct_speaker_task = {.model_kind = &ct_speaker_kind,
                                 .metric = "eer",
                                 .open = open_task,
                                 .evaluate = evaluate,
                                 .close = close_task};
