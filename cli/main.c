#include "base/text.h"
#include "base/version.h"
#include "checkpoints/import/import.h"
#include "cli/commands.h"
#include "cli/manual.h"
#include "cli/profiling.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

enum { EXIT_FAILED = 1, EXIT_USAGE = 2 };

/* In the order of a day's work. */
static const cli_command *const commands[] = {
    &cli_prepare,   &cli_simulate, &cli_features, &cli_ngram,      &cli_train,   &cli_export,
    &cli_calibrate, &cli_import,   &cli_vad,      &cli_diarize,    &cli_cluster, &cli_plda,
    &cli_embed,     &cli_changes,  &cli_enhance,  &cli_transcribe, &cli_align,   &cli_score,
    &cli_convert,   &cli_combine,  &cli_view,     &cli_info,       NULL,
};

static void print_overview(FILE *stream) {
    fputs("crosstalk: who spoke when, and what did they say\n\nUsage: crosstalk COMMAND [ARGUMENTS]\n\n",
          stream);
    for (int i = 0; commands[i]; i++)
        fprintf(stream, "  %-10s %s\n", commands[i]->name, commands[i]->summary);
    fputs("\nExample:\n  crosstalk diarize --help\n", stream);
}

static const cli_command *find_command(const char *name) {
    ct_suggestion suggestion = {.word = name};
    for (int i = 0; commands[i]; i++) {
        if (strcmp(name, commands[i]->name) == 0)
            return commands[i];
        ct_suggest(&suggestion, commands[i]->name);
    }
    if (suggestion.nearest)
        fprintf(stderr, "crosstalk: unknown command \"%s\"; did you mean %s?\n", name, suggestion.nearest);
    else
        fprintf(stderr, "crosstalk: unknown command \"%s\"; `crosstalk --help` lists them\n", name);
    return NULL;
}

static int run(const cli_command *command, int argc, char **argv) {
    ct_error error = {0};
    cli_call call = {.command = command, .command_line = argv, .error = &error};
    if (cli_parse(&call, argc - 2, argv + 2)) {
        call.progress = cli_terminal_open(cli_has(&call, "--quiet"));
        ct_model_watch_fetching(call.progress);
        if (cli_has(&call, "--help"))
            cli_print_help(command);
        else
            command->run(&call);
    }
    cli_finish_profile(&call);
    cli_call_free(&call);
    if (fflush(stdout) != 0 || ferror(stdout))
        ct_error_set(&error, CT_ERROR_IO, "standard output: cannot write: %s", strerror(errno));
    if (!ct_failed(&error))
        return 0;
    cli_print_error(error.message);
    if (error.status != CT_ERROR_USAGE)
        return EXIT_FAILED;
    fprintf(stderr, "Usage: crosstalk %s %s\nMore: crosstalk %s --help\n", command->name, command->usage,
            command->name);
    return EXIT_USAGE;
}

int main(int argc, char **argv) {
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an ordinary failure to write */
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--version") == 0) {
        puts("crosstalk " CT_VERSION);
        return 0;
    }
    if (strcmp(argv[1], "--man-page") == 0) {
        cli_print_man_page(commands);
        return 0;
    }
    if (strcmp(argv[1], "--completion") == 0)
        return cli_print_completion(commands, argc == 3 ? argv[2] : "") ? 0 : EXIT_USAGE;
    bool wants_help =
        strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 || strcmp(argv[1], "help") == 0;
    if (wants_help && argc == 2) {
        print_overview(stdout);
        return 0;
    }
    const cli_command *command = find_command(argv[wants_help ? 2 : 1]);
    if (!command)
        return EXIT_USAGE;
    if (!wants_help)
        return run(command, argc, argv);
    cli_print_help(command);
    return 0;
}
