/* The loss of a transducer or of SURT, summed over channels, for each encoded frame:
 *
 *     pruned + simple_weight * simple + ctc_weight * CTC + mask_weight * masks + speaker_weight * speakers
 *
 * The pruned loss is of little use until the simple one has found the alignments. So it rises from a tenth
 * over `loss.warmup_steps`, while the simple one falls from 1 to its weight. */
#include "train/tasks/transducer.h"

#include "losses/ctc.h"

#include <string.h>

enum { SHORTEST_INPUT = CT_SUBSAMPLER_MARGIN + 2 }; /* frames; a shorter example is padded with zeros */

static float read_weight(ct_config *config, const char *key, double fallback) {
    return (float)ct_config_number(config, key, fallback, 0, 1000);
}

static void freeze_all_but(ct_model *model, const char *prefix) {
    for (size_t i = 0; i < model->parameters.list.count; i++) {
        ct_parameter *parameter = model->parameters.list.items[i];
        parameter->frozen = strncmp(parameter->name, prefix, strlen(prefix)) != 0;
    }
}

static void read_speaker_loss(ct_transducer_state *task, ct_model *model, ct_config *config) {
    task->only_speakers =
        ct_config_choice(config, "loss.speaker_training", (const char *[]){"sequential", "joint", NULL}) == 0;
    task->speaker_weight = read_weight(config, "loss.speaker_weight", 1);
    task->prototype_weight = read_weight(config, "loss.prototype_weight", 0);
    task->prefix_probability = ct_config_number(config, "loss.prefix_probability", 0.5, 0, 1);
    if (task->only_masks)
        ct_config_reject(config, "loss.only_masks",
                         "leaves a speaker branch nothing to learn; add that later");
    if (task->only_speakers)
        freeze_all_but(model, "speaker.");
}

static void read_surt_loss(ct_transducer_state *task, ct_model *model, ct_config *config) {
    bool has_sources = ct_config_flag(config, "data.clean_sources", false);
    task->mask_weight = read_weight(config, "loss.mask_weight", has_sources ? 0.2 : 0);
    if (task->mask_weight > 0 && !has_sources)
        ct_config_reject(config, "loss.mask_weight",
                         "needs each speaker's own sound; set data.clean_sources: true");
    task->permutes = ct_config_choice(config, "loss.assignment", (const char *[]){"heat", "pit", NULL});
    task->voice_weight = read_weight(config, "loss.voice_weight", 0);
    task->only_masks = ct_config_flag(config, "loss.only_masks", false);
    if (task->only_masks && (task->mask_weight == 0 || task->permutes))
        ct_config_reject(config, "loss.only_masks",
                         "needs data.clean_sources, a loss.mask_weight above 0, and HEAT");
    if (task->only_masks)
        freeze_all_but(model, "mask.");
}

static void *open_task(ct_model *model, ct_config *config) {
    ct_transducer_state *task = ct_allocate(1, sizeof *task, ct_config_error(config));
    if (!task)
        return NULL;
    task->model = model;
    task->network = model->network;
    task->prune_width = ct_config_int(config, "loss.prune_width", 5, 1, 100000);
    task->warmup_steps = ct_config_int(config, "loss.warmup_steps", 5000, 0, 100000000);
    task->smoothing.lm_scale = (float)ct_config_number(config, "loss.lm_scale", 0.25, 0, 1);
    task->smoothing.am_scale = (float)ct_config_number(config, "loss.am_scale", 0, 0, 1);
    if (task->smoothing.lm_scale + task->smoothing.am_scale >= 1)
        ct_config_reject(config, "loss.am_scale", "and loss.lm_scale must add up to less than 1");
    task->simple_weight = read_weight(config, "loss.simple_weight", 0.5);
    task->ctc_weight = read_weight(config, "loss.ctc_weight", task->network->ctc.weight ? 0.2 : 0);
    if (task->ctc_weight > 0 && !task->network->ctc.weight)
        ct_config_reject(config, "loss.ctc_weight", "needs the head that model.ctc: true adds");
    if (ct_config_number(config, "data.chunk_seconds", 0, 0, CT_MAX_EXAMPLE_SECONDS) > 0)
        ct_config_reject(config, "data.chunk_seconds",
                         "would cut through transcripts; data.group_seconds cuts long recordings at pauses");
    if (task->network->has_masks)
        read_surt_loss(task, model, config);
    if (task->network->speakers.count > 0)
        read_speaker_loss(task, model, config);
    return task;
}

