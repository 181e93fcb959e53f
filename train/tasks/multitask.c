/* LF-MMI + `loss.change_weight` * the binary cross-entropy of the change head, both summed over frames.
 *
 * A change lies where a turn starts whose speaker is not the previous turn's; after a pause, in its middle.
 * Validation reports the word errors, or without recognition 1 - F1 of the changes. */
#include "models/multitask.h"
#include "losses/bce.h"
#include "train/tasks/activity_labels.h"
#include "train/tasks/chain_objective.h"
#include "train/tasks/wav2vec_batch.h"

#include <string.h>

#define PROTOTYPE_SHARPNESS 8.0f

typedef struct {
    const ct_model *model;
    const ct_multitask *network;
    ct_time frame; /* its duration */
    ct_wav2vec_feed feed;
    ct_chain_objective *objective;
    float change_weight, prototype_weight;
    ct_activity_labels activity;
    ct_change_frames truth, found; /* of one example */
} multitask;

static void *open_task(ct_model *model, ct_config *config) {
    multitask *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (!task)
        return NULL;
    const ct_multitask *network = model->network;
    *task = (multitask){model, network,
                        ct_time_from_samples(network->encoder.extractor.stride, model->features.sample_rate),
                        .feed = ct_wav2vec_feed_open(&network->encoder, &model->parameters, config)};
    if (network->recognizes)
        task->objective = ct_chain_objective_open(&network->heads, task->frame, config);
    if (network->has_change_head)
        task->change_weight = (float)ct_config_number(config, "loss.change_weight", 1, 0, 1000);
    if (network->change_head.contrast_count > 0)
        task->prototype_weight = (float)ct_config_number(config, "loss.prototype_weight", 0, 0, 1000);
    return task;
}

static void close_task(void *state) {
    multitask *task = state;
    ct_wav2vec_feed_free(&task->feed);
    if (task->objective)
        ct_chain_objective_close(task->objective);
    ct_activity_labels_free(&task->activity);
    free(task->truth.items);
    free(task->found.items);
    free(task);
}

static void list_true_changes(multitask *task, const ct_example *example, ct_error *error) {
    task->truth.count = 0;
    for (const ct_example_turn *turn = example->turns + 1; turn < example->turns + example->turn_count;
         turn++)
        if (strcmp(turn->speaker, turn[-1].speaker) != 0)
            CT_PUSH(&task->truth, error, (CT_MIN(turn[-1].end, turn->start) + turn->start) / 2 / task->frame);
}

static ct_tensor change_loss(multitask *task, ct_context *context, const ct_batch *batch, ct_tensor logits,
                             const int32_t *lengths) {
    int64_t frames = ct_size(logits, 1), size = ct_count(logits), reach = task->network->change_reach;
    float *targets = ct_staging(context, 2 * (size_t)size, sizeof *targets);
    if (!targets)
        return CT_NONE;
    float *weights = targets + size;
    for (int b = 0; b < batch->count && !ct_failed(context->error); b++) {
        list_true_changes(task, &batch->examples[b], context->error);
        for (size_t i = 0; i < task->truth.count; i++)
            for (int64_t t = CT_MAX(task->truth.items[i] - reach, 0);
                 t <= task->truth.items[i] + reach && t < lengths[b]; t++)
                targets[b * frames + t] = 1;
        for (int t = 0; t < lengths[b]; t++)
            weights[b * frames + t] = task->change_weight;
    }
    return ct_summed_bce_loss(context, logits, targets, weights);
}

/* Teaches the head's embeddings on every frame, where the changes alone teach it on few. */
static ct_tensor prototype_loss(multitask *task, ct_context *context, const ct_batch *batch,
                                ct_tensor embeddings, const int32_t *lengths) {
    ct_activity_labels *activity = &task->activity;
    if (!ct_activity_labels_fill_frames(activity, batch, task->model->features.sample_rate,
                                        task->network->encoder.extractor.stride, lengths, context->error))
        return CT_NONE;
    ct_prototype_classes classes = ct_activity_classes(activity, context);
    embeddings = ct_slice(context, embeddings, 1, 0, activity->frames);
    return ct_scale(context, ct_prototype_loss(context, embeddings, &classes, PROTOTYPE_SHARPNESS),
                    task->prototype_weight);
}

