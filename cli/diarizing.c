#include "cli/diarizing.h"

#include "base/file.h"
#include "data/formats/formats.h"

#include <string.h>

ct_cluster_options cli_cluster_options(cli_call *call) {
    int exactly = cli_int(call, "--num-speakers", 0, 1, CT_MAX_SPEAKERS);
    ct_cluster_options options = {(ct_cluster_method)cli_choice(call, "--method", ct_cluster_method_names),
                                  cli_int(call, "--min-speakers", exactly, 0, CT_MAX_SPEAKERS),
                                  cli_int(call, "--max-speakers", exactly, 1, CT_MAX_SPEAKERS),
                                  .has_threshold = cli_has(call, "--threshold"),
                                  .threshold = cli_number(call, "--threshold", 0, -1e6, 1e6)};
    if (exactly > 0 && (options.min_speakers != exactly || options.max_speakers != exactly))
        ct_error_set(call->error, CT_ERROR_USAGE, "give --num-speakers or a range, not both");
    if (options.max_speakers > 0 && options.min_speakers > options.max_speakers)
        ct_error_set(call->error, CT_ERROR_USAGE, "--min-speakers is above --max-speakers");
    if (options.has_threshold && options.method == CT_CLUSTER_SPECTRAL)
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "spectral clustering counts by itself, and takes no --threshold");
    return options;
}

static ct_diarize_options read_options(cli_call *call) {
    ct_cluster_options clustering = cli_cluster_options(call);
    return (ct_diarize_options){clustering.min_speakers,
                                clustering.max_speakers,
                                clustering.method,
                                clustering.has_threshold,
                                clustering.threshold,
                                .enroll_threshold = cli_number(call, "--enroll-threshold", 0, 0.001, 1),
                                .exclusive = cli_has(call, "--exclusive"),
                                .per_channel = cli_has(call, "--per-channel"),
                                .seed = (uint64_t)cli_seed(call),
                                .progress = call->progress};
}

char *cli_enrolled_name(cli_call *call, const char *given, const char **path) {
    const char *equals = strchr(given, '=');
    if (!equals || equals == given || !equals[1]) {
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "--enroll takes NAME=FILE, such as Ada=ada.wav, and not \"%s\"", given);
        return NULL;
    }
    *path = equals + 1;
    cli_protect_input(call, *path);
    return ct_format(call->error, "%.*s", (int)(equals - given), given);
}

static void enroll(cli_call *call, ct_diarizer *diarizer, const char *given) {
    const char *path = NULL;
    char *name = cli_enrolled_name(call, given, &path);
    if (!ct_failed(call->error))
        ct_diarizer_enroll(diarizer, name, path);
    free(name);
}

bool cli_diarizer_open(cli_diarizer *opened, cli_call *call, ct_context *context, const char *model_flag,
                       const ct_model *loaded) {
    *opened = (cli_diarizer){.options = read_options(call)};
    cli_protect_inputs(call,
                       (const char *[]){model_flag, "--detector", "--embedder", "--plda", "--speech", NULL});
    ct_diarizer_models models = {cli_string(call, model_flag, NULL), cli_string(call, "--detector", NULL),
                                 cli_string(call, "--embedder", NULL),
                                 .plda = cli_string(call, "--plda", NULL)};
    models.loaded = models.model || models.detector ? NULL : loaded;
    if (!ct_failed(call->error) && cli_has(call, "--speech") &&
        ct_annotation_read_timed(&opened->speech, cli_required(call, "--speech"), call->error))
        opened->options.speech = &opened->speech;
    opened->diarizer = ct_failed(call->error) ? NULL : ct_diarizer_open(context, &models);
    for (int i = 0; !ct_failed(call->error) && cli_nth(call, "--enroll", i); i++)
        enroll(call, opened->diarizer, cli_nth(call, "--enroll", i));
    return !ct_failed(call->error);
}

void cli_diarizer_close(cli_diarizer *opened) {
    ct_diarizer_close(opened->diarizer);
    ct_annotation_free(&opened->speech);
}

bool cli_writes_json(const cli_call *call) {
    const char *output = cli_string(call, "--output", "");
    return cli_has(call, "--format")
               ? strcmp(cli_string(call, "--format", ""), "seglst") == 0
               : ct_path_ends_with(output, ".json") || ct_path_ends_with(output, ".json.gz");
}