static void close_task(void *state) {
    ct_transducer_state *task = state;
    ct_prefixes_free(&task->prefixes);
    ct_channel_labels_free(&task->labels);
    free(task->input_lengths.items);
    free(task->subsampled_lengths.items);
    free(task->frame_counts.items);
    free(task->rotated.items);
    free(task->names.items);
    free(task);
}

/* ---- The batch ---- */

static int prefix_length(const ct_transducer_state *task) {
    return task->prefixes.count * task->prefixes.frames;
}

static bool describe_batch(ct_transducer_state *task, ct_context *context, const ct_batch *batch) {
    const ct_transducer *network = task->network;
    ct_error *error = context->error;
    size_t rows = (size_t)batch->count * (size_t)network->channels;
    task->batch = batch;
    task->prefixes.count = 0;
    if (network->speakers.prefix_frames > 0 && ct_happens(context, task->prefix_probability))
        ct_prefixes_draw(&task->prefixes, batch, task->model, &context->random, error);
    if (ct_failed(error) || !CT_RESERVE(&task->input_lengths, rows, error) ||
        !CT_RESERVE(&task->subsampled_lengths, rows, error) || !CT_RESERVE(&task->frame_counts, rows, error))
        return false;
    for (size_t row = 0; row < rows; row++) {
        size_t b = row / (size_t)network->channels;
        int frames = CT_MAX(batch->examples[b].frame_count, SHORTEST_INPUT);
        task->input_lengths.items[b] = prefix_length(task) + frames;
        task->subsampled_lengths.items[row] = (int32_t)ct_subsampled_count(prefix_length(task) + frames);
        task->frame_counts.items[row] = (int32_t)ct_encoded_count(frames);
    }
    return ct_channel_labels_fill(&task->labels, batch, task->model->tokenizer, network->channels,
                                  &task->prefixes, network->speakers.count, error);
}

static ct_tensor upload_features(const ct_transducer_state *task, ct_context *context) {
    const ct_batch *batch = task->batch;
    size_t width = (size_t)batch->width, prefix = (size_t)prefix_length(task),
           own = (size_t)batch->frames * width;
    size_t frames = prefix + (size_t)CT_MAX(batch->frames, SHORTEST_INPUT);
    float *features = ct_staging(context, (size_t)batch->count * frames * width, sizeof *features);
    for (size_t b = 0; features && b < (size_t)batch->count; b++) {
        if (prefix > 0)
            ct_prefix_write(&task->prefixes, batch, (int)b, &context->random, features + b * frames * width);
        memcpy(features + (b * frames + prefix) * width, batch->features + b * own, own * sizeof *features);
    }
    return ct_upload(context, CT_SHAPE(batch->count, (int64_t)frames, batch->width), features);
}

/* x has a frame for every `stride` frames of features. */
static ct_tensor without_prefix(const ct_transducer_state *task, ct_context *context, ct_tensor x,
                                int stride) {
    int skipped = prefix_length(task) / stride;
    return skipped > 0 ? ct_contiguous(context, ct_slice(context, x, 1, skipped, ct_size(x, 1) - skipped))
                       : x;
}

static ct_transducer_targets upload_targets(const ct_transducer_state *task, ct_context *context,
                                            const ct_tokens *symbols) {
    return ct_transducer_targets_upload(context, task->labels.rows, task->labels.most_tokens, symbols->items,
                                        task->labels.token_counts.items, task->frame_counts.items);
}

/* ---- The losses ---- */

static ct_tensor add_loss(ct_context *context, ct_tensor total, ct_tensor losses, double weight) {
    return ct_add(context, total, ct_scale(context, ct_sum_all(context, losses), (float)weight));
}

