#include "cli/commands.h"

#include "cli/diarizing.h"
#include "cli/stream.h"
#include "cli/transcribe_routes.h"
#include "cli/transcripts.h"
#include "infer/transcribe/transcribe.h"

#include <string.h>

typedef struct {
    cli_call *call;
    ct_inputs inputs;
    ct_context *context;
    ct_ngram language_model;
    ct_map enrolled; /* with the recogniser itself */
    ct_model *model;
    cli_diarizer diarizer;
    ct_annotation words, turns;
    ct_transcriber transcriber;
    cli_route route;
} session;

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
    cli_refuse_beside(call, "--stream",
                      (const char *[]){"--output", "--segments", "--rttm", "--words", NULL});
    cli_check_stream(call);
    cli_cluster_options(call); /* so that a bad value is refused before any model is fetched */
    cli_refuse_beside(
        call, "--words",
        (const char *[]){"--model", "--beam", "--lm", "--lm-weight", "--word-bonus", "--no-prefix", NULL});
    cli_protect_inputs(call, (const char *[]){"--model", "--diarizer", "--rttm", "--words", "--lm", NULL});
}

static void open_recognizer(session *s) {
    cli_call *call = s->call;
    const char *arpa = cli_string(call, "--lm", NULL);
    ct_recognizer_options options = {cli_int(call, "--beam", 0, 1, 10000), arpa ? &s->language_model : NULL,
                                     (float)cli_number(call, "--lm-weight", NAN, 0, 100),
                                     (float)cli_number(call, "--word-bonus", NAN, -100, 100)};
    if (arpa && !ct_failed(call->error))
        ct_ngram_read(&s->language_model, arpa, call->error);
    if ((s->model = cli_load_recognition_model(call, s->context)))
        s->transcriber.recognizer = ct_recognizer_open(s->context, s->model, &options);
}

/* A recogniser that can diarize too does so, unless a flag names another model. */
static void open_diarizer(session *s) {
    const ct_model *own = s->model && ct_can_diarize(s->model) ? s->model : NULL;
    cli_diarizer_open(&s->diarizer, s->call, s->context, "--diarizer", own);
    s->transcriber.diarizer = s->diarizer.diarizer;
    s->transcriber.diarize = s->diarizer.options;
}

static void open_session(session *s) {
    cli_call *call = s->call;
    ct_transcriber *transcriber = &s->transcriber;
    const char *turns = cli_string(call, "--rttm", NULL), *words = cli_string(call, "--words", NULL);
    if (turns && ct_annotation_read_timed(&s->turns, turns, call->error))
        transcriber->turns = &s->turns;
    if (words && !ct_failed(call->error) && ct_annotation_read_timed(&s->words, words, call->error))
        transcriber->words = &s->words;
    s->context = cli_open_context(call);
    if (!words)
        open_recognizer(s);
    bool gives_speakers = transcriber->recognizer && transcriber->recognizer->kind->gives_speakers;
    if (!ct_failed(call->error) && !turns && !cli_has(call, "--no-diarize") &&
        s->route.kind != CLI_ROUTE_CHANNELS && (!gives_speakers || diarizer_flag(call, "--enroll")))
        open_diarizer(s);
    if (transcriber->recognizer)
        cli_prepare_prefixes(call, transcriber->recognizer, !transcriber->diarizer, &s->enrolled);
}

static void close_session(session *s) {
    cli_diarizer_close(&s->diarizer);
    ct_recognizer_close(s->transcriber.recognizer);
    ct_model_free(s->model);
    ct_context_close(s->context);
    ct_ngram_free(&s->language_model);
    ct_map_free(&s->enrolled);
    ct_annotation_free(&s->turns);
    ct_annotation_free(&s->words);
    ct_inputs_free(&s->inputs);
    cli_route_close(&s->route);
}

static bool find_words(void *user, ct_inputs *inputs, size_t index, ct_word_list *words) {
    const session *s = user;
    if (!cli_route_transcribe(&s->route, &s->transcriber, inputs, index, words))
        return false;
    for (size_t i = 0; cli_has(s->call, "--no-diarize") && i < words->list.count; i++)
        words->list.items[i].speaker = 0;
    for (size_t i = 0; i < s->enrolled.keys.count; i++)
        ct_map_add(&words->speakers, s->enrolled.keys.items[i], s->call->error);
    return !ct_failed(s->call->error);
}

static void stream(session *s) {
    s->context = cli_open_context(s->call);
    open_recognizer(s);
    if (s->transcriber.recognizer)
        cli_stream(s->call, s->transcriber.recognizer, &s->enrolled);
    close_session(s);
}

static void run(cli_call *call) {
    session s = {call, .transcriber = {.progress = call->progress, .error = call->error}};
    cli_transcripts_job job = {find_words, &s, .default_format = "text"};
    check_flags(call);
    if (cli_has(call, "--stream")) {
        stream(&s);
        return;
    }
    if (cli_add_inputs(call, &s.inputs) && cli_route_open(&s.route, call, &s.inputs) &&
        cli_check_transcripts(call, &job, &s.inputs))
        open_session(&s);
    cli_write_transcripts(call, &job, &s.inputs);
    close_session(&s);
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
