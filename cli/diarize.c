#include "cli/commands.h"

#include "data/formats/formats.h"
#include "infer/diarize/diarize.h"
#include "models/eend.h"

#define DEFAULT_MODEL "eend-retnet"

static ct_diarize_options read_options(cli_call *call) {
    int exactly = cli_int(call, "--num-speakers", 0, 1, CT_MAX_PIT_SPEAKERS);
    ct_diarize_options options = {cli_int(call, "--min-speakers", exactly, 0, CT_MAX_PIT_SPEAKERS),
                                  cli_int(call, "--max-speakers", exactly, 1, CT_MAX_PIT_SPEAKERS),
                                  .seed = (uint64_t)cli_seed(call), .progress = call->progress};
    if (exactly > 0 && (options.min_speakers != exactly || options.max_speakers != exactly))
        ct_error_set(call->error, CT_ERROR_USAGE, "give --num-speakers or a range, not both");
    if (options.max_speakers > 0 && options.min_speakers > options.max_speakers)
        ct_error_set(call->error, CT_ERROR_USAGE, "--min-speakers is above --max-speakers");
    return options;
}

/* One bad recording among several is named, and costs the others nothing. Returns how many were bad. */
static size_t diarize_all(ct_context *context, ct_diarizer *diarizer, ct_inputs *inputs,
                          const ct_diarize_options *options, ct_annotation *turns) {
    size_t bad = 0;
    ct_progress_begin(options->progress, "diarize", 0, (double)inputs->list.count);
    for (size_t i = 0; i < inputs->list.count && !ct_failed(context->error); i++)
        if (!ct_diarize(diarizer, inputs, i, options, turns) && inputs->list.count > 1 &&
            (context->error->status == CT_ERROR_INPUT || context->error->status == CT_ERROR_IO)) {
            cli_print_error(context->error->message);
            *context->error = (ct_error){0};
            bad++;
        }
    ct_progress_end(options->progress);
    return bad;
}

static void run(cli_call *call) {
    ct_error *error = call->error;
    const char *output = cli_string(call, "--output", NULL), *format = cli_string(call, "--format", NULL);
    ct_diarize_options options = read_options(call);
    cli_protect_inputs(call, (const char *[]){"--model", NULL});
    ct_device_options device = {.name = cli_string(call, "--device", NULL), .threads = cli_threads(call)};
    ct_context *context = ct_failed(error) ? NULL : ct_context_open(&device, error);
    ct_diarizer *diarizer =
        context ? ct_diarizer_open(context,
                                   &(ct_diarizer_models){.model = cli_string(call, "--model", DEFAULT_MODEL)})
                : NULL;
    ct_inputs inputs = {0};
    ct_annotation turns = {0};
    for (int i = 0; i < call->argument_count && !ct_failed(error); i++)
        ct_inputs_add(&inputs, call->arguments[i], error);
    for (size_t i = 0; i < inputs.list.count; i++)
        cli_protect_input(call, inputs.list.items[i].path);
    if (!ct_failed(error) && ct_annotation_check_turns_output(output, format, inputs.list.count, error)) {
        size_t bad = diarize_all(context, diarizer, &inputs, &options, &turns);
        if (!ct_failed(error) && bad < inputs.list.count)
            ct_annotation_write(&turns, output, format, error);
        if (bad > 0)
            ct_error_set(error, CT_ERROR_INPUT, "%zu of %zu recordings failed", bad, inputs.list.count);
    }
    ct_annotation_free(&turns);
    ct_inputs_free(&inputs);
    ct_diarizer_close(diarizer);
    ct_context_close(context);
}

const cli_command cli_diarize = {
    .name = "diarize",
    .summary = "find who spoke when",
    .usage = "INPUT... [-m MODEL] [-o FILE] [options]",
    .details = "INPUT is an audio file of any length, a folder of them, a corpus, or - for standard input.",
    .example = "crosstalk diarize -m eend-retnet interview.wav -o interview.rttm",
    .options =
        (const cli_option[]){
            {"--model", 'm', "MODEL", "a model file, or a bundled model (default: " DEFAULT_MODEL ")"},
            {"--output", 'o', "FILE", "or FOLDER/; its extension names the format (default: RTTM, printed)"},
            {"--format", 0, "F", "rttm, seglst, textgrid, audacity, stm, srt, vtt or text"},
            {"--num-speakers", 0, "N", "how many speakers there are, if known"},
            {"--min-speakers", 0, "N", "look for at least so many"},
            {"--max-speakers", 0, "N", "at most so many"},
            CLI_DEVICE_OPTION,
            CLI_THREADS_OPTION,
            CLI_SEED_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
