#include "cli/recordings.h"

#include "cli/profiling.h"

#include <string.h>

ct_context *cli_open_context(cli_call *call) {
    ct_device_options device = {.name = cli_string(call, "--device", NULL), .threads = cli_threads(call)};
    device.overrides_models = cli_has(call, "--precision");
    device.precision = (ct_precision)cli_number_type(call, "--precision",
                                                     (const char *[]){"fp32", "tf32", "bf16", "int8", NULL});
    cli_start_profile(call);
    return ct_failed(call->error) ? NULL : ct_context_open(&device, call->error);
}

bool cli_add_inputs(cli_call *call, ct_inputs *inputs) {
    for (int i = 0; i < call->argument_count && !ct_failed(call->error); i++)
        ct_inputs_add(inputs, call->arguments[i], call->error);
    for (size_t i = 0; i < inputs->list.count; i++)
        cli_protect_input(call, inputs->list.items[i].path);
    return !ct_failed(call->error);
}

bool cli_pass_over_failure(ct_error *error) {
    if (error->status != CT_ERROR_INPUT && error->status != CT_ERROR_IO && error->status != CT_ERROR_LIMIT)
        return false;
    cli_print_error(error->message);
    *error = (ct_error){0};
    return true;
}

size_t cli_process_each(cli_call *call, const cli_recordings_job *job, ct_inputs *inputs,
                        ct_annotation *results) {
    ct_error *error = call->error;
    size_t bad = 0;
    ct_progress_begin(call->progress, call->command->name, 0, (double)inputs->list.count);
    for (size_t i = 0; i < inputs->list.count && !ct_failed(error); i++)
        if (!job->process(job->user, inputs, i, results) && inputs->list.count > 1)
            bad += cli_pass_over_failure(error);
    ct_progress_end(call->progress);
    return bad;
}

void cli_fail_for_bad(cli_call *call, size_t bad, const ct_inputs *inputs) {
    if (bad > 0)
        ct_error_set(call->error, CT_ERROR_INPUT, "%zu of %zu recordings failed", bad, inputs->list.count);
}

void cli_process_recordings(cli_call *call, const cli_recordings_job *job) {
    ct_error *error = call->error;
    const char *output = cli_string(call, "--output", NULL);
    bool printed = !output || strcmp(output, "-") == 0;
    const char *format = cli_string(call, "--format", printed ? job->default_format : NULL);
    ct_inputs inputs = {0};
    ct_annotation results = {0};
    if (cli_add_inputs(call, &inputs) &&
        (job->has_words ? ct_annotation_check_output
                        : ct_annotation_check_turns_output)(output, format, inputs.list.count, error)) {
        size_t bad = cli_process_each(call, job, &inputs, &results);
        if (!ct_failed(error) && bad < inputs.list.count)
            ct_annotation_write(&results, output, format, error);
        cli_fail_for_bad(call, bad, &inputs);
    }
    ct_annotation_free(&results);
    ct_inputs_free(&inputs);
}