/* Misses and false alarms, over the changes of both sides. They match within a label's reach. */
static void tally_changes(multitask *task, ct_context *context, const ct_batch *batch, ct_tensor logits,
                          const int32_t *lengths, ct_tally *tally) {
    const ct_multitask *network = task->network;
    float *values = ct_staging(context, (size_t)ct_count(logits), sizeof *values);
    ct_download(context, logits, values);
    for (int b = 0; b < batch->count && !ct_failed(context->error); b++) {
        list_true_changes(task, &batch->examples[b], context->error);
        task->found.count = 0;
        ct_find_changes(values + b * ct_size(logits, 1), lengths[b], network->change_threshold,
                        network->change_reach, &task->found, context->error);
        size_t matches = 0;
        for (size_t i = 0, j = 0; i < task->truth.count && j < task->found.count;) {
            int64_t late = task->found.items[j] - task->truth.items[i];
            matches += llabs(late) <= network->change_reach;
            i += late >= -network->change_reach;
            j += late <= network->change_reach;
        }
        tally->total += (double)(task->truth.count + task->found.count);
        tally->errors += (double)(task->truth.count + task->found.count - 2 * matches);
    }
}

static ct_objective evaluate_changes(multitask *task, ct_context *context, const ct_batch *batch,
                                     ct_wav2vec_state state, ct_tally *tally) {
    const ct_multitask *network = task->network;
    ct_change_scores scores = ct_score_changes(
        context, &network->change_head, ct_wav2vec_output(context, &network->encoder, state), state.lengths);
    if (ct_failed(context->error))
        return (ct_objective){0};
    ct_objective objective = {change_loss(task, context, batch, scores.logits, state.lengths), 0};
    for (int b = 0; b < batch->count; b++)
        objective.weight += state.lengths[b];
    if (tally && !network->recognizes)
        tally_changes(task, context, batch, scores.logits, state.lengths, tally);
    if (!tally && task->prototype_weight > 0)
        objective.loss = ct_add(context, objective.loss,
                                prototype_loss(task, context, batch, scores.embeddings, state.lengths));
    return objective;
}

/* The last layer: from the cache if it may be there, or else on from the change head's. */
static ct_wav2vec_state encode_to_top(multitask *task, ct_context *context, const ct_batch *batch,
                                      ct_wav2vec_state below) {
    int top = task->network->encoder.layer_count;
    if (ct_exists(below.x) && !ct_wav2vec_is_cached(&task->feed, context, top))
        return ct_wav2vec_feed_on(&task->feed, context, below, top);
    return ct_wav2vec_feed_batch(&task->feed, context, batch, top);
}

static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    multitask *task = state;
    const ct_multitask *network = task->network;
    ct_scope scope = ct_scope_open(context);
    ct_objective objective = {0};
    ct_wav2vec_state encoded = {0};
    if (network->has_change_head) {
        encoded = ct_wav2vec_feed_batch(&task->feed, context, batch, network->change_layer);
        objective = evaluate_changes(task, context, batch, encoded, tally);
    }
    if (network->recognizes && !ct_failed(context->error)) {
        encoded = encode_to_top(task, context, batch, encoded);
        ct_objective words =
            ct_chain_evaluate(task->objective, context, batch,
                              ct_multitask_acoustics(context, network, encoded), encoded.lengths, tally);
        objective.loss = ct_exists(objective.loss) ? ct_add(context, objective.loss, words.loss) : words.loss;
        objective.weight = fmax(objective.weight, words.weight);
    }
    ct_scope_keep(context, scope, objective.loss);
    return objective;
}

const ct_task ct_multitask_task = {.model_kind = &ct_multitask_kind,
                                   .metric = "error_rate",
                                   .open = open_task,
                                   .evaluate = evaluate,
                                   .close = close_task};
