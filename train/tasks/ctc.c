/* Fine-tuning wav2vec 2.0 by CTC. */
#include "train/tasks/ctc_objective.h"

typedef struct {
    ct_wav2vec_feed feed;
    ct_ctc_objective ctc;
} ctc_task;

static void *open_task(ct_model *model, ct_config *config) {
    const ct_wav2vec2 *network = model->network;
    if (network->ctc_layer == 0)
        ct_config_reject(config, "model.ctc.head", "without its head, the model has no loss to train by");
    ctc_task *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (task)
        *task =
            (ctc_task){ct_wav2vec_feed_open(&network->encoder, &model->parameters, config), {.model = model}};
    return task;
}

static void close_task(void *state) {
    ctc_task *task = state;
    ct_wav2vec_feed_free(&task->feed);
    ct_ctc_objective_free(&task->ctc);
    free(task);
}

static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    ctc_task *task = state;
    const ct_wav2vec2 *network = task->ctc.model->network;
    ct_scope scope = ct_scope_open(context);
    ct_wav2vec_state encoded = ct_wav2vec_feed_batch(&task->feed, context, batch, network->ctc_layer);
    ct_objective objective = ct_ctc_evaluate(&task->ctc, &task->feed, context, batch, encoded, 1, tally);
    ct_scope_keep(context, scope, objective.loss);
    return objective;
}

const ct_task ct_ctc_task = {.model_kind = &ct_wav2vec2_kind,
                             .metric = "wer",
                             .open = open_task,
                             .evaluate = evaluate,
                             .close = close_task};
