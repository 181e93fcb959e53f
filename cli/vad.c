#include "cli/commands.h"

#include "cli/recordings.h"
#include "cli/session.h"
#include "infer/detect/detect.h"
#include "models/tdnnf.h"

static crosstalk_detect_options read_options(cli_call *call) {
    crosstalk_detect_options options = crosstalk_detect_defaults();
    options.overlap = cli_has(call, "--overlap");
    options.threshold = cli_number(call, "--threshold", NAN, 0.001, 0.999);
    options.min_pause = ct_time_to_seconds(cli_seconds(call, "--min-pause", 0));
    options.min_duration = ct_time_to_seconds(cli_seconds(call, "--min-duration", 0));
    options.padding = ct_time_to_seconds(cli_seconds(call, "--pad", 0));
    cli_choice(call, "--fusion", ct_fusion_kinds); /* so that a bad one is refused as a flag */
    return options;
}

static void run(cli_call *call) {
    crosstalk_detect_options options = read_options(call);
    cli_protect_inputs(call, (const char *[]){"--model", NULL});
    cli_session session;
    cli_session_open(&session, call);
    crosstalk_model *model = cli_load_model(call, CROSSTALK_DETECTION, cli_string(call, "--model", NULL));
    cli_expect_turns(&session, NULL);
    crosstalk_error error = cli_library_error(call);
    cli_write_turns(&session, crosstalk_detect(session.worker, model, session.audio, &options, &error),
                    &error);
    crosstalk_model_free(model);
    cli_session_close(&session);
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
            CLI_IDLE_SEED_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
