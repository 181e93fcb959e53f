#include "cli/commands.h"

#include "api/transcription.h"
#include "cli/diarizing.h"
#include "cli/stream.h"
#include "cli/transcribe_routes.h"
#include "cli/transcripts.h"

#include <string.h>

typedef struct {
    cli_session session;
    crosstalk_transcribe_options options;
    crosstalk_model *model;   /* or NULL, and then */
    ct_annotation words;      /* has the words */
    crosstalk_voices *voices; /* of the model itself */
    crosstalk_result *turns;
    cli_diarizer diarizer;
    ct_transcribe_route route;
    ct_transcription transcription;
} job;

/* The first of the diarizer's flags that was given, or NULL. */
static const char *diarizer_flag(const cli_call *call, const char *ignored) {
    static const cli_option options[] = {{.name = "--diarizer"}, CLI_DIARIZER_OPTIONS};
    for (size_t i = 0; i < CT_COUNT(options); i++)
        if (cli_has(call, options[i].name) && strcmp(options[i].name, ignored) != 0)
            return options[i].name;
    return NULL;
}

static void check_flags(cli_call *call) {
    const char *const of_diarizer[] = {diarizer_flag(call, ""), NULL};
    cli_refuse_beside(call, "--no-diarize", of_diarizer);
    cli_refuse_beside(call, "--rttm", of_diarizer);
    cli_refuse_beside(call, "--speaker-per-channel", of_diarizer);
    cli_refuse_beside(call, "--rttm", (const char *[]){"--no-diarize", NULL});
    cli_refuse_beside(call, "--stream", (const char *[]){diarizer_flag(call, "--enroll"), NULL});
    cli_refuse_beside(
        call, "--stream",
        (const char *[]){"--output", "--segments", "--rttm", "--words", "--lm", "--lm-weight", NULL});
    cli_check_stream(call);
    cli_cluster_options(call); /* so that a bad value is refused before any model is fetched */
    cli_refuse_beside(
        call, "--words",
        (const char *[]){"--model", "--beam", "--lm", "--lm-weight", "--word-bonus", "--no-prefix", NULL});
    cli_protect_inputs(call, (const char *[]){"--model", "--diarizer", "--rttm", "--words", "--lm", NULL});
}

static crosstalk_transcribe_options read_options(cli_call *call) {
    crosstalk_transcribe_options options = crosstalk_transcribe_defaults();
    options.beam = cli_int(call, "--beam", CROSSTALK_AUTO, 1, 10000);
    options.language_weight = cli_number(call, "--lm-weight", NAN, 0, 100);
    options.word_bonus = cli_number(call, "--word-bonus", NAN, -100, 100);
    options.no_prefix = cli_has(call, "--no-prefix");
    return options;
}

/* A recogniser that knows speakers, or can diarize too, does so unless a flag names another model. */
static void choose_speakers(job *self) {
    cli_call *call = self->session.call;
    const crosstalk_model *model = self->model;
    if (self->turns || cli_has(call, "--no-diarize") || self->route.kind == CT_ROUTE_CHANNELS)
        return;
    if (model && model->gives_speakers && !diarizer_flag(call, "--enroll")) {
        self->options.voices = self->voices = cli_enroll(&self->session, model);
        return;
    }
    cli_diarizer_open(&self->diarizer, &self->session, "--diarizer",
                      crosstalk_model_can(model, CROSSTALK_DIARIZATION) ? model : NULL);
    self->options.diarizer = self->diarizer.model;
    self->options.diarize = &self->diarizer.options;
}

/* NULL without --rttm. */
static const ct_annotation *read_turns(job *self) {
    cli_call *call = self->session.call;
    if (!cli_has(call, "--rttm") || !(self->options.turns = self->turns = cli_new_result(call)))
        return NULL;
    ct_annotation_read_timed(&self->turns->segments, cli_required(call, "--rttm"), call->error);
    return &self->turns->segments;
}

static void load(job *self) {
    cli_call *call = self->session.call;
    if (!cli_has(call, "--words"))
        self->model = cli_load_model(call, CROSSTALK_TRANSCRIPTION, cli_string(call, "--model", NULL));
    else if (!ct_failed(call->error))
        ct_annotation_read_timed(&self->words, cli_required(call, "--words"), call->error);
    choose_speakers(self);
}

