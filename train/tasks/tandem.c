/* Tandem multitask training. Odd steps train speech detection, on windows that step through whole recordings.
 * Even steps train on utterances: CTC, and AAM softmax over windows sampled from the same pass's frames. */
#include "models/tandem.h"
#include "losses/bce.h"
#include "train/tasks/ctc_objective.h"
#include "train/tasks/speaker_classes.h"

#include <string.h>

typedef struct {
    const ct_model *model;
    const ct_tandem *tandem;
    ct_wav2vec_feed feed;
    ct_ctc_objective ctc;
    ct_speaker_classes classes;
    float detection_weight, speaker_weight, ctc_weight;
    double ctc_share;
    int window_count, window_frames;

    /* Of the current batch, on the host. */
    CT_ARRAY(float) weights;  /* (B, W, T) */
    CT_ARRAY(int32_t) labels; /* (B, W) */
} tandem_task;

/* The first frame whose stride is centred after this time. */
static int64_t frame_at(const tandem_task *task, ct_time time) {
    return ct_divide_rounded(ct_time_to_samples(time, task->model->features.sample_rate),
                             task->tandem->recognizer.encoder.extractor.stride);
}

static void *open_task(ct_model *model, ct_config *config) {
    tandem_task *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (!task)
        return NULL;
    const ct_tandem *tandem = model->network;
    *task = (tandem_task){model, tandem,
                          ct_wav2vec_feed_open(&tandem->recognizer.encoder, &model->parameters, config),
                          .ctc.model = model};
    ct_speaker_classes_open(&task->classes, &model->parameters, config, tandem->speaker.dimension);
    task->detection_weight = (float)ct_config_number(config, "loss.detection_weight", 1, 0, 1000);
    task->speaker_weight = (float)ct_config_number(config, "loss.speaker_weight", 1, 0, 1000);
    task->ctc_weight = (float)ct_config_number(config, "loss.ctc_weight", 1, 0, 1000);
    task->ctc_share = ct_config_number(config, "loss.ctc_share", 1, 0.001, 1);
    task->ctc.text_is_optional = ct_config_flag(config, "loss.untranscribed", false);
    task->window_count = ct_config_int(config, "loss.windows", 4, 1, 256);
    double seconds = ct_config_number(config, "loss.window_seconds", 2, 0.1, 60);
    task->window_frames = (int)CT_MAX(frame_at(task, (ct_time)(seconds * CT_SECOND)), 1);
    return task;
}

static void close_task(void *state) {
    tandem_task *task = state;
    ct_wav2vec_feed_free(&task->feed);
    ct_ctc_objective_free(&task->ctc);
    ct_speaker_classes_free(&task->classes);
    free(task->weights.items);
    free(task->labels.items);
    free(task);
}

/* ---- Odd steps ---- */

static void mark_speech(const tandem_task *task, const ct_example *example, int32_t length, float *targets) {
    for (const ct_example_turn *turn = example->turns; turn < example->turns + example->turn_count; turn++)
        for (int64_t t = frame_at(task, turn->start); t < CT_MIN(frame_at(task, turn->end), length); t++)
            targets[t] = 1;
}

static ct_objective evaluate_detection(void *state, ct_context *context, const ct_batch *batch) {
    tandem_task *task = state;
    ct_scope scope = ct_scope_open(context);
    ct_wav2vec_state encoded =
        ct_wav2vec_feed_batch(&task->feed, context, batch, task->tandem->detection_layer);
    ct_tensor logits = ct_tandem_speech_logits(context, task->tandem,
                                               ct_wav2vec_output(context, task->feed.encoder, encoded));
    ct_objective objective = {0};
    float *targets = ct_staging(context, 2 * (size_t)ct_count(logits), sizeof *targets);
    if (!targets)
        return objective;
    float *weights = targets + ct_count(logits);
    for (int64_t b = 0, frames = ct_size(logits, 1); b < batch->count; b++) {
        mark_speech(task, &batch->examples[b], encoded.lengths[b], targets + b * frames);
        for (int32_t t = 0; t < encoded.lengths[b]; t++)
            weights[b * frames + t] = task->detection_weight;
        objective.weight += encoded.lengths[b];
    }
    objective.loss = ct_scope_keep(context, scope, ct_summed_bce_loss(context, logits, targets, weights));
    return objective;
}

