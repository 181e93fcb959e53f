/* The subcommands, each defined in the file of its name. */
#ifndef CT_CLI_COMMANDS_H
#define CT_CLI_COMMANDS_H

#include "cli/cli.h"

extern const cli_command cli_prepare;
extern const cli_command cli_simulate;
extern const cli_command cli_convert;
extern const cli_command cli_features;
extern const cli_command cli_ngram;
extern const cli_command cli_train;
extern const cli_command cli_export;
extern const cli_command cli_calibrate;
extern const cli_command cli_import;
extern const cli_command cli_vad;
extern const cli_command cli_diarize;
extern const cli_command cli_cluster;
extern const cli_command cli_plda;
extern const cli_command cli_enhance;
extern const cli_command cli_embed;
extern const cli_command cli_changes;
extern const cli_command cli_transcribe;
extern const cli_command cli_align;
extern const cli_command cli_info;
extern const cli_command cli_score;
extern const cli_command cli_combine;
extern const cli_command cli_view;

#endif
