#include "infer/transcribe/route.h"

#include "base/log.h"
#include "infer/replay.h"

static ct_route_kind kind_by_channel_count(const ct_input *input, bool is_alone, ct_error *error) {
    if (!ct_seems_an_array(input, error))
        return CT_ROUTE_MIXED;
    if (is_alone)
        ct_note("%s: taking its channels for a microphone array; --no-array mixes them instead", input->id);
    return CT_ROUTE_ARRAY;
}

static bool follow(const ct_transcriber *t, const ct_transcribe_route *route, ct_inputs *inputs, size_t index,
                   ct_word_list *words) {
    const ct_input *input = &inputs->list.items[index];
    ct_route_kind kind = route->kind == CT_ROUTE_BY_CHANNEL_COUNT
                             ? kind_by_channel_count(input, inputs->list.count == 1, t->error)
                             : route->kind;
    if (kind == CT_ROUTE_MIXED)
        return !ct_failed(t->error) && ct_transcribe(t, inputs, index, words);
    if (kind == CT_ROUTE_CHANNELS)
        return ct_transcribe_channels(t, inputs, index, &route->choice, words);
    return ct_transcribe_array(t, inputs, index, &route->choice, &route->enhance, words);
}

bool ct_transcribe_by_route(const ct_transcriber *t, const ct_transcribe_route *route, ct_inputs *inputs,
                            size_t index, ct_word_list *words) {
    bool has_turns = t->recognizer && (t->diarizer || t->turns);
    if (route->kind == CT_ROUTE_ARRAY && !has_turns)
        return ct_fail(t->error, CT_ERROR_USAGE,
                       "an array's turns must be known, and this model finds its own speakers; give --rttm "
                       "or --diarizer");
    if (route->kind == CT_ROUTE_MIXED || (route->kind == CT_ROUTE_BY_CHANNEL_COUNT && !has_turns))
        return ct_transcribe(t, inputs, index, words);
    ct_replay replay;
    bool ok = ct_replay_open(&replay, &inputs->list.items[index], t->error) &&
              follow(t, route, inputs, index, words);
    ct_replay_close(&replay, t->error);
    return ok;
}
