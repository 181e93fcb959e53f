#include "cli/transcribe_routes.h"

#include "base/log.h"
#include "infer/replay.h"
#include "infer/transcribe/modular.h"

static void choose_kind(cli_route *route, cli_call *call) {
    const char *for_array = cli_first_given(
        call, (const char *[]){"--array", "--enhance", "--reference-channel", "--moving-speakers", NULL});
    const char *for_call = cli_first_given(call, (const char *[]){"--speaker-per-channel", NULL});
    if (!for_array && !for_call && route->choice.channel_count > 1)
        for_array = "--channels";
    cli_refuse_beside(
        call, for_array,
        (const char *[]){"--no-array", "--speaker-per-channel", "--no-diarize", "--words", NULL});
    cli_refuse_beside(call, for_call,
                      (const char *[]){"--no-array", "--no-diarize", "--words", "--rttm", NULL});
    route->kind = for_array  ? CLI_ROUTE_ARRAY
                  : for_call ? CLI_ROUTE_CHANNELS
                  : cli_has(call, "--no-array") || route->choice.channel_count == 1
                      ? CLI_ROUTE_MIXED
                      : CLI_ROUTE_BY_CHANNEL_COUNT;
}

/* The channel that the diarizer hears, or CT_AUDIO_MIX. */
static int leading_channel(const cli_route *route) {
    if (route->enhance.reference_channel != CT_ANY_REFERENCE)
        return route->enhance.reference_channel;
    return route->choice.channel_count > 0 ? route->choice.channels[0] : CT_AUDIO_MIX;
}

static bool join_microphones(cli_route *route, ct_inputs *inputs, ct_error *error) {
    route->microphones = *inputs;
    *inputs = (ct_inputs){0};
    ct_sources_by_name(&route->joined, &route->microphones, error);
    for (size_t i = 0; i < route->joined.list.count && !ct_failed(error); i++) {
        const ct_array_source *source = &route->joined.list.items[i];
        size_t leading = CT_MIN((size_t)CT_MAX(leading_channel(route), 0), source->inputs.count - 1);
        if (ct_inputs_add(inputs, source->inputs.items[leading]->path, error))
            inputs->list.items[i].id = source->id;
    }
    return !ct_failed(error);
}

bool cli_route_open(cli_route *route, cli_call *call, ct_inputs *inputs) {
    route->choice = cli_array_choice(call);
    route->enhance =
        cli_enhance_options(call, (ct_enhance_method)cli_choice(call, "--enhance", ct_enhance_method_names));
    choose_kind(route, call);
    if (ct_failed(call->error))
        return false;
    if (cli_has(call, "--array") && ct_are_microphone_files(inputs))
        return join_microphones(route, inputs, call->error);
    for (size_t i = 0; i < inputs->list.count && leading_channel(route) != CT_AUDIO_MIX; i++) {
        inputs->list.items[i].one_channel = true;
        inputs->list.items[i].channel = leading_channel(route);
    }
    return true;
}

static bool transcribe_array(const cli_route *route, const ct_transcriber *transcriber, ct_inputs *inputs,
                             size_t index, ct_word_list *words) {
    const ct_input *input = &inputs->list.items[index];
    ct_array_source alone = {input->id, {&input, 1, 1}};
    return ct_transcribe_array(transcriber, inputs, index,
                               route->joined.list.count > 0 ? &route->joined.list.items[index] : &alone,
                               &route->choice, &route->enhance, words);
}

bool cli_route_transcribe(const cli_route *route, const ct_transcriber *transcriber, ct_inputs *inputs,
                          size_t index, ct_word_list *words) {
    ct_error *error = transcriber->error;
    ct_input *input = &inputs->list.items[index];
    bool has_turns = transcriber->recognizer && (transcriber->diarizer || transcriber->turns);
    if (route->kind == CLI_ROUTE_ARRAY && !has_turns)
        return ct_fail(error, CT_ERROR_USAGE,
                       "an array's turns must be known, and this model finds its own speakers; give --rttm "
                       "or --diarizer");
    if (route->kind == CLI_ROUTE_MIXED || (route->kind == CLI_ROUTE_BY_CHANNEL_COUNT && !has_turns))
        return ct_transcribe(transcriber, inputs, index, words);
    ct_replay replay;
    bool is_array = ct_replay_open(&replay, input, error) && route->kind == CLI_ROUTE_BY_CHANNEL_COUNT &&
                    ct_seems_an_array(input, error);
    if (is_array && inputs->list.count == 1)
        ct_note("%s: taking its channels for a microphone array; --no-array mixes them instead", input->id);
    if (!ct_failed(error) && route->kind == CLI_ROUTE_CHANNELS)
        ct_transcribe_channels(transcriber, inputs, index, &route->choice, words);
    else if (!ct_failed(error) && (is_array || route->kind == CLI_ROUTE_ARRAY))
        transcribe_array(route, transcriber, inputs, index, words);
    else if (!ct_failed(error))
        ct_transcribe(transcriber, inputs, index, words);
    ct_replay_close(&replay, error);
    return !ct_failed(error);
}

void cli_route_close(cli_route *route) {
    ct_array_sources_free(&route->joined);
    ct_inputs_free(&route->microphones);
}
