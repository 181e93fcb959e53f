/* How `transcribe` hears a recording of several channels: mixed, as an array, or as a speaker on each. */
#ifndef CT_CLI_TRANSCRIBE_ROUTES_H
#define CT_CLI_TRANSCRIBE_ROUTES_H

#include "cli/array_options.h"
#include "infer/enhance/sources.h"
#include "infer/transcribe/route.h"

// clang-format off
#define CLI_ROUTE_OPTIONS \
    {"--speaker-per-channel", 0, NULL, "each channel is one speaker, as in a recorded call"}, \
    {"--array", 0, NULL, "the channels, or several mono files, are an array (default from 3 channels up)"}, \
    {"--no-array", 0, NULL, "mix the channels, however many there are"}, \
    {"--enhance", 0, "METHOD", "of an array's turns: gss (default), delay-and-sum, wpe or none"}, \
    CLI_ARRAY_OPTIONS
// clang-format on

typedef struct {
    ct_transcribe_route chosen;
    ct_inputs microphones;   /* the files of arrays, if they were given so */
    ct_array_sources joined; /* the recordings that they make */
} cli_route;

/* Reads the flags. If the inputs are the files of arrays, it leaves one input for each array. */
bool cli_route_open(cli_route *route, cli_call *call, ct_inputs *inputs);
void cli_route_close(cli_route *route);

#endif
