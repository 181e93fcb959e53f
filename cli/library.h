/* Between a command's call and the public API. */
#ifndef CT_CLI_LIBRARY_H
#define CT_CLI_LIBRARY_H

#include "cli/cli.h"
#include "include/crosstalk.h"

/* An error for calls of the API, which do nothing if the command has failed already. */
crosstalk_error cli_library_error(const cli_call *call);
/* Makes its failure the command's. */
void cli_take_error(cli_call *call, const crosstalk_error *error);

/* An empty one. NULL after any failure. */
crosstalk_result *cli_new_result(cli_call *call);

/* --threads, or CROSSTALK_AUTO. */
int cli_library_threads(cli_call *call);

#endif
