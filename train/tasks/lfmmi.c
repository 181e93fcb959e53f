/* Recognition by a TDNN-F, in one language or many. */
#include "models/tdnnf.h"
#include "train/tasks/chain_objective.h"

typedef struct {
    const ct_tdnnf_network *network;
    ct_chain_objective *objective;
    CT_ARRAY(int32_t) lengths;
} lfmmi;

static void *open_task(ct_model *model, ct_config *config) {
    lfmmi *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (!task)
        return NULL;
    task->network = model->network;
    ct_time frame = ct_time_from_samples(task->network->frame_samples, model->features.sample_rate);
    task->objective = ct_chain_objective_open(&task->network->heads, frame, config);
    return task;
}

static void close_task(void *state) {
    lfmmi *task = state;
    ct_chain_objective_close(task->objective);
    free(task->lengths.items);
    free(task);
}

static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    lfmmi *task = state;
    if (!CT_RESERVE(&task->lengths, (size_t)batch->count, context->error))
        return (ct_objective){0};
    int32_t *lengths = task->lengths.items;
    for (int b = 0; b < batch->count; b++)
        lengths[b] = batch->examples[b].frame_count;
    ct_scope scope = ct_scope_open(context);
    ct_tensor x =
        ct_tdnnf_encode(context, task->network, batch->features, batch->count, batch->frames, lengths);
    for (int b = 0; b < batch->count; b++)
        lengths[b] = (lengths[b] + task->network->subsampling - 1) / task->network->subsampling;
    ct_objective objective = ct_chain_evaluate(task->objective, context, batch, x, lengths, tally);
    ct_scope_keep(context, scope, objective.loss);
    return objective;
}

const ct_task ct_lfmmi_task = {&ct_tdnnf_kind, "wer", .open = open_task, .evaluate = evaluate,
                               .close = close_task};
