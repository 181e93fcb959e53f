/* Each shell completes a command's name, then its options after a dash, and else names of files. */
#include "cli/manual.h"

#include "base/text.h"

#include <stdio.h>

static void print_bash(const cli_command *const *commands) {
    fputs("_crosstalk() {\n    local word=${COMP_WORDS[COMP_CWORD]} choices=\n"
          "    if [ \"$COMP_CWORD\" -eq 1 ]; then\n        choices='--help --version",
          stdout);
    for (int i = 0; commands[i]; i++)
        printf(" %s", commands[i]->name);
    puts("'\n    elif [[ $word == -* ]]; then\n        case ${COMP_WORDS[1]} in");
    for (; *commands; commands++) {
        printf("        %s) choices='", (*commands)->name);
        const cli_option *option;
        for (int i = 0; (option = cli_option_at(*commands, i)); i++)
            printf("%s%s", i > 0 ? " " : "", option->name);
        puts("' ;;");
    }
    puts("        esac\n    fi\n    mapfile -t COMPREPLY < <(compgen -W \"$choices\" -- \"$word\")\n}\n"
         "complete -o default -F _crosstalk crosstalk");
}

/* Within single quotes, in a way that zsh and fish both read. */
static void print_quoted(const char *text) {
    for (; *text; text++) {
        if (*text == '\'')
            fputs("'\\''", stdout);
        else
            putchar(*text);
    }
}

static void print_zsh_choice(const char *name, const char *description) {
    printf("        '%s:", name);
    print_quoted(description);
    puts("'");
}

static void print_zsh(const cli_command *const *commands) {
    puts("#compdef crosstalk\nlocal -a choices\nif (( CURRENT == 2 )); then\n    choices=(");
    for (int i = 0; commands[i]; i++)
        print_zsh_choice(commands[i]->name, commands[i]->summary);
    for (; *commands; commands++) {
        printf("    )\nelif [[ $PREFIX == -* && $words[2] == %s ]]; then\n    choices=(\n",
               (*commands)->name);
        const cli_option *option;
        for (int i = 0; (option = cli_option_at(*commands, i)); i++)
            print_zsh_choice(option->name, option->help);
    }
    puts("    )\nelse\n    _files\n    return\nfi\n_describe crosstalk choices");
}

static void print_fish_description(const char *text) {
    fputs(" -d '", stdout);
    print_quoted(text);
    puts("'");
}

static void print_fish(const cli_command *const *commands) {
    for (; *commands; commands++) {
        const char *name = (*commands)->name;
        printf("complete -c crosstalk -n __fish_use_subcommand -f -a %s", name);
        print_fish_description((*commands)->summary);
        const cli_option *option;
        for (int i = 0; (option = cli_option_at(*commands, i)); i++) {
            printf("complete -c crosstalk -n '__fish_seen_subcommand_from %s' -l %s%s", name,
                   option->name + 2, option->value ? " -r" : "");
            if (option->letter)
                printf(" -s %c", option->letter);
            print_fish_description(option->help);
        }
    }
}

bool cli_print_completion(const cli_command *const *commands, const char *shell) {
    static void (*const printers[])(const cli_command *const *) = {print_bash, print_zsh, print_fish};
    ct_error error = {0};
    int index = ct_choose(shell, (const char *[]){"bash", "zsh", "fish", NULL}, "--completion",
                          CT_ERROR_USAGE, &error);
    if (index < 0)
        cli_print_error(error.message);
    else
        printers[index](commands);
    return index >= 0;
}
