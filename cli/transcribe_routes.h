/* How `transcribe` hears a recording of several channels: mixed, as an array, or as a speaker on each. */
#ifndef CT_CLI_TRANSCRIBE_ROUTES_H
#define CT_CLI_TRANSCRIBE_ROUTES_H

#include "cli/array_options.h"
#include "infer/enhance/sources.h"
#include "infer/transcribe/transcribe.h"

// clang-format off
#define CLI_ROUTE_OPTIONS \
    {"--speaker-per-channel", 0, NULL, "each channel is one speaker, as in a recorded call"}, \
    {"--array", 0, NULL, "the channels, or several mono files, are an array (default from 3 channels up)"}, \
    {"--no-array", 0, NULL, "mix the channels, however many there are"}, \
    {"--enhance", 0, "METHOD", "of an array's turns: gss (default), delay-and-sum, wpe or none"}, \
    CLI_ARRAY_OPTIONS
// clang-format on

typedef struct {
    enum { CLI_ROUTE_BY_CHANNEL_COUNT, CLI_ROUTE_MIXED, CLI_ROUTE_ARRAY, CLI_ROUTE_CHANNELS } kind;
    ct_array_choice choice;
    ct_enhance_options enhance;
    ct_inputs microphones;   /* the files of arrays, if they were given so */
    ct_array_sources joined; /* the recordings that they make */
} cli_route;

/* Reads the flags. If the inputs are the files of arrays, it leaves one input for each array. */
bool cli_route_open(cli_route *route, cli_call *call, ct_inputs *inputs);
/* As ct_transcribe. */
bool cli_route_transcribe(const cli_route *route, const ct_transcriber *transcriber, ct_inputs *inputs,
                          size_t index, ct_word_list *words);
void cli_route_close(cli_route *route);

#endif
