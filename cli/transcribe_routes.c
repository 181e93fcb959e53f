#include "cli/transcribe_routes.h"

#include "infer/enhance/sources.h"

static void choose_kind(ct_transcribe_route *route, cli_call *call) {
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
    route->kind = for_array  ? CT_ROUTE_ARRAY
                  : for_call ? CT_ROUTE_CHANNELS
                  : cli_has(call, "--no-array") || route->choice.channel_count == 1
                      ? CT_ROUTE_MIXED
                      : CT_ROUTE_BY_CHANNEL_COUNT;
}

bool cli_read_route(ct_transcribe_route *route, cli_call *call, const ct_annotation *turns,
                    ct_inputs *inputs) {
    route->choice = cli_array_choice(call);
    route->enhance =
        cli_enhance_options(call, (ct_enhance_method)cli_choice(call, "--enhance", ct_enhance_method_names));
    choose_kind(route, call);
    if (route->kind == CT_ROUTE_ARRAY)
        return ct_join_microphones(inputs, turns, call->error);
    for (size_t i = 0; i < inputs->list.count && route->choice.channel_count == 1; i++)
        inputs->list.items[i] = ct_microphone_of(&inputs->list.items[i], route->choice.channels[0]);
    return !ct_failed(call->error);
}
