/* The transducer task's side losses, its permutations and its error rate. */
#include "base/assignment.h"
#include "infer/decode/transducer_search.h"
#include "losses/prototypes.h"
#include "metrics/alignment.h"
#include "train/tasks/pick.h"
#include "train/tasks/transducer.h"

#include <string.h>

#define PROTOTYPE_SHARPNESS 12.0f

/* ---- The mask loss ---- */

/* (channels, frames, width). In the logarithm, the sum of two sounds is close to the louder. */
static void lay_sources(const ct_example *example, const int *turn_channels, int channels, size_t frames,
                        size_t width, float *targets) {
    for (size_t frame = 0; frame < (size_t)channels * frames; frame++)
        memcpy(targets + frame * width, example->silence, width * sizeof *targets);
    for (int turn = 0; turn < example->turn_count; turn++) {
        ct_clean_source source = example->sources[turn];
        float *own = targets + ((size_t)turn_channels[turn] * frames + (size_t)source.first_frame) * width;
        for (size_t i = 0; i < (size_t)source.frame_count * width; i++)
            own[i] = CT_MAX(own[i], source.features[i]);
    }
}

ct_tensor ct_mask_loss(const ct_transducer_state *task, ct_context *context, ct_tensor masked) {
    const ct_batch *batch = task->batch;
    size_t channels = (size_t)task->labels.channels, frames = (size_t)ct_size(masked, 1),
           width = (size_t)batch->width;
    float *targets = ct_staging(context, (size_t)task->labels.rows * frames * (width + 1), sizeof *targets);
    if (!targets)
        return CT_NONE;
    float *weights = targets + ct_count(masked);
    const int *turn_channels = task->labels.turn_channels.items;
    for (size_t b = 0; b < (size_t)batch->count; turn_channels += batch->examples[b++].turn_count) {
        const ct_example *example = &batch->examples[b];
        if (!example->sources)
            continue;
        lay_sources(example, turn_channels, (int)channels, frames, width,
                    targets + b * channels * frames * width);
        for (size_t row = b * channels; row < (b + 1) * channels; row++)
            for (size_t t = 0; t < (size_t)example->frame_count; t++)
                weights[row * frames + t] = 1 / ((float)width * (float)example->frame_count);
    }
    ct_scope scope = ct_scope_open(context);
    ct_tensor errors =
        ct_add(context, masked, ct_scale(context, ct_upload(context, masked.shape, targets), -1));
    ct_tensor squares = ct_sum(context, ct_multiply(context, errors, errors), 2);
    squares = ct_multiply(context, squares, ct_upload(context, squares.shape, weights));
    return ct_scope_keep(context, scope, ct_sum_all(context, squares));
}

/* ---- The prototypical loss ---- */

static size_t find_name(const ct_transducer_state *task, const char *name) {
    size_t index = 0;
    while (index < task->names.count && strcmp(task->names.items[index], name) != 0)
        index++;
    return index;
}

static bool collect_names(ct_transducer_state *task, ct_error *error) {
    task->names.count = 0;
    for (int b = 0; b < task->batch->count; b++)
        for (int i = 0; i < task->batch->examples[b].turn_count; i++) {
            const char *name = task->batch->examples[b].turns[i].speaker;
            if (find_name(task, name) == task->names.count && !CT_PUSH(&task->names, error, name))
                return false;
        }
    return true;
}

static int64_t frame_at(const ct_feature_options *features, ct_time time, int stride) {
    return ct_time_to_samples(time, features->sample_rate) / features->frame_shift / stride;
}

ct_tensor ct_speaker_prototype_loss(ct_transducer_state *task, ct_context *context, ct_tensor embeddings,
                                    int stride) {
    if (!collect_names(task, context->error) || task->names.count == 0)
        return ct_full(context, CT_SHAPE(1), 0);
    int64_t frames = ct_size(embeddings, 1), total = ct_size(embeddings, 0) * frames,
            classes = (int64_t)task->names.count;
    float *targets = ct_staging(context, (size_t)(total * classes), sizeof *targets);
    bool by_channel = ct_size(embeddings, 0) > task->batch->count;
    const int *channel = task->labels.turn_channels.items;
    for (int64_t b = 0; targets && b < task->batch->count; b++)
        for (int i = 0; i < task->batch->examples[b].turn_count; i++) {
            const ct_example_turn *turn = &task->batch->examples[b].turns[i];
            int64_t row = by_channel ? b * task->labels.channels + *channel++ : b,
                    speaker = (int64_t)find_name(task, turn->speaker);
            int64_t end = CT_MIN(frame_at(&task->model->features, turn->end, stride), frames);
            for (int64_t t = frame_at(&task->model->features, turn->start, stride); t < end; t++)
                targets[(row * frames + t) * classes + speaker] = 1;
        }
    ct_prototype_classes speakers = {.targets = ct_upload(context, CT_SHAPE(1, total, classes), targets)};
    speakers.members = ct_transpose(context, speakers.targets, 1, 2);
    speakers.offsets = ct_full(context, CT_SHAPE(1, 1, classes), 0);
    embeddings = ct_reshape(context, embeddings, CT_SHAPE(1, total, ct_size(embeddings, 2)));
    return ct_prototype_loss(context, embeddings, &speakers, PROTOTYPE_SHARPNESS);
}

