/* Local speaker segmentation, by the permutation-invariant powerset loss. Of an example with more speakers
 * than the model has room for, it learns those who talk most. */
#include "models/pyannet.h"
#include "train/tasks/activity_labels.h"

typedef struct {
    const ct_model *model;
    const ct_pyannet *network;

    /* Of the current batch, on the host. */
    ct_activity_labels labels; /* frame t stands for the samples from t * frame_samples on */
    CT_ARRAY(int32_t) sample_counts;
} segmentation;

static void *open_task(ct_model *model, ct_config *config) {
    segmentation *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (task)
        *task = (segmentation){.model = model, .network = model->network};
    return task;
}

static void close_task(void *state) {
    segmentation *task = state;
    ct_activity_labels_free(&task->labels);
    free(task->sample_counts.items);
    free(task);
}

/* The labels (speakers) under the middle of the network's frame. */
static const float *labels_at(const segmentation *task, int64_t example, int64_t frame) {
    const ct_sincnet *sincnet = &task->network->sincnet;
    frame += sincnet->seen_samples / 2 / sincnet->frame_samples;
    return task->labels.targets.items + (example * task->labels.frames + frame) * task->labels.speakers;
}

/* Fills `columns` with the labels' speakers, from the one who talks most. */
static void rank_speakers(const segmentation *task, int example, int frames, int *columns) {
    float talk[CT_MAX_PIT_SPEAKERS] = {0};
    for (int s = 0; s < task->labels.speakers; s++) {
        for (int t = 0; t < frames; t++)
            talk[s] += labels_at(task, example, t)[s];
        int rank = s;
        for (; rank > 0 && talk[columns[rank - 1]] < talk[s]; rank--)
            columns[rank] = columns[rank - 1];
        columns[rank] = s;
    }
}

/* Returns the number of real frames. `targets` is (T, classes). */
static int fill_targets(const segmentation *task, int example, float *targets) {
    const ct_powerset *powerset = &task->network->powerset;
    int frames = ct_sincnet_frames(&task->network->sincnet, task->sample_counts.items[example]);
    int columns[CT_MAX_PIT_SPEAKERS] = {0};
    rank_speakers(task, example, frames, columns);
    for (int t = 0; t < frames; t++) {
        unsigned members = 0;
        for (int s = 0; s < CT_MIN(powerset->speakers, task->labels.speakers); s++)
            members |= (unsigned)(labels_at(task, example, t)[columns[s]] > 0) << s;
        targets[t * powerset->class_count + ct_powerset_class(powerset, members)] = 1;
    }
    return frames;
}

/* The DER within each example, against all of its speakers. */
static void tally_batch(const segmentation *task, ct_context *context, ct_tensor scores, ct_tally *tally) {
    const ct_powerset *powerset = &task->network->powerset;
    const ct_sincnet *sincnet = &task->network->sincnet;
    size_t activity_count = (size_t)task->labels.frames * powerset->speakers;
    float *activities = ct_staging(context, activity_count + (size_t)ct_count(scores), sizeof *activities);
    if (!activities || !ct_download(context, scores, activities + activity_count))
        return;
    for (int b = 0; b < task->labels.batch; b++) {
        const float *own = activities + activity_count + b * ct_size(scores, 1) * powerset->class_count;
        int32_t frames = ct_sincnet_frames(sincnet, task->sample_counts.items[b]);
        for (int64_t t = 0; t < task->labels.lengths.items[b]; t++) {
            int64_t frame = ct_sincnet_frame_at(sincnet, (2 * t + 1) * sincnet->frame_samples / 2, frames);
            unsigned members = ct_powerset_likeliest(powerset, own + frame * powerset->class_count);
            for (int s = 0; s < powerset->speakers; s++)
                activities[t * powerset->speakers + s] = (float)(members >> s & 1);
        }
        ct_activity_tally(&task->labels, b, activities, powerset->speakers, powerset->speakers, tally,
                          context->error);
    }
}

static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    segmentation *task = state;
    const ct_pyannet *network = task->network;
    ct_shape shape = CT_SHAPE(batch->count, ct_sincnet_frames(&network->sincnet, batch->frames),
                              network->powerset.class_count);
    ct_objective objective = {0};
    if (shape.sizes[1] == 0) /* too short for one frame */
        return (ct_objective){ct_full(context, CT_SHAPE(1), 0), 0};
    if (!CT_RESERVE(&task->sample_counts, (size_t)batch->count, context->error) ||
        !ct_activity_labels_fill(&task->labels, batch, &task->model->features, network->sincnet.frame_samples,
                                 context->error))
        return objective;
    float *targets = ct_staging(context, (size_t)ct_shape_count(shape), sizeof *targets);
    for (int b = 0; targets && b < batch->count; b++) {
        task->sample_counts.items[b] = batch->examples[b].frame_count;
        objective.weight += fill_targets(task, b, targets + b * shape.sizes[1] * shape.sizes[2]);
    }
    if (!targets)
        return objective;
    ct_scope scope = ct_scope_open(context);
    ct_tensor on_device = ct_upload(context, shape, targets);
    ct_tensor samples = ct_upload(context, CT_SHAPE(batch->count, batch->frames, 1), batch->features);
    ct_tensor scores = ct_pyannet_forward(context, network, samples, task->sample_counts.items);
    ct_tensor losses = ct_powerset_loss(context, &network->powerset, scores, on_device);
    if (tally)
        tally_batch(task, context, scores, tally);
    objective.loss = ct_scope_keep(context, scope, ct_sum_all(context, losses));
    return objective;
}

const ct_task ct_segmentation_task = {&ct_pyannet_kind, "der", open_task, evaluate, .close = close_task};
