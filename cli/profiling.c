#include "cli/profiling.h"

#include "base/file.h"
#include "kernels/profile/profile.h"

#include <string.h>

/* Neither need exist yet. */
static bool is_one_file(const char *a, const char *b, ct_error *error) {
    char *first = ct_path_absolute(a, error), *second = ct_path_absolute(b, error);
    bool same = first && second && ct_is_same_path(first, second);
    free(first);
    free(second);
    return same;
}

/* The trace is written last, so its name is tried before the work. */
static void check_trace(cli_call *call, const char *path) {
    if (!ct_path_ends_with(path, ".json"))
        ct_error_set(call->error, CT_ERROR_USAGE, "--trace takes a name that ends in .json, not \"%s\"",
                     path);
    for (int i = 0; i < call->argument_count; i++)
        cli_protect_input_from(call, "--trace", call->arguments[i]);
    for (const cli_option *option = call->command->options; option->name; option++) {
        const char *value = cli_string(call, option->name, NULL);
        if (value && is_one_file(value, path, call->error))
            ct_error_set(call->error, CT_ERROR_USAGE,
                         "--trace and %s both name %s; give the trace another name", option->name, path);
    }
    ct_output trial;
    if (!ct_failed(call->error) && ct_output_open(&trial, path, call->error))
        ct_output_close(&trial, &(ct_error){.status = CT_ERROR_CANCELLED});
}

void cli_start_profile(cli_call *call) {
    const char *trace = cli_string(call, "--trace", NULL);
    if (ct_profile_is_running() || (!trace && !cli_has(call, "--profile")))
        return;
    if (trace)
        check_trace(call, trace);
    if (!ct_failed(call->error))
        ct_profile_start(trace != NULL);
}

static void write_trace(const char *path, ct_error *error) {
    ct_error own = {0};
    ct_output output;
    if (ct_output_open(&output, path, &own)) {
        ct_profile_write_trace(output.stream);
        ct_output_close(&output, &own);
    }
    if (ct_failed(&own))
        ct_error_set(error, own.status, "%s", own.message);
}

void cli_finish_profile(cli_call *call) {
    if (ct_profile_is_running() && (!ct_failed(call->error) || ct_profile_has_calls())) {
        fflush(stdout);
        ct_profile_write_table(stderr);
        if (cli_has(call, "--trace"))
            write_trace(cli_string(call, "--trace", NULL), call->error);
    }
    ct_profile_stop();
}
