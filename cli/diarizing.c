#include "cli/diarizing.h"

#include "api/handles.h"
#include "data/formats/format.h"
#include "data/formats/formats.h"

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
    if (cli_has(call, "--enroll-threshold") && !cli_has(call, "--enroll"))
        ct_error_set(call->error, CT_ERROR_USAGE, "--enroll-threshold has no use without --enroll");
    return options;
}

static crosstalk_diarize_options read_options(cli_call *call) {
    ct_cluster_options clustering = cli_cluster_options(call);
    crosstalk_diarize_options options = crosstalk_diarize_defaults();
    options.min_speakers = clustering.min_speakers;
    options.max_speakers = clustering.max_speakers > 0 ? clustering.max_speakers : CROSSTALK_AUTO;
    options.method = ct_cluster_method_names[clustering.method];
    options.threshold = clustering.has_threshold ? clustering.threshold : NAN;
    options.voice_threshold = cli_number(call, "--enroll-threshold", NAN, 0.001, 1);
    options.exclusive = cli_has(call, "--exclusive");
    options.per_channel = cli_has(call, "--per-channel");
    options.seed = (uint64_t)cli_seed(call);
    return options;
}

void cli_diarizer_open(cli_diarizer *opened, cli_session *session, const char *model_flag,
                       const crosstalk_model *own) {
    cli_call *call = session->call;
    *opened = (cli_diarizer){own, .options = read_options(call)};
    cli_protect_inputs(call,
                       (const char *[]){model_flag, "--detector", "--embedder", "--plda", "--speech", NULL});
    cli_refuse_beside(call, model_flag, (const char *[]){"--detector", NULL});
    if (cli_has(call, "--speech") && (opened->speech = cli_new_result(call)))
        ct_annotation_read_timed(&opened->speech->segments, cli_required(call, "--speech"), call->error);
    const char *name = cli_string(call, model_flag, cli_string(call, "--detector", NULL));
    if (!own || name || cli_has(call, "--embedder") || cli_has(call, "--plda"))
        opened->model = opened->loaded = cli_load_model(
            call, CROSSTALK_DIARIZATION, own && !name ? cli_string(call, "--model", NULL) : name);
    opened->options.speech = opened->speech;
    opened->options.voices = opened->voices = cli_enroll(session, opened->model);
}

void cli_diarizer_close(cli_diarizer *opened) {
    crosstalk_result_free(opened->speech);
    crosstalk_voices_free(opened->voices);
    crosstalk_model_free(opened->loaded);
}

bool cli_writes_json(const cli_call *call) {
    return ct_output_format(cli_string(call, "--output", NULL), cli_string(call, "--format", NULL), 1,
                            &(ct_error){0}) == &ct_seglst_format;
}
