#include "cli/recordings.h"

#include "api/handles.h"
#include "cli/profiling.h"
#include "infer/batch.h"

ct_precision cli_precision(cli_call *call) {
    return (ct_precision)cli_number_type(call, "--precision", ct_precision_names);
}

ct_context *cli_open_context(cli_call *call) {
    ct_device_options device = {.name = cli_string(call, "--device", NULL), .threads = cli_threads(call)};
    device.overrides_models = cli_has(call, "--precision");
    device.precision = cli_precision(call);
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

bool cli_check_turns_output(cli_call *call, const ct_inputs *inputs) {
    return !ct_failed(call->error) && ct_annotation_check_turns_output(cli_string(call, "--output", NULL),
                                                                       cli_string(call, "--format", NULL),
                                                                       inputs->list.count, call->error);
}

static bool pass_over(void *user, size_t index, const char *message) {
    (void)user, (void)index;
    cli_print_error(message);
    return true;
}

size_t cli_run_batch(cli_call *call, size_t count, bool (*process)(void *user, size_t index), void *user) {
    return ct_batch_run(&(ct_batch){call->command->name, count, process, pass_over, user}, call->progress,
                        call->error);
}

typedef struct {
    const cli_recordings_job *job;
    ct_inputs *inputs;
    ct_annotation *results;
} annotating;

static bool annotate(void *user, size_t index) {
    const annotating *self = user;
    return self->job->process(self->job->user, self->inputs, index, self->results);
}

size_t cli_process_each(cli_call *call, const cli_recordings_job *job, ct_inputs *inputs,
                        ct_annotation *results) {
    return cli_run_batch(call, inputs->list.count, annotate, &(annotating){job, inputs, results});
}

void cli_fail_for_bad(cli_call *call, size_t bad, const ct_inputs *inputs) {
    if (bad > 0)
        ct_error_set(call->error, CT_ERROR_INPUT, "%zu of %zu recordings failed", bad, inputs->list.count);
}

void cli_process_recordings(cli_call *call, const cli_recordings_job *job) {
    ct_error *error = call->error;
    ct_inputs inputs = {0};
    ct_annotation results = {0};
    if (cli_add_inputs(call, &inputs) && cli_check_turns_output(call, &inputs)) {
        size_t bad = cli_process_each(call, job, &inputs, &results);
        if (!ct_failed(error) && bad < inputs.list.count)
            ct_annotation_write(&results, cli_string(call, "--output", NULL),
                                cli_string(call, "--format", NULL), error);
        cli_fail_for_bad(call, bad, &inputs);
    }
    ct_annotation_free(&results);
    ct_inputs_free(&inputs);
}
