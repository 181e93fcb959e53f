#include "cli/commands.h"
#include "data/formats/vectors.h"
#include "infer/diarize/vector_files.h"

static void run(cli_call *call) {
    const char *output = cli_required(call, "--output");
    ct_labelled_vectors files = {call->arguments[0], cli_string(call, "--utt2spk", NULL),
                                 cli_string(call, "--segments", NULL), cli_string(call, "--rttm", NULL)};
    if (files.utt2spk ? files.segments || files.reference : !files.segments || !files.reference)
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "give the speakers by --utt2spk, or by --segments and --rttm");
    ct_plda_options options = CT_PLDA_DEFAULTS;
    options.dimension = cli_int(call, "--dimension", options.dimension, 1, CT_MAX_VECTOR_WIDTH);
    options.shrinkage = cli_number(call, "--shrinkage", options.shrinkage, 0, 1);
    cli_protect_inputs(call, (const char *[]){"--utt2spk", "--segments", "--rttm", NULL});
    ct_plda *plda = ct_failed(call->error) ? NULL : ct_plda_train_from_files(&files, &options, call->error);
    if (plda)
        ct_plda_save(plda, output, call->error);
    ct_plda_free(plda);
}

const cli_command cli_plda = {
    .name = "plda",
    .summary = "train a PLDA on speaker embeddings, for clustering them",
    .usage = "VECTORS (--utt2spk FILE | --segments FILE --rttm FILE) -o PLDA.safetensors",
    .details = "`diarize` finds the PLDA of the embedder NAME.safetensors by itself, if it is "
               "NAME-plda.safetensors.",
    .example = "crosstalk plda train.ark --segments segments --rttm train.rttm -o xvector-plda.safetensors",
    .options =
        (const cli_option[]){
            {"--output", 'o', "FILE", "the PLDA to write"},
            {"--utt2spk", 0, "FILE", "KEY SPEAKER for each vector"},
            {"--segments", 0, "FILE", "KEY RECORDING START END for each vector"},
            {"--rttm", 0, "FILE", "who speaks when in those recordings"},
            {"--dimension", 0, "N", "the most to keep (default: 128)"},
            {"--shrinkage", 0, "X",
             "from 0 to 1: how far to take the noise as equal in all directions (default: 0.5)"},
            {0}},
    .min_arguments = 1,
    .max_arguments = 1,
    .run = run,
};
