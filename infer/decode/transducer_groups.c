#include "infer/decode/transducer_groups.h"

#include <string.h>

enum { MOST_CHUNKS = 16 }; /* in a step, when the features are there already */

/* Seconds from the end of a group. The next group hears them again, as a word may have begun in them; and
 * searches the last again, as it may emit that word a little sooner. */
#define HEARD_AGAIN 0.96
#define SEARCHED_AGAIN 0.32

bool ct_transducer_groups_open(ct_transducer_groups *groups, ct_context *context, const ct_model *model,
                               int beam) {
    *groups = (ct_transducer_groups){context, model->network, .prefixes = true};
    groups->stream = ct_transducer_stream_open(context, model);
    for (int c = 0; c < groups->network->channels; c++)
        groups->searches[c] = ct_transducer_search_open(context, groups->network, beam);
    if (ct_speaker_memory_open(&groups->memory, model, context->error) && !ct_failed(context->error))
        ct_transducer_groups_restart(groups);
    return !ct_failed(context->error);
}

void ct_transducer_groups_close(ct_transducer_groups *groups) {
    free(groups->stream);
    for (int c = 0; c < CT_MAX_SURT_CHANNELS; c++) {
        ct_transducer_search_close(groups->searches[c]);
        free(groups->decided[c].items);
    }
    ct_speaker_memory_close(&groups->memory);
    free(groups->features.items);
    free(groups->group_tokens.items);
}

static int64_t frames_held(const ct_transducer_groups *groups) {
    return (int64_t)groups->features.count / groups->stream->bins;
}

static float *frame_at(const ct_transducer_groups *groups, int64_t frame) {
    return groups->features.items + frame * groups->stream->bins;
}

/* Drops the first frames of the features, and leaves room for others in their place. */
static bool replace_first(ct_transducer_groups *groups, int64_t dropped, int64_t room) {
    size_t bins = (size_t)groups->stream->bins, kept = groups->features.count - (size_t)dropped * bins;
    if (!CT_RESERVE(&groups->features, (size_t)room * bins + kept + 1, groups->context->error))
        return false;
    memmove(frame_at(groups, room), frame_at(groups, dropped), kept * sizeof(float));
    groups->features.count = (size_t)room * bins + kept;
    groups->consumed = 0;
    return true;
}

/* The features from `first_frame` on are the new group's. */
static void begin_group(ct_transducer_groups *groups, int64_t first_frame, int64_t origin) {
    groups->prefix_frames = ct_speaker_memory_begin_group(&groups->memory);
    if (replace_first(groups, first_frame, groups->prefix_frames))
        ct_speaker_memory_write(&groups->memory, groups->features.items);
    ct_transducer_stream_clear(groups->stream);
    groups->group_tokens.count = 0;
    groups->origin = origin;
    groups->encoded = origin - groups->prefix_frames / CT_TRANSDUCER_STRIDE;
}

void ct_transducer_groups_restart(ct_transducer_groups *groups) {
    for (int c = 0; c < groups->network->channels; c++) {
        ct_transducer_search_finish(groups->searches[c], &groups->decided[c]);
        groups->decided[c].count = 0;
    }
    groups->searched = 0;
    groups->last_token = -1;
    begin_group(groups, frames_held(groups), 0);
}

/* Notes the tokens of a channel from `first` on, and turns their labels into speakers. */
static void adopt_tokens(ct_transducer_groups *groups, ct_emissions *decided, size_t first) {
    for (size_t i = first; i < decided->count && groups->network->speakers.count > 0; i++) {
        ct_emission in_group = decided->items[i];
        in_group.frame -= groups->origin;
        if (!CT_PUSH(&groups->group_tokens, groups->context->error, in_group))
            return;
        groups->last_token = CT_MAX(groups->last_token, decided->items[i].frame);
        decided->items[i].speaker = groups->memory.speaker_of_label[in_group.speaker];
    }
}

/* One channel of x (channels, T, J), from the frame `first` on. */
static ct_tensor channel_of(ct_context *context, ct_tensor x, int channel, int64_t first) {
    if (!ct_exists(x))
        return x;
    x = ct_reshape(context, ct_slice(context, x, 0, channel, 1), CT_SHAPE(ct_size(x, 1), ct_size(x, 2)));
    return ct_slice(context, x, 0, first, ct_size(x, 0) - first);
}

