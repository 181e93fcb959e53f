/* What the commands share that run a model over recordings and write one annotation: `changes`, `embed`... */
#ifndef CT_CLI_RECORDINGS_H
#define CT_CLI_RECORDINGS_H

#include "cli/cli.h"
#include "data/formats/formats.h"
#include "infer/inputs.h"
#include "tensor/context.h"

#define CLI_INPUT_DETAILS                                                                                    \
    "INPUT is an audio file of any length, a folder of them, a corpus, or - for standard input."

/* --precision, which is fp32 if it is not given. */
ct_precision cli_precision(cli_call *call);
/* Opens --device with --threads. NULL after any failure. */
ct_context *cli_open_context(cli_call *call);

/* Adds every argument, and fails if --output is one of the files. */
bool cli_add_inputs(cli_call *call, ct_inputs *inputs);
/* That --output and --format can take their turns. */
bool cli_check_turns_output(cli_call *call, const ct_inputs *inputs);

typedef struct {
    /* Adds what it finds in input number `index`. Progress counts recordings, from `index` to `index + 1`. */
    bool (*process)(void *user, ct_inputs *inputs, size_t index, ct_annotation *results);
    void *user;
} cli_recordings_job;

/* Processes all inputs and writes the results as --output and --format say, having checked those first. One
 * bad recording among several is named and costs the others nothing, but the command fails in the end. Does
 * nothing after a failure. */
void cli_process_recordings(cli_call *call, const cli_recordings_job *job);

/* Its parts, for a command that writes something else. The first returns how many recordings were bad. */
size_t cli_process_each(cli_call *call, const cli_recordings_job *job, ct_inputs *inputs,
                        ct_annotation *results);
void cli_fail_for_bad(cli_call *call, size_t bad, const ct_inputs *inputs);
/* The loop below them all, over `count` recordings of any kind. It returns the same. */
size_t cli_run_batch(cli_call *call, size_t count, bool (*process)(void *user, size_t index), void *user);

#endif
