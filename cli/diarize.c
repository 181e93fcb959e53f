#include "cli/commands.h"
#include "cli/diarizing.h"
#include "cli/recordings.h"

static void run(cli_call *call) {
    cli_session session;
    cli_diarizer diarizer;
    cli_session_open(&session, call);
    cli_diarizer_open(&diarizer, &session, "--model", NULL);
    diarizer.options.with_confidence = cli_writes_json(call);
    cli_expect_turns(&session, diarizer.speech);
    crosstalk_error error = cli_library_error(call);
    cli_write_turns(
        &session, crosstalk_diarize(session.worker, diarizer.model, session.audio, &diarizer.options, &error),
        &error);
    cli_diarizer_close(&diarizer);
    cli_session_close(&session);
}

const cli_command cli_diarize = {
    .name = "diarize",
    .summary = "find who spoke when",
    .usage = "INPUT... [-m MODEL] [-o FILE] [options]",
    .details = CLI_INPUT_DETAILS
    "\nWithout -m, a detector finds speech and overlap, and speaker embeddings are clustered.",
    .example = "crosstalk diarize meeting.wav --enroll Ada=ada.wav -o meeting.rttm",
    .options =
        (const cli_option[]){
            {"--output", 'o', "FILE", "or FOLDER/; its extension names the format (default: RTTM, printed)"},
            {"--format", 0, "F",
             "rttm, seglst (JSON, with confidences), textgrid, audacity, stm, srt, vtt or text"},
            {"--model", 'm', "MODEL", "one that does the whole job: a file, or the bundled eend-retnet"},
            CLI_DIARIZER_OPTIONS,
            CLI_DEVICE_OPTION,
            CLI_THREADS_OPTION,
            CLI_SEED_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