/* ---- Permutations ---- */

/* The simple loss (R) of each channel's transcript against the output `shift` channels further on. */
static ct_tensor shifted_losses(ct_transducer_state *task, ct_context *context, ct_tensor encoded,
                                ct_tensor predicted, const ct_transducer_targets *targets, int shift) {
    int channels = task->labels.channels, rows = task->labels.rows;
    for (int row = 0; row < rows; row++)
        task->rotated.items[row] = row - row % channels + (row + shift) % channels;
    ct_tensor shifted = ct_pick_examples(context, encoded, task->rotated.items, rows);
    return ct_simple_transducer_loss(context, shifted, predicted, targets, task->smoothing).losses;
}

/* `losses` is (shift, R). */
static void assign_channels(ct_transducer_state *task, const float *losses, ct_error *error) {
    int channels = task->labels.channels;
    for (int b = 0, turn = 0; b < task->batch->count; turn += task->batch->examples[b++].turn_count) {
        double costs[CT_MAX_SURT_CHANNELS * CT_MAX_SURT_CHANNELS];
        int outputs[CT_MAX_SURT_CHANNELS];
        for (int c = 0; c < channels; c++)
            for (int shift = 0; shift < channels; shift++)
                costs[c * channels + (c + shift) % channels] =
                    losses[shift * task->labels.rows + b * channels + c];
        if (ct_assign(costs, channels, channels, outputs, error))
            ct_channel_labels_permute(&task->labels, b, turn, task->batch->examples[b].turn_count, outputs);
    }
}

void ct_permute_channels(ct_transducer_state *task, ct_context *context, ct_tensor encoded) {
    const ct_transducer *network = task->network;
    const ct_channel_labels *labels = &task->labels;
    if (!CT_RESERVE(&task->rotated, (size_t)labels->rows, context->error))
        return;
    ct_tape *tape = context->tape;
    context->tape = NULL;
    ct_scope scope = ct_scope_open(context);
    ct_transducer_targets targets =
        ct_transducer_targets_upload(context, labels->rows, labels->most_tokens, labels->tokens.items,
                                     labels->token_counts.items, task->frame_counts.items);
    ct_tensor contexts = ct_token_contexts(labels, context, network->predictor.context_size);
    ct_tensor predicted =
        ct_linear(context, network->simple_predicted, ct_predict(context, &network->predictor, contexts));
    encoded = ct_linear(context, network->simple_encoded, encoded);
    ct_tensor losses = CT_NONE;
    for (int shift = 0; shift < labels->channels; shift++)
        losses = ct_concatenate(context, losses,
                                shifted_losses(task, context, encoded, predicted, &targets, shift), 0);
    float *on_host = ct_staging(context, (size_t)ct_count(losses), sizeof *on_host);
    if (ct_download(context, losses, on_host))
        assign_channels(task, on_host, context->error);
    ct_scope_close(context, scope);
    context->tape = tape;
}

/* ---- The error rate ---- */

/* The real frames (T, J) of one row. */
static ct_tensor frames_of(const ct_transducer_state *task, ct_context *context, ct_tensor x, int row) {
    if (!ct_exists(x))
        return x;
    x = ct_reshape(context, ct_slice(context, x, 0, row, 1), CT_SHAPE(ct_size(x, 1), ct_size(x, 2)));
    return ct_slice(context, x, 0, 0, task->frame_counts.items[row]);
}

static void tally_row(const ct_transducer_state *task, ct_context *context, int row, const ct_emissions *said,
                      ct_tally *tally) {
    const ct_channel_labels *labels = &task->labels;
    int count = labels->token_counts.items[row], speakers = task->network->speakers.count;
    int *ids = ct_staging(context, (size_t)count + said->count, sizeof *ids);
    if (!ids)
        return;
    for (int i = 0, at = row * labels->most_tokens; i < count; i++, at++)
        ids[i] = labels->tokens.items[at] * (speakers + 1) + labels->speakers.items[at];
    for (size_t i = 0; i < said->count; i++)
        ids[(size_t)count + i] =
            said->items[i].token * (speakers + 1) + (speakers > 0 ? said->items[i].speaker + 1 : 0);
    tally->errors += ct_edit_distance((ct_words){ids, NULL, count},
                                      (ct_words){ids + count, NULL, (int)said->count}, context->error);
    tally->total += count;
}

void ct_tally_tokens(const ct_transducer_state *task, ct_context *context, ct_tensor words,
                     ct_tensor speakers, ct_tally *tally) {
    ct_transducer_search *search = ct_transducer_search_open(context, task->network, 1);
    ct_emissions said = {0};
    for (int row = 0; row < task->labels.rows && !ct_failed(context->error); row++) {
        said.count = 0;
        ct_transducer_search_advance(search, frames_of(task, context, words, row),
                                     frames_of(task, context, speakers, row), 0, &said);
        ct_transducer_search_finish(search, &said);
        tally_row(task, context, row, &said, tally);
    }
    free(said.items);
    ct_transducer_search_close(search);
}
