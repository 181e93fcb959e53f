#include "cli/commands.h"
#include "cli/diarizing.h"
#include "data/formats/formats.h"
#include "infer/diarize/vector_files.h"

static void run(cli_call *call) {
    ct_error *error = call->error;
    const char *output = cli_string(call, "--output", NULL), *format = cli_string(call, "--format", NULL);
    ct_cluster_options options = cli_cluster_options(call);
    ct_vector_diarization files = {call->arguments[0], cli_required(call, "--segments"),
                                   .with_confidence = cli_writes_json(call), .progress = call->progress};
    cli_protect_inputs(call, (const char *[]){"--segments", "--overlap", "--plda", NULL});
    ct_annotation_check_turns_output(output, format, 1, error);

    ct_annotation overlap = {0}, turns = {0};
    ct_plda *plda = NULL;
    if (!ct_failed(error) && cli_has(call, "--plda"))
        options.plda = plda = ct_plda_load(cli_required(call, "--plda"), error);
    if (!ct_failed(error) && cli_has(call, "--overlap") &&
        ct_annotation_read_timed(&overlap, cli_required(call, "--overlap"), error))
        files.overlap = &overlap;
    if (!ct_failed(error) && ct_diarize_vectors(&files, &options, &turns, error))
        ct_annotation_write(&turns, output, format, error);
    ct_plda_free(plda);
    ct_annotation_free(&overlap);
    ct_annotation_free(&turns);
}

const cli_command cli_cluster = {
    .name = "cluster",
    .summary = "find who spoke when from speaker embeddings",
    .usage = "VECTORS --segments FILE [-o FILE] [options]",
    .details = "VECTORS is a Kaldi archive, an scp, a NumPy array, or - for standard input.",
    .example = "crosstalk cluster xvectors.ark --segments segments --method spectral -o hyp.rttm",
    .options =
        (const cli_option[]){
            {"--segments", 0, "FILE", "KEY RECORDING START END for each vector"},
            {"--output", 'o', "FILE", "or FOLDER/; its extension names the format (default: RTTM, printed)"},
            {"--format", 0, "F", "rttm, seglst (JSON, with confidences), textgrid, audacity..."},
            {"--overlap", 0, "RTTM", "where two speakers talk, as from `crosstalk vad --overlap`"},
            CLI_CLUSTER_OPTIONS,
            {"--threads", 0, "N", "as in other commands; this one uses one"},
            CLI_IDLE_SEED_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = 1,
    .run = run,
};
