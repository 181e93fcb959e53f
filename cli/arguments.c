/* Parsing a command's words against its table of options, and printing that table as help. */
#include "cli/cli.h"

#include "base/file.h"
#include "base/memory.h"
#include "base/text.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

struct cli_given {
    const char *name, *value;
};

static const cli_option shared_options[] = {
    {"--quiet", 'q', NULL, "print no progress or notes"},
    {"--help", 'h', NULL, "show this help"},
    {0},
};

/* Of every command that has --device. */
static const cli_option device_options[] = {
    {"--precision", 0, "TYPE", "of products: fp32, tf32, bf16, or int8 for inference (default: the model's)"},
    {"--profile", 0, NULL, "print each kernel's time, FLOP/s and bytes at the end"},
    {"--trace", 0, "FILE.json", "the same, and write a trace that Perfetto opens"},
    {0},
};

static bool has_device(const cli_command *command) {
    const cli_option *option = command->options;
    while (option && option->name && strcmp(option->name, "--device") != 0)
        option++;
    return option && option->name;
}

const cli_option *cli_option_at(const cli_command *command, int index) {
    const cli_option *lists[] = {command->options, has_device(command) ? device_options : NULL,
                                 shared_options};
    for (size_t i = 0; i < CT_COUNT(lists); i++)
        for (const cli_option *option = lists[i]; option && option->name; option++)
            if (index-- == 0)
                return option;
    return NULL;
}

static const cli_option *find_option(cli_call *call, const char *word) {
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    ct_suggestion suggestion = {.word = name};
    const cli_option *option;
    for (int i = 0; (option = cli_option_at(call->command, i)); i++) {
        if (strcmp(name, option->name) == 0 || (option->letter && name[1] == option->letter && !name[2]))
            return option;
        ct_suggest(&suggestion, option->name);
    }
    if (ct_path_exists(word))
        ct_error_set(call->error, CT_ERROR_USAGE, "unknown option %s; for the file of that name, write ./%s",
                     word, word);
    else if (suggestion.nearest)
        ct_error_set(call->error, CT_ERROR_USAGE, "unknown option %s; did you mean %s?", name,
                     suggestion.nearest);
    else
        ct_error_set(call->error, CT_ERROR_USAGE, "unknown option %s", name);
    return NULL;
}

/* Returns how many words it took, or 0 on failure. */
static int parse_option(cli_call *call, int count, char **words) {
    const cli_option *option = find_option(call, words[0]);
    if (!option)
        return 0;
    const char *equals = strchr(words[0], '=');
    if (equals && !option->value)
        return ct_fail(call->error, CT_ERROR_USAGE, "%s takes no value", option->name);
    if (!equals && option->value && count < 2)
        return ct_fail(call->error, CT_ERROR_USAGE, "%s needs a value: %s", option->name, option->value);
    bool takes_next = option->value && !equals;
    const char *attached = equals ? equals + 1 : "";
    call->given[call->given_count++] = (struct cli_given){option->name, takes_next ? words[1] : attached};
    return takes_next ? 2 : 1;
}

bool cli_parse(cli_call *call, int count, char **words) {
    call->arguments = ct_allocate((size_t)count + 1, sizeof *call->arguments, call->error);
    call->given = ct_allocate((size_t)count, sizeof *call->given, call->error);
    bool options_ended = false;
    for (int i = 0; i < count && !ct_failed(call->error);) {
        if (options_ended || words[i][0] != '-' || !words[i][1]) {
            call->arguments[call->argument_count++] = words[i++];
        } else if (strcmp(words[i], "--") == 0) {
            options_ended = true;
            i++;
        } else {
            i += parse_option(call, count - i, words + i);
        }
    }
    const cli_command *command = call->command;
    if (ct_failed(call->error) || cli_has(call, "--help"))
        return !ct_failed(call->error);
    if (call->argument_count < command->min_arguments)
        return ct_fail(call->error, CT_ERROR_USAGE, "too few arguments");
    if (call->argument_count > command->max_arguments)
        return ct_fail(call->error, CT_ERROR_USAGE, "unexpected argument \"%s\"",
                       call->arguments[command->max_arguments]);
    cli_seed(call); /* bad ones are refused even where they are idle */
    cli_threads(call);
    return !ct_failed(call->error);
}

void cli_call_free(cli_call *call) {
    free(call->arguments);
    free(call->given);
}

