/* The parts of `transcribe` that are for models which stream. */
#ifndef CT_CLI_STREAM_H
#define CT_CLI_STREAM_H

#include "cli/session.h"

// clang-format off
#define CLI_STREAM_OPTIONS \
    {"--stream", 0, NULL, "print each word as it is decided, as text or with --format json as JSON lines"}, \
    {"--sample-rate", 0, "HZ", "with --stream: of 16-bit mono PCM without a header (default: the model's)"}, \
    {"--no-prefix", 0, NULL, "SURT: number the speakers anew in each utterance group"}
// clang-format on

void cli_check_stream(cli_call *call);
/* Prints the words of the one input until it ends. Of the options, it heeds those of the recogniser. */
void cli_stream(cli_call *call, const crosstalk_model *model, const crosstalk_transcribe_options *search);

#endif
