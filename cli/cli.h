/* What the subcommands share: their description, argument parsing, and the terminal. */
#ifndef CT_CLI_CLI_H
#define CT_CLI_CLI_H

#include "base/error.h"
#include "base/progress.h"
#include "base/time.h"

#include <stddef.h>

typedef struct cli_call cli_call;

typedef struct {
    const char *name;  /* "--output" */
    char letter;       /* 'o', or 0 */
    const char *value; /* "FILE", as the help shows it; NULL for a switch */
    const char *help;
} cli_option;

typedef struct {
    const char *name;
    const char *summary; /* one line, for the list of commands */
    const char *usage;   /* what follows the name */
    const char *details; /* more for --help, or NULL */
    const char *example;
    const cli_option *options; /* ended by {0}; every command also has --help and --quiet */
    int min_arguments, max_arguments;
    /* A failure goes into call->error. CT_ERROR_USAGE exits with 2, any other with 1. */
    void (*run)(cli_call *call);
} cli_command;

enum { CLI_MANY = 1 << 30 };

#define CLI_THREADS_OPTION                                                                                   \
    { "--threads", 0, "N", "CPU threads (default: one per core)" }
#define CLI_DEVICE_OPTION                                                                                    \
    { "--device", 0, "DEVICE", "cpu (the default), cuda or cuda:N" }
#define CLI_SEED_OPTION                                                                                      \
    { "--seed", 0, "N", "seed of the random numbers (default: 0)" }
#define CLI_IDLE_SEED_OPTION                                                                                 \
    { "--seed", 0, "N", "as in other commands; no result of this one depends on it" }

struct cli_call {
    const cli_command *command;
    char **command_line; /* as typed, from the program's name, ended by NULL */
    const char **arguments;
    int argument_count;
    struct cli_given *given;
    int given_count;
    ct_progress *progress;
    ct_error *error;
};

/* Sorts the words after the command's name into options and arguments. "--" ends the options. */
bool cli_parse(cli_call *call, int count, char **words);
void cli_call_free(cli_call *call);
/* The command's own options, then the shared ones; NULL past the last. */
const cli_option *cli_option_at(const cli_command *command, int index);
void cli_print_help(const cli_command *command);

/* Options by their long name. A bad value fails in call->error and gives the default: check once. */
bool cli_has(const cli_call *call, const char *name);
/* The first of `names` (ended by NULL) that was given, or NULL. */
const char *cli_first_given(const cli_call *call, const char *const *names);
/* Fails if `name`, which may be NULL, was given together with one of `others`. */
void cli_refuse_beside(cli_call *call, const char *name, const char *const *others);
const char *cli_string(const cli_call *call, const char *name, const char *fallback);
const char *cli_required(cli_call *call, const char *name);
/* Fails if --output is this file. */
void cli_protect_input(cli_call *call, const char *input);
/* The same for another option that names an output. */
void cli_protect_input_from(cli_call *call, const char *option, const char *input);
/* Fails if --output is one of the arguments, or the value of one of the options `inputs` (ended by NULL). */
void cli_protect_inputs(cli_call *call, const char *const *inputs);
/* The values of an option that may be repeated; NULL past the last. */
const char *cli_nth(const cli_call *call, const char *name, int index);
/* All of them, ended by NULL, for the caller to free. */
const char **cli_all(cli_call *call, const char *name);
int cli_int(cli_call *call, const char *name, int fallback, int minimum, int maximum);
double cli_number(cli_call *call, const char *name, double fallback, double minimum, double maximum);
/* Up to an hour. */
ct_time cli_seconds(cli_call *call, const char *name, ct_time fallback);
/* An index into `choices`, which ends with NULL. The first is the default. */
int cli_choice(cli_call *call, const char *name, const char *const *choices);
/* The same where the first is 32-bit floats, which may be spelled f32 or fp32. */
int cli_number_type(cli_call *call, const char *name, const char *const *choices);
int cli_threads(cli_call *call); /* 0 if not given */
int cli_seed(cli_call *call);

/* Sends notes, warnings and progress to standard error: a bar on a terminal, plain lines elsewhere.
 * When quiet, only warnings. */
ct_progress *cli_terminal_open(bool quiet);
/* Prints "crosstalk: MESSAGE", clear of the bar. */
void cli_print_error(const char *message);
/* From here on, Ctrl-C and SIGTERM end live audio and cancel at the next progress update; a second Ctrl-C
 * kills. */
void cli_cancel_on_signals(void);

#endif
