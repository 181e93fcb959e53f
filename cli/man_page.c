#include "cli/manual.h"

#include "base/version.h"

#include <stdio.h>

static const char opening[] =
    ".TH CROSSTALK 1 \"\" \"crosstalk " CT_VERSION "\"\n"
    ".nh\n.ad l\n"
    ".SH NAME\ncrosstalk \\- who spoke when, and what did they say\n"
    ".SH SYNOPSIS\n.B crosstalk\n.IR COMMAND \" [\" ARGUMENTS ]\n"
    ".br\n.B crosstalk\n.BR \\-\\-help \" | \" \\-\\-version \" | \" \\-\\-man\\-page \" | \" "
    "\\-\\-completion\n.I SHELL\n"
    ".SH DESCRIPTION\n"
    "Trains, runs and scores models of speech detection, diarization and transcription.\n"
    "Results go to standard output, or to the file given with \\fB\\-o\\fR; progress goes to standard "
    "error.\n"
    "Arguments after \\fB\\-\\-\\fR are not options, whatever they begin with.\n"
    ".SH COMMANDS\n";

static const char closing[] =
    ".SH EXIT STATUS\n0 on success, 1 on bad input or any other failure, 2 on wrong usage.\n"
    ".SH ENVIRONMENT\n"
    ".TP\n.B CROSSTALK_WEIGHTS\nA folder in which to look first for a bundled model.\n"
    ".TP\n.B CROSSTALK_ISA\nThe CPU's instruction set: portable, avx2, avx512 or neon.\n"
    ".TP\n.B CROSSTALK_CUDA_PLUGIN\nThe path of libcrosstalk\\-cuda.so.\n"
    ".TP\n.BR HF_HOME \", \" HF_TOKEN \", \" HF_HUB_OFFLINE\nFor models from the Hugging Face hub, as in its "
    "own tools.\n"
    ".SH FILES\nBelow the prefix of the installation:\n"
    ".TP\n.I share/crosstalk\nThe bundled models and the recipes.\n"
    ".TP\n.I share/doc/crosstalk\nThe manual and the examples.\n";

/* Whole lines, in which nothing is taken for a request or set as typography. */
static void print_lines(const char *text) {
    for (const char *letter = text; *letter; letter++) {
        if (*letter == '.' && (letter == text || letter[-1] == '\n'))
            fputs("\\&", stdout);
        const char *escape = *letter == '\\'   ? "\\e"
                             : *letter == '-'  ? "\\-"
                             : *letter == '`'  ? "\\(ga"
                             : *letter == '\'' ? "\\(aq"
                                               : NULL;
        if (escape)
            fputs(escape, stdout);
        else
            putchar(*letter);
    }
    putchar('\n');
}

static void print_block(const char *text) {
    puts(".PP\n.nf");
    print_lines(text);
    puts(".fi");
}

static void print_option(const cli_option *option) {
    fputs(".TP\n\\fB", stdout);
    if (option->letter)
        printf("\\-%c, ", option->letter);
    char head[128];
    snprintf(head, sizeof head, "%s %s", option->name, option->value ? option->value : "");
    print_lines(head);
    fputs("\\fR", stdout);
    print_lines(option->help);
}

void cli_print_man_page(const cli_command *const *commands) {
    fputs(opening, stdout);
    for (; *commands; commands++) {
        const cli_command *command = *commands;
        printf(".SS crosstalk %s\n", command->name);
        print_lines(command->summary);
        printf(".PP\n.B crosstalk %s\n", command->name);
        print_lines(command->usage);
        if (command->details)
            print_block(command->details);
        const cli_option *option;
        for (int i = 0; (option = cli_option_at(command, i)); i++)
            print_option(option);
        puts(".PP\nExample:\n.RS");
        print_block(command->example);
        puts(".RE");
    }
    fputs(closing, stdout);
}
