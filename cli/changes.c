#include "cli/commands.h"

#include "base/file.h"
#include "checkpoints/model_file.h"
#include "cli/recordings.h"
#include "data/formats/format.h"
#include "infer/changes.h"

#include <string.h>

static bool process(void *user, ct_inputs *inputs, size_t index, ct_annotation *results) {
    return ct_find_turns(user, inputs, index, results);
}

static bool wants_times(cli_call *call) {
    const char *names[32] = {"times"}, *output = cli_string(call, "--output", "-");
    for (size_t i = 0; ct_format_names[i] && i + 2 < CT_COUNT(names); i++)
        names[i + 1] = ct_format_names[i];
    if (cli_has(call, "--format"))
        return cli_choice(call, "--format", names) == 0;
    return strcmp(output, "-") == 0 || ct_path_ends_with(output, ".tsv") || ct_path_ends_with(output, "/") ||
           ct_is_folder(output);
}

static bool write_times(const ct_writer *writer) {
    for (size_t i = 0; i < writer->segments.count; i++) {
        const ct_segment *turn = &writer->segments.items[i];
        if (turn->start > 0)
            fprintf(writer->stream, "%s\t%.2f\n", ct_recording_name(writer->annotation, turn->recording),
                    ct_time_to_seconds(turn->start));
    }
    return true;
}

/* It holds all that is asked for, so nothing is reported as lost. */
static const ct_file_format times_format = {"a list of times", ".tsv", .holds = ~0u,
                                            .shows_empty_recording = true, .write = write_times};

static void print_times(cli_call *call, const cli_recordings_job *job) {
    ct_inputs inputs = {0};
    ct_annotation turns = {0};
    size_t bad = cli_add_inputs(call, &inputs) ? cli_process_each(call, job, &inputs, &turns) : 0;
    if (!ct_failed(call->error) && bad < inputs.list.count)
        ct_annotation_write_as(&turns, cli_string(call, "--output", NULL), &times_format, call->error);
    cli_fail_for_bad(call, bad, &inputs);
    ct_annotation_free(&turns);
    ct_inputs_free(&inputs);
}

static void run(cli_call *call) {
    static const char *const methods[] = {"auto", "head", "token", NULL};
    ct_change_finder_options options = {(ct_change_method)cli_choice(call, "--method", methods),
                                        (float)cli_number(call, "--threshold", 0, 0.001, 0.999),
                                        call->progress};
    if (options.method == CT_CHANGES_BY_TOKEN && cli_has(call, "--threshold"))
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "--threshold is for the change head, not for --method token");
    bool as_times = wants_times(call);
    const char *name = cli_required(call, "--model");
    cli_protect_inputs(call, (const char *[]){"--model", NULL});
    ct_context *context = cli_open_context(call);
    ct_model *model = context ? ct_model_load(name, context) : NULL;
    ct_change_finder finder = {0};
    if (model && ct_change_finder_open(&finder, context, model, options))
        (as_times ? print_times : cli_process_recordings)(call,
                                                          &(cli_recordings_job){process, .user = &finder});
    ct_change_finder_close(&finder);
    ct_model_free(model);
    ct_context_close(context);
}

const cli_command cli_changes = {
    .name = "changes",
    .summary = "find when the speaker changes",
    .usage = "INPUT... -m MODEL [-o FILE] [options]",
    .details =
        CLI_INPUT_DETAILS "\nIt prints each change as RECORDING, a tab, and seconds. Other formats hold the "
                          "turns between them.\nrecipes/changes-small/run.sh trains a model.",
    .example = "crosstalk changes -m model.safetensors call.wav -o turns.rttm",
    .options =
        (const cli_option[]){
            {"--model", 'm', "MODEL", "a model of the kind multitask"},
            {"--output", 'o', "FILE", "or FOLDER/; its extension names the format (.tsv for times)"},
            {"--format", 0, "F", "times (default), rttm, seglst, textgrid or audacity"},
            {"--method", 0, "M", "head, or token for the word <spk> (default: the head, if there is one)"},
            {"--threshold", 0, "P", "of the head; a higher one finds fewer (default: the model's)"},
            CLI_DEVICE_OPTION,
            CLI_THREADS_OPTION,
            CLI_IDLE_SEED_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