/* ---- Even steps ---- */

/* Marks a window within one of the example's turns, or all of a shorter turn. Returns its class, or -1. */
static int32_t sample_window(const tandem_task *task, const ct_example *example, int32_t length,
                             ct_random *random, float *weights) {
    if (example->turn_count == 0)
        return -1;
    const ct_example_turn *turn = &example->turns[ct_random_below(random, (size_t)example->turn_count)];
    int64_t first = frame_at(task, turn->start), count = CT_MIN(frame_at(task, turn->end), length) - first;
    if (count > task->window_frames) {
        first += (int64_t)ct_random_below(random, (size_t)(count - task->window_frames + 1));
        count = task->window_frames;
    }
    for (int64_t t = first; t < first + count; t++)
        weights[t] = 1;
    return count > 0 ? ct_speaker_class(&task->classes, turn) : -1;
}

/* The sum over the examples of their windows' mean loss. */
static ct_tensor speaker_loss(tandem_task *task, ct_context *context, const ct_batch *batch,
                              ct_wav2vec_state encoded) {
    size_t windows = (size_t)batch->count * task->window_count, frames = (size_t)ct_size(encoded.x, 1);
    if (ct_failed(context->error) || !CT_RESERVE(&task->weights, windows * frames, context->error) ||
        !CT_RESERVE(&task->labels, windows, context->error))
        return CT_NONE;
    memset(task->weights.items, 0, windows * frames * sizeof(float));
    for (size_t b = 0, w = 0; w < windows; b++) {
        ct_random random = {batch->examples[b].seed};
        for (int i = 0; i < task->window_count; i++, w++)
            task->labels.items[w] = sample_window(task, &batch->examples[b], encoded.lengths[b], &random,
                                                  task->weights.items + w * frames);
    }
    ct_tensor x = ct_tandem_speaker_frames(context, task->tandem,
                                           ct_wav2vec_output(context, task->feed.encoder, encoded));
    x = ct_tandem_embeddings(context, task->tandem, x, task->weights.items, task->window_count);
    x = ct_reshape(context, x, CT_SHAPE((int64_t)windows, task->tandem->speaker.dimension));
    return ct_scale(context,
                    ct_aam_loss(context, x, *task->classes.centres, task->labels.items, task->classes.aam),
                    task->speaker_weight / (float)task->window_count);
}

/* Otherwise its layers, which are most of the work, need not run. */
static bool ctc_teaches(const tandem_task *task, const ct_context *context) {
    const ct_wav2vec2 *recognizer = &task->tandem->recognizer;
    return task->ctc_weight > 0 && (recognizer->ctc.weight->variable ||
                                    !ct_wav2vec_is_fixed(&task->feed, context, recognizer->ctc_layer));
}

/* Validation has other speakers, so it measures recognition alone. */
static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    tandem_task *task = state;
    ct_scope scope = ct_scope_open(context);
    ct_wav2vec_state encoded =
        ct_wav2vec_feed_batch(&task->feed, context, batch, task->tandem->speaker.layer);
    ct_objective objective = tally
                                 ? ct_ctc_evaluate(&task->ctc, &task->feed, context, batch, encoded, 1, tally)
                                 : (ct_objective){speaker_loss(task, context, batch, encoded), batch->count};
    if (!tally && ctc_teaches(task, context)) {
        ct_tensor loss =
            ct_ctc_evaluate(&task->ctc, &task->feed, context, batch, encoded, task->ctc_share, NULL).loss;
        objective.loss = ct_add(context, objective.loss,
                                ct_scale(context, loss, task->ctc_weight / (float)task->ctc_share));
    }
    ct_scope_keep(context, scope, objective.loss);
    return objective;
}

const ct_task ct_tandem_task = {.model_kind = &ct_tandem_kind,
                                .metric = "wer",
                                .open = open_task,
                                .evaluate = evaluate,
                                .evaluate_windows = evaluate_detection,
                                .close = close_task};