static void search_frames(ct_transducer_groups *groups, ct_stream_frames frames) {
    int64_t skipped = groups->searched - groups->encoded;
    groups->encoded += frames.count;
    if (skipped >= frames.count)
        return;
    for (int c = 0; c < groups->network->channels; c++) {
        size_t first = groups->decided[c].count;
        ct_transducer_search_advance(
            groups->searches[c], channel_of(groups->context, frames.words, c, skipped),
            channel_of(groups->context, frames.speakers, c, skipped), groups->searched, &groups->decided[c]);
        adopt_tokens(groups, &groups->decided[c], first);
    }
    groups->searched = groups->encoded;
}

static void finish_group(ct_transducer_groups *groups) {
    for (int c = 0; c < groups->network->channels; c++) {
        size_t first = groups->decided[c].count;
        ct_transducer_search_finish(groups->searches[c], &groups->decided[c]);
        adopt_tokens(groups, &groups->decided[c], first);
    }
    if (groups->prefixes)
        ct_speaker_memory_learn(&groups->memory, frame_at(groups, groups->prefix_frames),
                                frames_held(groups) - groups->prefix_frames, &groups->group_tokens);
}

static bool group_is_over(const ct_transducer_groups *groups) {
    const ct_speaker_branch *branch = &groups->network->speakers;
    int64_t length = (groups->encoded - groups->origin) * CT_TRANSDUCER_STRIDE;
    if (branch->count == 0 || length >= branch->group_frames)
        return branch->count > 0;
    for (int c = 0; c < groups->network->channels; c++)
        if (ct_transducer_search_undecided(groups->searches[c]) < INT64_MAX)
            return false;
    double needed = branch->pause_frames * CT_MIN(1, 2 - 2.0 * (double)length / branch->group_frames);
    return groups->group_tokens.count > 0 &&
           (double)((groups->encoded - groups->last_token) * CT_TRANSDUCER_STRIDE) >= needed;
}

static void next_group(ct_transducer_groups *groups) {
    finish_group(groups);
    int64_t origin = CT_MAX(groups->origin, groups->encoded - ct_encoded_in(groups->network, HEARD_AGAIN));
    int64_t resumed = CT_MAX(origin, groups->encoded - ct_encoded_in(groups->network, SEARCHED_AGAIN));
    groups->searched = CT_MAX(groups->last_token + 1, resumed);
    begin_group(groups, groups->prefix_frames + (origin - groups->origin) * CT_TRANSDUCER_STRIDE, origin);
}

/* Where a group may end, it goes one chunk at a time. */
static int chunks_in_step(const ct_transducer_groups *groups) {
    int64_t unsearched = (groups->searched - groups->encoded) / (groups->network->span.chunk / 2);
    return groups->network->speakers.count > 0 ? (int)CT_MAX(1, CT_MIN(unsearched, MOST_CHUNKS))
                                               : MOST_CHUNKS;
}

static bool take_step(ct_transducer_groups *groups, bool last) {
    ct_scope scope = ct_scope_open(groups->context);
    ct_stream_frames frames =
        ct_transducer_stream_step(groups->stream, frame_at(groups, groups->consumed),
                                  frames_held(groups) - groups->consumed, last, chunks_in_step(groups));
    groups->consumed += frames.consumed;
    search_frames(groups, frames);
    ct_scope_close(groups->context, scope);
    bool goes_on = !last || groups->stream->masked_count > 0;
    if (frames.count > 0 && goes_on && group_is_over(groups))
        next_group(groups);
    return frames.count > 0 && goes_on && !ct_failed(groups->context->error);
}

bool ct_transducer_groups_push(ct_transducer_groups *groups, const float *features, int64_t count,
                               bool last) {
    ct_error *error = groups->context->error;
    size_t size = (size_t)(count * groups->stream->bins);
    if (ct_failed(error) || !CT_RESERVE(&groups->features, groups->features.count + size, error))
        return false;
    memcpy(groups->features.items + groups->features.count, features, size * sizeof *features);
    groups->features.count += size;
    while (take_step(groups, last))
        continue;
    if (last)
        finish_group(groups);
    if (groups->network->speakers.count == 0)
        replace_first(groups, groups->consumed, 0);
    return !ct_failed(error);
}

int64_t ct_transducer_groups_settled(const ct_transducer_groups *groups, int channel) {
    int64_t again = groups->network->speakers.count > 0 ? ct_encoded_in(groups->network, SEARCHED_AGAIN) : 0;
    return CT_MIN(groups->searched - again, ct_transducer_search_undecided(groups->searches[channel]));
}
