#include "cli/commands.h"
#include "cli/diarizing.h"
#include "cli/recordings.h"

static bool process(void *user, ct_inputs *inputs, size_t index, ct_annotation *turns) {
    cli_diarizer *opened = user;
    return ct_diarize(opened->diarizer, inputs, index, &opened->options, turns);
}

static void run(cli_call *call) {
    ct_context *context = cli_open_context(call);
    cli_diarizer opened;
    if (cli_diarizer_open(&opened, call, context, "--model", NULL)) {
        opened.options.with_confidence = cli_writes_json(call);
        cli_process_recordings(call, &(cli_recordings_job){.process = process, .user = &opened});
    }
    cli_diarizer_close(&opened);
    ct_context_close(context);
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
