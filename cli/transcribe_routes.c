#include "cli/transcribe_routes.h"

static void choose_kind(cli_route *route, cli_call *call) {
    const char *for_array = cli_first_given(
        call, (const char *[]){"--array", "--enhance", "--reference-channel", "--moving-speakers", NULL});
    const char *for_call = cli_first_given(call, (const char *[]){"--speaker-per-channel", NULL});
    if (!for_array && !for_call && route->chosen.choice.channel_count > 1)
        for_array = "--channels";
    cli_refuse_beside(
        call, for_array,
        (const char *[]){"--no-array", "--speaker-per-channel", "--no-diarize", "--words", NULL});
    cli_refuse_beside(call, for_call,
                      (const char *[]){"--no-array", "--no-diarize", "--words", "--rttm", NULL});
    route->chosen.kind = for_array  ? CT_ROUTE_ARRAY
                         : for_call ? CT_ROUTE_CHANNELS
                         : cli_has(call, "--no-array") || route->chosen.choice.channel_count == 1
                             ? CT_ROUTE_MIXED
                             : CT_ROUTE_BY_CHANNEL_COUNT;
}

/* The channel that the diarizer hears, or CT_AUDIO_MIX. */
static int leading_channel(const cli_route *route) {
    if (route->chosen.enhance.reference_channel != CT_ANY_REFERENCE)
        return route->chosen.enhance.reference_channel;
    return route->chosen.choice.channel_count > 0 ? route->chosen.choice.channels[0] : CT_AUDIO_MIX;
}

static bool join_microphones(cli_route *route, ct_inputs *inputs, ct_error *error) {
    route->microphones = *inputs;
    *inputs = (ct_inputs){0};
    ct_sources_by_name(&route->joined, &route->microphones, error);
    route->chosen.microphones = route->joined.list.items;
    for (size_t i = 0; i < route->joined.list.count && !ct_failed(error); i++) {
        const ct_array_source *source = &route->joined.list.items[i];
        size_t leading = CT_MIN((size_t)CT_MAX(leading_channel(route), 0), source->inputs.count - 1);
        if (ct_inputs_add(inputs, source->inputs.items[leading]->path, error))
            inputs->list.items[i].id = source->id;
    }
    return !ct_failed(error);
}

bool cli_route_open(cli_route *route, cli_call *call, ct_inputs *inputs) {
    route->chosen.choice = cli_array_choice(call);
    route->chosen.enhance =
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

void cli_route_close(cli_route *route) {
    ct_array_sources_free(&route->joined);
    ct_inputs_free(&route->microphones);
}
