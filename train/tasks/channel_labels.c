#include "train/tasks/channel_labels.h"

#include "models/transducer.h"

#include <string.h>

static int free_channel(const ct_time *ends, int channels, ct_time start) {
    int soonest = 0;
    for (int c = 0; c < channels; c++) {
        if (ends[c] <= start)
            return c;
        soonest = ends[c] < ends[soonest] ? c : soonest;
    }
    return soonest;
}

static bool deal_turns(ct_channel_labels *labels, const ct_example *example, const ct_tokenizer *tokenizer,
                       int32_t *token_counts, ct_error *error) {
    ct_time ends[CT_MAX_SURT_CHANNELS] = {0};
    for (const ct_example_turn *turn = example->turns; turn < example->turns + example->turn_count; turn++) {
        int channel = free_channel(ends, labels->channels, turn->start);
        ends[channel] = CT_MAX(ends[channel], turn->end);
        size_t before = labels->encoded.count;
        if (turn->text && !ct_tokenizer_encode(tokenizer, turn->text, &labels->encoded, error)) {
            ct_error_prefix(error, "cut %s", example->cut_id);
            return false;
        }
        token_counts[channel] += (int32_t)(labels->encoded.count - before);
        labels->most_tokens = CT_MAX(labels->most_tokens, token_counts[channel]);
        if (!CT_PUSH(&labels->turn_channels, error, channel) ||
            !CT_PUSH(&labels->turn_ends, error, (int32_t)labels->encoded.count))
            return false;
    }
    return true;
}

static int32_t label_of(const char **names, int *known, const char *speaker, int limit) {
    int index = 0;
    while (index < *known && strcmp(names[index], speaker) != 0)
        index++;
    if (index == *known && index < limit)
        names[(*known)++] = speaker;
    return CT_MIN(index + 1, limit);
}

static void write_rows(ct_channel_labels *labels, const ct_example *example, int index, int first_turn,
                       const ct_speaker_prefixes *prefixes, int speaker_limit) {
    const char *names[CT_MAX_SURT_SPEAKERS];
    int known = prefixes->count, written[CT_MAX_SURT_CHANNELS] = {0};
    for (int k = 0; k < known; k++)
        names[k] = ct_prefix_speaker(prefixes, index, k);
    for (int turn = first_turn; turn < first_turn + example->turn_count; turn++) {
        int channel = labels->turn_channels.items[turn];
        size_t row = (size_t)(index * labels->channels + channel) * (size_t)labels->most_tokens;
        for (int32_t i = turn > 0 ? labels->turn_ends.items[turn - 1] : 0; i < labels->turn_ends.items[turn];
             i++) {
            size_t at = row + (size_t)written[channel]++;
            labels->tokens.items[at] = labels->encoded.items[i];
            labels->speakers.items[at] =
                label_of(names, &known, example->turns[turn - first_turn].speaker, speaker_limit);
        }
    }
}

static bool fill_with_zeros(ct_tokens *array, size_t count, ct_error *error) {
    if (!CT_RESERVE(array, count + 1, error))
        return false;
    memset(array->items, 0, count * sizeof *array->items);
    return true;
}

bool ct_channel_labels_fill(ct_channel_labels *labels, const ct_batch *batch, const ct_tokenizer *tokenizer,
                            int channels, const ct_speaker_prefixes *prefixes, int speaker_limit,
                            ct_error *error) {
    labels->channels = channels;
    labels->rows = batch->count * channels;
    labels->most_tokens = 0;
    labels->turn_channels.count = labels->encoded.count = labels->turn_ends.count = 0;
    if (!fill_with_zeros(&labels->token_counts, (size_t)labels->rows, error))
        return false;
    for (int b = 0; b < batch->count; b++)
        if (!deal_turns(labels, &batch->examples[b], tokenizer,
                        labels->token_counts.items + (size_t)b * channels, error))
            return false;
    size_t size = (size_t)labels->rows * (size_t)labels->most_tokens;
    if (!fill_with_zeros(&labels->tokens, size, error) || !fill_with_zeros(&labels->speakers, size, error))
        return false;
    for (int b = 0, turn = 0; b < batch->count; turn += batch->examples[b++].turn_count)
        write_rows(labels, &batch->examples[b], b, turn, prefixes, speaker_limit);
    return true;
}

void ct_channel_labels_free(ct_channel_labels *labels) {
    free(labels->turn_channels.items);
    free(labels->tokens.items);
    free(labels->speakers.items);
    free(labels->token_counts.items);
    free(labels->encoded.items);
    free(labels->turn_ends.items);
}

/* Of (channels, width). */
static void permute_rows(int32_t *rows, int channels, int width, const int *to) {
    for (int column = 0; column < width; column++) {
        int32_t moved[CT_MAX_SURT_CHANNELS];
        for (int c = 0; c < channels; c++)
            moved[to[c]] = rows[c * width + column];
        for (int c = 0; c < channels; c++)
            rows[c * width + column] = moved[c];
    }
}

void ct_channel_labels_permute(ct_channel_labels *labels, int example, int first_turn, int turn_count,
                               const int *to) {
    size_t row = (size_t)example * (size_t)labels->channels, width = (size_t)labels->most_tokens;
    permute_rows(labels->tokens.items + row * width, labels->channels, labels->most_tokens, to);
    permute_rows(labels->speakers.items + row * width, labels->channels, labels->most_tokens, to);
    permute_rows(labels->token_counts.items + row, labels->channels, 1, to);
    for (int turn = first_turn; turn < first_turn + turn_count; turn++)
        labels->turn_channels.items[turn] = to[labels->turn_channels.items[turn]];
}

ct_tensor ct_token_contexts(const ct_channel_labels *labels, ct_context *context, int size) {
    ct_shape shape = CT_SHAPE(labels->rows, labels->most_tokens + 1, size);
    int32_t *contexts = ct_staging(context, (size_t)ct_shape_count(shape), sizeof *contexts),
            *next = contexts;
    for (int64_t row = 0; contexts && row < labels->rows; row++)
        for (int u = 0; u <= labels->most_tokens; u++)
            for (int at = u - size; at < u; at++)
                *next++ = at >= 0 ? labels->tokens.items[row * labels->most_tokens + at] : at == -1 ? 0 : -1;
    return ct_upload_integers(context, shape, contexts);
}
