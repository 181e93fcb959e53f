#include "cli/session.h"

#include "api/handles.h"
#include "cli/profiling.h"
#include "cli/recordings.h"
#include "infer/enhance/sources.h"

#include <string.h>

static bool show_progress(void *user, double done) {
    cli_call *call = ((cli_session *)user)->call;
    if (!call->progress->label)
        ct_progress_begin(call->progress, call->command->name, 0, 1);
    return ct_progress_update(call->progress, done, call->error);
}

static bool pass_over(void *user, const char *recording, const char *message) {
    (void)recording;
    cli_print_error(message);
    ((cli_session *)user)->bad++;
    return true;
}

void cli_session_open(cli_session *session, cli_call *call) {
    crosstalk_worker_options options = crosstalk_worker_defaults();
    options.device = cli_string(call, "--device", NULL);
    options.threads = cli_library_threads(call);
    options.precision = ct_precision_names[cli_precision(call)];
    options.progress = show_progress;
    options.skip = pass_over;
    options.user = session;
    cli_start_profile(call);
    crosstalk_error error = cli_library_error(call);
    *session =
        (cli_session){call, crosstalk_worker_new(&options, &error), .audio = crosstalk_audio_new(&error)};
    cli_take_error(call, &error);
}

void cli_session_close(cli_session *session) {
    crosstalk_audio_free(session->audio);
    crosstalk_worker_free(session->worker);
}

crosstalk_model *cli_load_model(cli_call *call, crosstalk_job job, const char *name) {
    crosstalk_model_options options = crosstalk_model_defaults();
    options.device = cli_string(call, "--device", NULL);
    options.threads = cli_library_threads(call);
    options.precision = cli_has(call, "--precision") ? ct_precision_names[cli_precision(call)] : NULL;
    options.embedder = job == CROSSTALK_DIARIZATION ? cli_string(call, "--embedder", NULL) : NULL;
    options.plda = job == CROSSTALK_DIARIZATION ? cli_string(call, "--plda", NULL) : NULL;
    options.fusion = job == CROSSTALK_DETECTION ? cli_string(call, "--fusion", NULL) : NULL;
    options.language_model = job == CROSSTALK_TRANSCRIPTION ? cli_string(call, "--lm", NULL) : NULL;
    crosstalk_error error = cli_library_error(call);
    crosstalk_model *model = crosstalk_model_load(job, name, &options, &error);
    cli_take_error(call, &error);
    return model;
}

static void enroll(cli_session *session, crosstalk_voices *voices, const char *given) {
    cli_call *call = session->call;
    const char *equals = strchr(given, '=');
    if (!equals || equals == given || !equals[1]) {
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "--enroll takes NAME=FILE, such as Ada=ada.wav, and not \"%s\"", given);
        return;
    }
    cli_protect_input(call, equals + 1);
    char *name = ct_format(call->error, "%.*s", (int)(equals - given), given);
    crosstalk_error error = cli_library_error(call);
    crosstalk_audio *audio = crosstalk_audio_new(&error);
    crosstalk_audio_add_path(audio, equals + 1, &error);
    crosstalk_voices_enroll(voices, session->worker, name, audio, &error);
    cli_take_error(call, &error);
    crosstalk_audio_free(audio);
    free(name);
}

crosstalk_voices *cli_enroll(cli_session *session, const crosstalk_model *model) {
    cli_call *call = session->call;
    crosstalk_error error = cli_library_error(call);
    crosstalk_voices *voices = cli_has(call, "--enroll") ? crosstalk_voices_new(model, &error) : NULL;
    cli_take_error(call, &error);
    for (int i = 0; !ct_failed(call->error) && cli_nth(call, "--enroll", i); i++)
        enroll(session, voices, cli_nth(call, "--enroll", i));
    return voices;
}

void cli_expect_turns(cli_session *session, const crosstalk_result *speech) {
    cli_call *call = session->call;
    ct_inputs *inputs = session->audio ? &session->audio->inputs : NULL;
    if (inputs && cli_add_inputs(call, inputs) &&
        (!cli_has(call, "--per-channel") ||
         ct_join_microphones(inputs, speech ? &speech->segments : NULL, call->error)))
        cli_check_turns_output(call, inputs);
}

void cli_write_turns(cli_session *session, crosstalk_result *turns, crosstalk_error *error) {
    cli_call *call = session->call;
    ct_progress_end(call->progress);
    if (session->bad < crosstalk_audio_count(session->audio))
        crosstalk_result_write(turns, cli_string(call, "--output", "-"), cli_string(call, "--format", NULL),
                               error);
    crosstalk_result_free(turns);
    cli_take_error(call, error);
    if (session->bad > 0)
        cli_fail_for_bad(call, session->bad, &session->audio->inputs);
}
