/* How `transcribe` hears a recording of several channels: mixed, as an array, or as a speaker on each. */
#ifndef CT_CLI_TRANSCRIBE_ROUTES_H
#define CT_CLI_TRANSCRIBE_ROUTES_H

#include "cli/array_options.h"
#include "infer/transcribe/route.h"

// clang-format off
#define CLI_ROUTE_OPTIONS \
    {"--speaker-per-channel", 0, NULL, "each channel is one speaker, as in a recorded call"}, \
    {"--array", 0, NULL, "the channels, or several mono files, are an array (default from 3 channels up)"}, \
    {"--no-array", 0, NULL, "mix the channels, however many there are"}, \
    {"--enhance", 0, "METHOD", "of an array's turns: gss (default), delay-and-sum, wpe or none"}, \
    CLI_ARRAY_OPTIONS
// clang-format on

/* Reads the flags. If the inputs are the files of arrays, it leaves one input for each array. `turns` are the
 * known ones, or NULL. */
bool cli_read_route(ct_transcribe_route *route, cli_call *call, const ct_annotation *turns,
                    ct_inputs *inputs);

#endif
