/* The parts of `transcribe` that are for models which stream. */
#ifndef CT_CLI_STREAM_H
#define CT_CLI_STREAM_H

#include "cli/cli.h"
#include "infer/decode/recognizer.h"

// clang-format off
#define CLI_STREAM_OPTIONS \
    {"--stream", 0, NULL, "print each word as it is decided, as text or with --format json as JSON lines"}, \
    {"--sample-rate", 0, "HZ", "with --stream: of 16-bit mono PCM without a header (default: the model's)"}, \
    {"--no-prefix", 0, NULL, "SURT: number the speakers anew in each utterance group"}
// clang-format on

/* Carries out --no-prefix; and if it `enrolls`, rather than a diarizer, --enroll. `names` receives those of
 * speakers 1, 2... */
void cli_prepare_prefixes(cli_call *call, ct_recognizer *recognizer, bool enrolls, ct_map *names);

void cli_check_stream(cli_call *call);
/* Prints the words of the one input until it ends. */
void cli_stream(cli_call *call, ct_recognizer *recognizer, ct_map *names);

#endif