static void open_transcription(job *self) {
    cli_session *session = &self->session;
    crosstalk_error error = cli_library_error(session->call);
    ct_call opening;
    if (ct_call_begin(&opening, "transcribe", &error) &&
        ct_call_on(&opening, session->worker, session->audio))
        ct_transcription_open(&self->transcription, &opening, session->worker, self->model, &self->options);
    ct_call_end(&opening);
    cli_take_error(session->call, &error);
    ct_transcriber *transcriber = &self->transcription.transcriber;
    transcriber->words = &self->words;
    transcriber->progress = session->call->progress;
    if (!self->options.diarizer)
        transcriber->diarizer = NULL; /* not the model's own either */
}

static bool find_words(void *user, ct_inputs *inputs, size_t index, ct_word_list *words) {
    const job *self = user;
    cli_call *call = self->session.call;
    const ct_transcriber *transcriber = &self->transcription.transcriber;
    ct_transcribe_by_route(transcriber, &self->route, inputs, index, words);
    *call->error = *transcriber->error;
    *transcriber->error = (ct_error){0};
    for (size_t i = 0; cli_has(call, "--no-diarize") && i < words->list.count; i++)
        words->list.items[i].speaker = 0;
    return !ct_failed(call->error);
}

static void transcribe(job *self, ct_inputs *inputs) {
    cli_call *call = self->session.call;
    cli_transcripts_job writing = {find_words, self, .default_format = "text"};
    if (!cli_add_inputs(call, inputs) || !cli_read_route(&self->route, call, read_turns(self), inputs) ||
        !cli_check_transcripts(call, &writing, inputs))
        return;
    load(self);
    open_transcription(self);
    cli_write_transcripts(call, &writing, inputs);
}

static void stream(job *self) {
    cli_call *call = self->session.call;
    self->model = cli_load_model(call, CROSSTALK_STREAMING, cli_string(call, "--model", NULL));
    self->options.voices = self->voices = cli_enroll(&self->session, self->model);
    cli_stream(call, self->model, &self->options);
}

static void run(cli_call *call) {
    check_flags(call);
    job self = {.options = read_options(call)};
    cli_session_open(&self.session, call);
    if (cli_has(call, "--stream"))
        stream(&self);
    else if (self.session.audio)
        transcribe(&self, &self.session.audio->inputs);
    ct_transcription_close(&self.transcription);
    cli_diarizer_close(&self.diarizer);
    crosstalk_voices_free(self.voices);
    crosstalk_model_free(self.model);
    crosstalk_result_free(self.turns);
    ct_annotation_free(&self.words);
    cli_session_close(&self.session);
}

const cli_command cli_transcribe = {
    .name = "transcribe",
    .summary = "find who said what",
    .usage = "INPUT... [-m MODEL] [-o FILE] [options]",
    .details = CLI_INPUT_DETAILS "\nWithout -m, " CT_DEFAULT_RECOGNIZER " (English, 380 MB) is fetched once.",
    .example = "crosstalk transcribe meeting.wav -o meeting.srt",
    .options =
        (const cli_option[]){
            {"--model", 'm', "MODEL", "the recogniser: a model file, or a name on the Hugging Face hub"},
            {"--output", 'o', "FILE", "or FOLDER/; its extension names the format (default: text, printed)"},
            CLI_TRANSCRIPT_OPTIONS,
            {"--no-diarize", 0, NULL, "recognise the words, and leave out the speakers"},
            {"--rttm", 0, "FILE", "take the speakers from this diarization, in any format with times"},
            {"--words", 0, "FILE", "take the words from this CTM or SegLST, and only find their speakers"},
            {"--lm", 0, "ARPA", "a language model of words, for a beam search"},
            {"--lm-weight", 0, "W", "of its log probabilities (default for CTC: 0.5)"},
            {"--word-bonus", 0, "B", "added to the score for each word (default for CTC: 1, with --lm)"},
            {"--beam", 0, "N", "hypotheses to keep (default for CTC: 1, or 32 with --lm)"},
            CLI_STREAM_OPTIONS,
            {"--diarizer", 0, "MODEL", "a model that diarizes, as for diarize -m"},
            CLI_DIARIZER_OPTIONS,
            CLI_ROUTE_OPTIONS,
            CLI_DEVICE_OPTION,
            CLI_THREADS_OPTION,
            CLI_SEED_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = CLI_MANY,
    .run = run,
};
