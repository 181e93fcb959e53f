/* EEND-EDA's loss: for each example, its frames times (the mean PIT cross-entropy of the activities, plus the
 * mean cross-entropy of "exists" for each speaker's attractor and "does not" for the one after them).
 *
 * On its own, that loss stays flat for thousands of steps: the attractors cannot separate speakers before the
 * embeddings do, nor the other way round. `loss.prototype_weight` adds one that teaches the embeddings
 * directly. It also makes them mean the same in every recording, and so at both ends of a long one. */
#include "losses/bce.h"
#include "models/eend.h"
#include "train/tasks/activity_labels.h"

#include <string.h>

#define PROTOTYPE_SHARPNESS 12.0f

typedef struct {
    const ct_model *model;
    const ct_eend *eend;
    float existence_weight, prototype_weight;

    /* Of the current batch, on the host. */
    ct_activity_labels labels;
    CT_ARRAY(int32_t) input_lengths;
    CT_ARRAY(uint64_t) seeds;
    CT_ARRAY(double) sums; /* of one example's features */
} diarization;

static void *open_task(ct_model *model, ct_config *config) {
    diarization *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (!task)
        return NULL;
    task->model = model;
    task->eend = model->network;
    task->existence_weight = (float)ct_config_number(config, "loss.existence_weight", 1, 0, 1000);
    task->prototype_weight = (float)ct_config_number(config, "loss.prototype_weight", 0, 0, 1000);
    return task;
}

static void close_task(void *state) {
    diarization *task = state;
    ct_activity_labels_free(&task->labels);
    free(task->input_lengths.items);
    free(task->seeds.items);
    free(task->sums.items);
    free(task);
}

static bool describe_batch(diarization *task, const ct_batch *batch, ct_error *error) {
    if (!CT_RESERVE(&task->input_lengths, (size_t)batch->count, error) ||
        !CT_RESERVE(&task->seeds, (size_t)batch->count, error) ||
        !CT_RESERVE(&task->sums, (size_t)batch->width, error))
        return false;
    for (int b = 0; b < batch->count; b++) {
        task->input_lengths.items[b] = batch->examples[b].frame_count;
        task->seeds.items[b] = batch->examples[b].seed;
    }
    return ct_activity_labels_fill(&task->labels, batch, &task->model->features, task->eend->front.stride,
                                   error);
}

static ct_tensor upload_features(diarization *task, ct_context *context, const ct_batch *batch) {
    const ct_front_end *front = &task->eend->front;
    int64_t frames = (int64_t)task->labels.frames * front->stride;
    float *normalized =
        ct_staging(context, (size_t)(batch->count * frames * batch->width), sizeof *normalized);
    for (int64_t b = 0; normalized && b < batch->count; b++) {
        const float *features = batch->features + b * batch->frames * batch->width;
        int length = batch->examples[b].frame_count;
        memset(task->sums.items, 0, (size_t)batch->width * sizeof(double));
        ct_front_add_to_sums(front, features, length, task->sums.items);
        ct_front_normalize(front, features, length, task->sums.items, length,
                           normalized + b * frames * batch->width);
    }
    return ct_upload(context, CT_SHAPE(batch->count, frames, batch->width), normalized);
}

static ct_tensor activity_loss(const ct_activity_labels *labels, ct_context *context, ct_tensor logits) {
    ct_tensor targets =
        ct_upload(context, CT_SHAPE(labels->batch, labels->frames, labels->speakers), labels->targets.items);
    ct_tensor lengths = ct_upload_integers(context, CT_SHAPE(labels->batch), labels->lengths.items);
    ct_tensor counts = ct_upload_integers(context, CT_SHAPE(labels->batch), labels->speaker_counts.items);
    return ct_sum_all(context, ct_pit_loss(context, ct_slice(context, logits, 2, 0, labels->speakers),
                                           targets, lengths, counts));
}

static ct_tensor existence_loss(const diarization *task, ct_context *context, ct_tensor logits) {
    const ct_activity_labels *labels = &task->labels;
    int64_t count = ct_size(logits, 1), size = ct_count(logits);
    float *targets = ct_staging(context, 2 * (size_t)size, sizeof *targets);
    if (!targets)
        return CT_NONE;
    float *weights = targets + size;
    for (int b = 0; b < labels->batch; b++) {
        int speakers = labels->speaker_counts.items[b];
        for (int s = 0; s <= speakers; s++) {
            targets[b * count + s] = s < speakers ? 1 : 0;
            weights[b * count + s] =
                task->existence_weight * (float)labels->lengths.items[b] / (float)(speakers + 1);
        }
    }
    return ct_summed_bce_loss(context, logits, targets, weights);
}

/* Without smoothing, and with as many speakers as the model says there are. */
static void tally_batch(const diarization *task, ct_context *context, ct_tensor logits, ct_tensor existence,
                        ct_tally *tally) {
    int count = (int)ct_size(existence, 1);
    float *exists = ct_staging(context, (size_t)(ct_count(existence) + ct_count(logits)), sizeof *exists);
    if (!ct_download(context, existence, exists) ||
        !ct_download(context, logits, exists + ct_count(existence)))
        return;
    for (int b = 0; b < task->labels.batch; b++) {
        int said = ct_eend_count_speakers(task->eend, exists + (size_t)b * count,
                                          CT_MIN(count, CT_MAX_PIT_SPEAKERS));
        const float *own = exists + ct_count(existence) + (size_t)b * task->labels.frames * count;
        ct_activity_tally(&task->labels, b, own, count, said, tally, context->error);
    }
}

static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    diarization *task = state;
    const ct_eend *eend = task->eend;
    if (!describe_batch(task, batch, context->error))
        return (ct_objective){0};
    const int32_t *lengths = task->labels.lengths.items;
    int attractor_count = CT_MAX(task->labels.speakers + 1, tally ? eend->decoding.max_speakers : 0);

    ct_scope scope = ct_scope_open(context);
    ct_tensor x = upload_features(task, context, batch);
    x = ct_scope_keep(context, scope, ct_front_forward(context, &eend->front, x, task->input_lengths.items));
    ct_tensor embeddings =
        ct_scope_keep(context, scope, ct_encode(context, &eend->encoder, x, lengths, CT_NONE));
    ct_attractors attractors = ct_eend_attractors(context, eend, embeddings, batch->count, lengths,
                                                  task->seeds.items, attractor_count);
    ct_tensor logits = ct_eend_logits(context, embeddings, attractors.vectors);

    ct_objective objective = {activity_loss(&task->labels, context, logits), 0};
    objective.loss = ct_add(context, objective.loss, existence_loss(task, context, attractors.existence));
    for (int b = 0; b < batch->count; b++)
        objective.weight += lengths[b];
    if (tally) {
        tally_batch(task, context, logits, attractors.existence, tally);
    } else if (task->prototype_weight > 0) {
        ct_prototype_classes classes = ct_activity_classes(&task->labels, context);
        ct_tensor loss = ct_prototype_loss(context, embeddings, &classes, PROTOTYPE_SHARPNESS);
        objective.loss = ct_add(context, objective.loss, ct_scale(context, loss, task->prototype_weight));
    }
    ct_scope_keep(context, scope, objective.loss);
    return objective;
}

const ct_task ct_diarization_task = {&ct_eend_kind, "der", open_task, evaluate, .close = close_task};