void cli_print_help(const cli_command *command) {
    printf("crosstalk %s: %s\n\nUsage: crosstalk %s %s\n", command->name, command->summary, command->name,
           command->usage);
    if (command->details)
        printf("\n%s\n", command->details);
    printf("\nOptions:\n");
    const cli_option *option;
    for (int i = 0; (option = cli_option_at(command, i)); i++) {
        char letter[5] = "    ", head[80];
        if (option->letter)
            snprintf(letter, sizeof letter, "-%c, ", option->letter);
        snprintf(head, sizeof head, "%s%s %s", letter, option->name, option->value ? option->value : "");
        printf("  %-28s %s\n", head, option->help);
    }
    printf("\nExample:\n  %s\n", command->example);
}

const char *cli_nth(const cli_call *call, const char *name, int index) {
    for (int i = 0; i < call->given_count; i++)
        if (strcmp(call->given[i].name, name) == 0 && index-- == 0)
            return call->given[i].value;
    return NULL;
}

const char **cli_all(cli_call *call, const char *name) {
    const char **values = ct_allocate((size_t)call->given_count + 1, sizeof *values, call->error);
    for (int i = 0; values && i < call->given_count; i++)
        values[i] = cli_nth(call, name, i);
    return values;
}

bool cli_has(const cli_call *call, const char *name) {
    return cli_nth(call, name, 0) != NULL;
}

const char *cli_first_given(const cli_call *call, const char *const *names) {
    while (*names && !cli_has(call, *names))
        names++;
    return *names;
}

void cli_refuse_beside(cli_call *call, const char *name, const char *const *others) {
    const char *other = name && cli_has(call, name) ? cli_first_given(call, others) : NULL;
    if (other)
        ct_error_set(call->error, CT_ERROR_USAGE, "%s does not go with %s", other, name);
}

const char *cli_string(const cli_call *call, const char *name, const char *fallback) {
    for (int i = call->given_count - 1; i >= 0; i--)
        if (strcmp(call->given[i].name, name) == 0)
            return call->given[i].value;
    return fallback;
}

const char *cli_required(cli_call *call, const char *name) {
    if (!cli_has(call, name))
        ct_error_set(call->error, CT_ERROR_USAGE, "%s is required", name);
    return cli_string(call, name, NULL);
}

void cli_protect_input_from(cli_call *call, const char *option, const char *input) {
    const char *output = cli_string(call, option, "-");
    if (input && strcmp(output, "-") != 0 && ct_path_exists(input) && ct_is_same_path(input, output))
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "%s is an input, and would be overwritten; give %s another name", input,
                     strcmp(option, "--output") == 0 ? "-o" : option);
}

void cli_protect_input(cli_call *call, const char *input) {
    cli_protect_input_from(call, "--output", input);
}

void cli_protect_inputs(cli_call *call, const char *const *inputs) {
    for (int i = 0; i < call->argument_count; i++)
        cli_protect_input(call, call->arguments[i]);
    for (; *inputs; inputs++)
        cli_protect_input(call, cli_string(call, *inputs, NULL));
}

int cli_int(cli_call *call, const char *name, int fallback, int minimum, int maximum) {
    const char *text = cli_string(call, name, NULL);
    int64_t value;
    if (text && ct_parse_integer(text, &value) && value >= minimum && value <= maximum)
        return (int)value;
    if (text)
        ct_error_set(call->error, CT_ERROR_USAGE, "%s takes a whole number from %d to %d, not \"%s\"", name,
                     minimum, maximum, text);
    return fallback;
}

double cli_number(cli_call *call, const char *name, double fallback, double minimum, double maximum) {
    const char *text = cli_string(call, name, NULL);
    double value;
    if (text && ct_parse_number(text, &value) && value >= minimum && value <= maximum)
        return value;
    if (text)
        ct_error_set(call->error, CT_ERROR_USAGE, "%s takes a number from %.10g to %.10g, not \"%s\"", name,
                     minimum, maximum, text);
    return fallback;
}

ct_time cli_seconds(cli_call *call, const char *name, ct_time fallback) {
    return ct_time_from_seconds(cli_number(call, name, ct_time_to_seconds(fallback), 0, 3600));
}

int cli_choice(cli_call *call, const char *name, const char *const *choices) {
    int index = ct_choose(cli_string(call, name, choices[0]), choices, name, CT_ERROR_USAGE, call->error);
    return CT_MAX(index, 0);
}

int cli_number_type(cli_call *call, const char *name, const char *const *choices) {
    const char *given = cli_string(call, name, "f32");
    return strcasecmp(given, "f32") == 0 || strcasecmp(given, "fp32") == 0 ? 0
                                                                           : cli_choice(call, name, choices);
}

int cli_threads(cli_call *call) {
    return cli_int(call, "--threads", 0, 1, 1024);
}

int cli_seed(cli_call *call) {
    return cli_int(call, "--seed", 0, 0, INT_MAX);
}