/* The logits (R, T, W, outputs) of the band, from frames that the joiner has projected. */
static ct_tensor join_band(ct_context *context, const ct_joiner *joiner, ct_tensor projected,
                           ct_tensor predicted, ct_pruning pruning) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor sum =
        ct_pruned_sum(context, projected, ct_linear(context, joiner->predicted, predicted), pruning);
    return ct_scope_keep(context, scope, ct_join(context, joiner, sum));
}

/* The masked features, and the loss that they come with. */
typedef struct {
    ct_tensor features, loss;
} unmixing;

/* Until the mask network tells voices apart, its best guess is half of everything on each channel, and that
 * teaches it little about voices. So a quarter of its width can be trained to tell them apart outright. */
static unmixing unmix(ct_transducer_state *task, ct_context *context, ct_tensor features) {
    const ct_transducer *network = task->network;
    unmixing result = {features, ct_full(context, CT_SHAPE(1), 0)};
    if (!network->has_masks)
        return result;
    ct_tensor frames = ct_dual_path_encode(context, &network->masks, features, task->input_lengths.items,
                                           (int)ct_size(features, 1), NULL);
    result.features = ct_mask_features(context, network, features, frames);
    if (task->voice_weight > 0 && context->training) {
        ct_tensor voices = ct_slice(context, frames, 2, 0, CT_MAX(network->masks.width / 4, 2));
        voices = without_prefix(task, context, ct_contiguous(context, voices), 1);
        result.loss = add_loss(context, result.loss, ct_speaker_prototype_loss(task, context, voices, 1),
                               task->voice_weight / CT_TRANSDUCER_STRIDE);
    }
    return result;
}

static ct_tensor mask_losses(const ct_transducer_state *task, ct_context *context, unmixing masked) {
    if (task->mask_weight == 0)
        return masked.loss;
    ct_tensor errors = ct_mask_loss(task, context, without_prefix(task, context, masked.features, 1));
    return add_loss(context, masked.loss, errors, task->mask_weight);
}

/* What recognition leaves for the speaker branch. */
typedef struct {
    ct_tensor loss, block, projected, predicted, logits;
    ct_pruning pruning;
} recognition;

static ct_tensor side_losses(const ct_transducer_state *task, ct_context *context, unmixing masked,
                             ct_tensor encoded, const ct_transducer_targets *targets) {
    ct_tensor loss = mask_losses(task, context, masked);
    if (task->ctc_weight > 0) {
        ct_tensor logits = ct_linear(context, task->network->ctc,
                                     ct_dropout(context, encoded, task->network->encoder.dropout));
        loss = add_loss(context, loss,
                        ct_ctc_losses(context, logits, targets->frame_counts, targets->symbols,
                                      targets->symbol_counts, 0),
                        task->ctc_weight);
    }
    return loss;
}

/* `warmth` rises from 0 to 1 over the warm-up. */
static recognition recognize(ct_transducer_state *task, ct_context *context, ct_tensor features,
                             ct_encoder_pass pass, double warmth) {
    const ct_transducer *network = task->network;
    unmixing masked = unmix(task, context, features);
    ct_encoding encoding = ct_encode_words(context, network, masked.features, pass);
    ct_tensor encoded = without_prefix(task, context, encoding.frames, CT_TRANSDUCER_STRIDE);
    if (task->permutes)
        ct_permute_channels(task, context, encoded);
    ct_transducer_targets targets = upload_targets(task, context, &task->labels.tokens);

    recognition result = {.block = encoding.block};
    result.predicted = ct_predict(context, &network->predictor,
                                  ct_token_contexts(&task->labels, context, network->predictor.context_size));
    ct_tensor simple_encoded = ct_linear(context, network->simple_encoded, encoded);
    ct_simple_transducer simple = ct_simple_transducer_loss(
        context, simple_encoded, ct_linear(context, network->simple_predicted, result.predicted), &targets,
        task->smoothing);
    result.pruning = ct_prune_transducer(context, &simple, &targets, task->prune_width);
    result.projected = ct_linear(context, network->joiner.encoded, encoded);
    result.logits = join_band(context, &network->joiner, result.projected, result.predicted, result.pruning);
    if (task->only_speakers)
        return result;
    ct_tensor pruned = (network->hat ? ct_pruned_hat_loss : ct_pruned_transducer_loss)(
        context, result.logits, result.pruning, &targets);
    result.loss =
        add_loss(context, side_losses(task, context, masked, encoded, &targets), pruned, 0.1 + 0.9 * warmth);
    result.loss = add_loss(context, result.loss, simple.losses, 1 - warmth * (1 - task->simple_weight));
    return result;
}

