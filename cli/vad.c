#include "cli/commands.h"

#include "checkpoints/model_file.h"
#include "cli/recordings.h"
#include "infer/detect/vad.h"
#include "models/tdnnf.h"

typedef struct {
    ct_context *context;
    const ct_model *model;
    ct_vad_options options;
} vad_job;

static ct_vad_options read_options(cli_call *call) {
    return (ct_vad_options){.overlap = cli_has(call, "--overlap"),
                            .threshold = cli_number(call, "--threshold", 0, 0.001, 0.999),
                            .min_pause = cli_seconds(call, "--min-pause", 0),
                            .min_duration = cli_seconds(call, "--min-duration", 0),
                            .padding = cli_seconds(call, "--pad", 0),
                            .progress = call->progress};
}

static bool process(void *user, ct_inputs *inputs, size_t index, ct_annotation *results) {
    const vad_job *job = user;
    return ct_vad(job->context, job->model, inputs, index, &job->options, results);
}

static void run(cli_call *call) {
    ct_vad_options options = read_options(call);
    ct_fusion_kind fusion = (ct_fusion_kind)cli_choice(call, "--fusion", ct_fusion_kinds);
    cli_protect_inputs(call, (const char *[]){"--model", NULL});
    ct_context *context = cli_open_context(call);
    const char *name = cli_string(call, "--model", CT_DEFAULT_DETECTOR);
    ct_model *model = context ? ct_model_load(name, context) : NULL;
    if (model && cli_has(call, "--fusion"))
        ct_tdnnf_set_fusion(model, fusion, call->error);
    vad_job job = {context, model, options};
    cli_process_recordings(call, &(cli_recordings_job){process, .user = &job});
    ct_model_free(model);
    ct_context_close(context);
}

const cli_command cli_vad = {
    .name = "vad",
    .summary = "find speech, or overlapped speech",
    .usage = "INPUT... [--overlap] [-m MODEL] [-o FILE] [options]",
    .details = CLI_INPUT_DETAILS,
    .example = "crosstalk vad lecture.mp3 --min-pause 0.5 -o speech.rttm",
    .options =
        (const cli_option[]){
            {"--overlap", 0, NULL, "find where two or more people talk at once"},
            {"--model", 'm', "MODEL", "a model file, or a bundled model (default: " CT_DEFAULT_DETECTOR ")"},
            {"--output", 'o', "FILE", "or FOLDER/; its extension names the format (default: RTTM, printed)"},
            {"--format", 0, "F", "rttm, seglst, textgrid, audacity, stm, srt, vtt or text"},
            {"--threshold", 0, "P", "a probability; a higher one finds less (default: the model's)"},
            {"--fusion", 0, "HOW", "of a multilingual model's languages: vote, single or logistic"},
            {"--min-pause", 0, "SECONDS", "join regions that are less than this apart"},
            {"--min-duration", 0, "SECONDS", "then leave out regions that are shorter than this"},
            {"--pad", 0, "SECONDS", "then widen each region by this much on both sides"},
            CLI_DEVICE_OPTION,
            CLI_THREADS_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
