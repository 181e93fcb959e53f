#include "cli/commands.h"

#include "checkpoints/run.h"

static void run(cli_call *call) {
    const char *output = cli_required(call, "--output");
    ct_export_options options = {
        .average = cli_int(call, "--average", 1, 1, 10000),
        .by_step = cli_choice(call, "--select", (const char *[]){"best", "last", NULL}) == 1,
        .type =
            (ct_stored_type)cli_number_type(call, "--dtype", (const char *[]){"f32", "bf16", "int8", NULL}),
        .overrides = call->arguments + 1,
    };
    cli_protect_inputs(call, (const char *[]){NULL});
    if (!ct_failed(call->error))
        ct_export(call->arguments[0], &options, output, call->error);
}

const cli_command cli_export = {
    .name = "export",
    .summary = "make a model file from a run's checkpoints",
    .usage = "RUN -o MODEL.safetensors [options] [key=value...]",
    .details = "RUN is a run's folder or one checkpoint. Each key=value replaces a setting that the model\n"
               "carries, such as diarize.threshold=0.4.",
    .example = "crosstalk export run -o model.safetensors --average 5",
    .options =
        (const cli_option[]){{"--output", 'o', "FILE", "the model to write"},
                             {"--average", 0, "N", "take the mean of N checkpoints (default: 1)"},
                             {"--select", 0, "WHICH", "best by validation loss (the default), or last"},
                             {"--dtype", 0, "TYPE", "store weights as f32 (the default), bf16 or int8"},
                             {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
