#include "cli/array_options.h"

#include <ctype.h>

/* Moves past it. -1 if there is none. */
static long read_channel(const char **text) {
    char *end = NULL;
    long number = isdigit((unsigned char)**text) ? strtol(*text, &end, 10) : -1;
    *text = end ? end : *text;
    return number < CT_MAX_CHANNELS ? number : -1;
}

static bool add_channel(ct_array_choice *choice, int channel, ct_error *error) {
    for (int i = 0; i < choice->channel_count; i++)
        if (choice->channels[i] == channel)
            return ct_fail(error, CT_ERROR_USAGE, "--channels names channel %d twice", channel);
    if (choice->channel_count == CT_MAX_ARRAY_CHANNELS)
        return ct_fail(error, CT_ERROR_USAGE, "--channels takes %d channels at most", CT_MAX_ARRAY_CHANNELS);
    choice->channels[choice->channel_count++] = channel;
    return true;
}

ct_array_choice cli_array_choice(cli_call *call) {
    ct_array_choice choice = {0};
    const char *given = cli_string(call, "--channels", NULL);
    for (const char *rest = given; rest && !ct_failed(call->error); rest = *rest ? rest + 1 : NULL) {
        long first = read_channel(&rest), last = first;
        if (*rest == '-') {
            rest++;
            last = read_channel(&rest);
        }
        if (first < 0 || last < first || (*rest && *rest != ','))
            ct_error_set(call->error, CT_ERROR_USAGE,
                         "--channels takes numbers and ranges, such as 0,2,4-6, not \"%s\"", given);
        while (first <= last && !ct_failed(call->error))
            add_channel(&choice, (int)first++, call->error);
    }
    return choice;
}

ct_enhance_options cli_enhance_options(cli_call *call, ct_enhance_method method) {
    ct_enhance_options options = ct_enhance_defaults(method);
    options.reference_channel =
        cli_int(call, "--reference-channel", CT_ANY_REFERENCE, 0, CT_MAX_CHANNELS - 1);
    options.moving_speakers = cli_has(call, "--moving-speakers");
    if (options.moving_speakers)
        options.batch_duration = 0;
    return options;
}
