/* Speech and overlap detection: the cross-entropy of each frame's class, which is the number of speakers who
 * talk in it, up to two. */
#include "models/tdnn_blstm.h"
#include "train/tasks/activity_labels.h"

typedef struct {
    const ct_model *model;
    float overlap_weight;

    /* Of the current batch, on the host. */
    ct_activity_labels labels;
    CT_ARRAY(int32_t) input_lengths;
} detection;

static void *open_task(ct_model *model, ct_config *config) {
    detection *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (!task)
        return NULL;
    task->model = model;
    task->overlap_weight = (float)ct_config_number(config, "loss.overlap_weight", 1, 0, 1000);
    return task;
}

static void close_task(void *state) {
    detection *task = state;
    ct_activity_labels_free(&task->labels);
    free(task->input_lengths.items);
    free(task);
}

/* `frame` counts through the whole batch, padding included. */
static ct_talk_class class_of(const ct_activity_labels *labels, int64_t frame) {
    int talking = 0;
    for (int s = 0; s < labels->speakers; s++)
        talking += labels->targets.items[frame * labels->speakers + s] > 0;
    return (ct_talk_class)CT_MIN(talking, CT_OVERLAP);
}

/* (B, T, classes): each frame's weight at its class, and zero elsewhere. */
static ct_tensor upload_targets(const detection *task, ct_context *context) {
    const ct_activity_labels *labels = &task->labels;
    ct_shape shape = CT_SHAPE(labels->batch, labels->frames, CT_TALK_CLASSES);
    float *targets = ct_staging(context, (size_t)ct_shape_count(shape), sizeof *targets);
    for (int64_t b = 0; targets && b < labels->batch; b++)
        for (int64_t t = b * labels->frames; t < b * labels->frames + labels->lengths.items[b]; t++) {
            ct_talk_class target = class_of(labels, t);
            targets[t * CT_TALK_CLASSES + target] = target == CT_OVERLAP ? task->overlap_weight : 1;
        }
    return ct_upload(context, shape, targets);
}

static void tally_batch(const ct_activity_labels *labels, ct_context *context, ct_tensor logits,
                        ct_tally *tally) {
    float *values = ct_staging(context, (size_t)ct_count(logits), sizeof *values);
    if (!ct_download(context, logits, values))
        return;
    for (int64_t b = 0; b < labels->batch; b++)
        for (int64_t t = b * labels->frames; t < b * labels->frames + labels->lengths.items[b]; t++) {
            const float *own = values + t * CT_TALK_CLASSES;
            float best = CT_MAX(CT_MAX(own[CT_SILENCE], own[CT_SINGLE]), own[CT_OVERLAP]);
            tally->errors += own[class_of(labels, t)] != best;
            tally->total++;
        }
}

static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    detection *task = state;
    const ct_tdnn_blstm *network = task->model->network;
    ct_objective objective = {0};
    if (!CT_RESERVE(&task->input_lengths, (size_t)batch->count, context->error) ||
        !ct_activity_labels_fill(&task->labels, batch, &task->model->features, network->front.stride,
                                 context->error))
        return objective;
    for (int b = 0; b < batch->count; b++) {
        task->input_lengths.items[b] = batch->examples[b].frame_count;
        objective.weight += task->labels.lengths.items[b];
    }
    ct_scope scope = ct_scope_open(context);
    ct_tensor logits = ct_tdnn_blstm_logits(context, network, batch->features, batch->count, batch->frames,
                                            task->input_lengths.items);
    ct_tensor likelihoods =
        ct_multiply(context, ct_log_softmax(context, logits), upload_targets(task, context));
    if (tally)
        tally_batch(&task->labels, context, logits, tally);
    objective.loss = ct_scope_keep(context, scope, ct_scale(context, ct_sum_all(context, likelihoods), -1));
    return objective;
}

const ct_task ct_detection_task = {&ct_tdnn_blstm_kind, "frame_error", open_task, evaluate,
                                   .close = close_task};
