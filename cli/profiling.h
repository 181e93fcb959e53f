/* --profile and --trace, which every command with --device has. */
#ifndef CT_CLI_PROFILING_H
#define CT_CLI_PROFILING_H

#include "cli/cli.h"

/* Starts the profile, if one is asked for and none runs yet. It sees the devices opened from here on. */
void cli_start_profile(cli_call *call);
/* Prints its table and writes its trace, even after a failure if a kernel ran. */
void cli_finish_profile(cli_call *call);

#endif
