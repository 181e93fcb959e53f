#include "cli/commands.h"

#include "checkpoints/import/import.h"

static void run(cli_call *call) {
    const char *output = cli_required(call, "--output");
    ct_import_options options = {
        .type =
            (ct_stored_type)cli_number_type(call, "--dtype", (const char *[]){"f32", "bf16", "int8", NULL}),
        .overrides = call->arguments + 1,
        .progress = call->progress,
    };
    cli_protect_inputs(call, (const char *[]){NULL});
    if (!ct_failed(call->error))
        ct_import_model(call->arguments[0], &options, output, call->error);
}

const cli_command cli_import = {
    .name = "import",
    .summary = "make a model file from published weights",
    .usage = "SOURCE -o MODEL.safetensors [options] [key=value...]",
    .details =
        "SOURCE is a PyTorch or safetensors file, a folder that holds one, or a name on the Hugging Face\n"
        "hub: OWNER/NAME[@REVISION][:FILE]. No code in a checkpoint is run. Downloads share the hub\n"
        "client's cache, and heed HF_HOME, HF_ENDPOINT, HF_TOKEN and HF_HUB_OFFLINE.\n"
        "Each key=value replaces a setting of the model.",
    .example = "crosstalk import facebook/wav2vec2-base-960h -o wav2vec2.safetensors",
    .options =
        (const cli_option[]){{"--output", 'o', "FILE", "the model to write"},
                             {"--dtype", 0, "TYPE", "store weights as f32 (the default), bf16 or int8"},
                             {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