/* As in decoding, and without a tape. */
static recognition recognize_frozen(ct_transducer_state *task, ct_context *context, ct_tensor features,
                                    ct_encoder_pass pass) {
    ct_tape *tape = context->tape;
    bool training = context->training;
    context->tape = NULL;
    context->training = false;
    recognition result = recognize(task, context, features, pass, 1);
    result.loss = ct_full(context, CT_SHAPE(1), 0);
    context->tape = tape;
    context->training = training;
    return result;
}

/* Adds to words->loss, and returns the speaker branch's frames as its joiner projects them. */
static ct_tensor attribute(ct_transducer_state *task, ct_context *context, ct_encoder_pass pass,
                           recognition *words) {
    const ct_joiner *joiner = &task->network->speakers.joiner;
    ct_tensor untied, encoded = ct_encode_speakers(context, task->network, words->block, pass, &untied);
    ct_tensor projected =
        ct_linear(context, joiner->encoded, without_prefix(task, context, encoded, CT_TRANSDUCER_STRIDE));
    ct_tensor logits = join_band(context, joiner, projected, words->predicted, words->pruning);
    ct_transducer_targets targets = upload_targets(task, context, &task->labels.speakers);
    ct_tensor losses = ct_shared_blank_hat_loss(context, ct_slice(context, words->logits, 3, 0, 1), logits,
                                                words->pruning, &targets);
    words->loss = add_loss(context, words->loss, losses, task->speaker_weight);
    if (task->prototype_weight > 0 && context->training) {
        untied = without_prefix(task, context, untied, CT_TRANSDUCER_STRIDE);
        words->loss = add_loss(context, words->loss,
                               ct_speaker_prototype_loss(task, context, untied, CT_TRANSDUCER_STRIDE),
                               task->prototype_weight);
    }
    return projected;
}

static ct_objective evaluate(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally) {
    ct_transducer_state *task = state;
    if (!describe_batch(task, context, batch))
        return (ct_objective){0};
    bool is_warming = context->training && context->step < task->warmup_steps;
    double warmth = is_warming ? (double)context->step / task->warmup_steps : 1;
    ct_encoder_pass pass = {task->subsampled_lengths.items, ct_draw_span(context, task->network), NULL};

    ct_scope scope = ct_scope_open(context);
    ct_tensor features = upload_features(task, context);
    recognition words =
        task->only_masks ? (recognition){.loss = mask_losses(task, context, unmix(task, context, features))}
        : task->only_speakers ? recognize_frozen(task, context, features, pass)
                              : recognize(task, context, features, pass, warmth);
    ct_tensor speakers = task->network->speakers.count > 0 ? attribute(task, context, pass, &words) : CT_NONE;
    if (tally && !task->only_masks)
        ct_tally_tokens(task, context, words.projected, speakers, tally);
    ct_objective objective = {ct_scope_keep(context, scope, words.loss), 0};
    for (int row = 0; row < task->labels.rows; row += task->network->channels)
        objective.weight += task->frame_counts.items[row];
    return objective;
}

const ct_task ct_transducer_task = {&ct_transducer_kind, "token_error", .open = open_task,
                                    .evaluate = evaluate, .close = close_task};
const ct_task ct_surt_task = {&ct_surt_kind, "token_error", .open = open_task, .evaluate = evaluate,
                              .close = close_task};
