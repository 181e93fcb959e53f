/* The man page and the shells' completion, made from the commands' tables. The list ends with NULL. */
#ifndef CT_CLI_MANUAL_H
#define CT_CLI_MANUAL_H

#include "cli/cli.h"

void cli_print_man_page(const cli_command *const *commands);
/* False, with a message, for a shell that it does not know. */
bool cli_print_completion(const cli_command *const *commands, const char *shell);

#endif
