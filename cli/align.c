#include "cli/commands.h"

#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "checkpoints/model_file.h"
#include "cli/transcripts.h"
#include "data/corpora/prepare.h"
#include "data/formats/format.h"
#include "infer/known.h"
#include "infer/transcribe/align.h"

#include <string.h>

typedef struct {
    cli_call *call;
    ct_context *context;
    ct_model *model;
    ct_recognizer *recognizer;
    ct_annotation transcript;
} session;

static bool open_recognizer(session *s) {
    s->context = cli_open_context(s->call);
    s->model =
        s->context ? ct_model_load(cli_string(s->call, "--model", CT_DEFAULT_RECOGNIZER), s->context) : NULL;
    s->recognizer = s->model ? ct_recognizer_open(s->context, s->model, &CT_RECOGNIZER_DEFAULTS) : NULL;
    return s->recognizer && ct_check_aligner(s->recognizer);
}

/* A name with a transcript's extension was mistyped, whatever spaces it has. */
static bool is_text_itself(const char *argument) {
    return !ct_path_exists(argument) && (!*argument || strchr(argument, ' ')) &&
           !ct_format_of_path(argument) && !ct_has_extension(argument, ".txt");
}

static bool read_transcript(session *s, const char *argument, const ct_inputs *inputs) {
    ct_error *error = s->call->error;
    bool is_literal = is_text_itself(argument);
    if (!is_literal && !ct_path_exists(argument) && strcmp(argument, "-") != 0)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: there is no such file; if it is the text itself, end it with a space: \"%s \"",
                       argument, argument);
    if (!is_literal && (ct_format_of_path(argument) || ct_is_folder(argument) ||
                        ct_is_folder(s->call->arguments[0]) || inputs->list.count > 1))
        return ct_annotation_read(&s->transcript, argument, NULL, error);
    if (inputs->list.count > 1)
        return ct_fail(error, CT_ERROR_USAGE,
                       "several recordings need a file of lines \"ID WORDS\" as their text");
    ct_text text = {0};
    s->transcript.untimed = true;
    if (is_literal || ct_text_open(&text, argument, error))
        ct_annotation_add(
            &s->transcript,
            &(ct_named_segment){inputs->list.items[0].id, .text = is_literal ? argument : text.content},
            error);
    ct_text_close(&text);
    return !ct_failed(error);
}

static bool find_words(void *user, ct_inputs *inputs, size_t index, ct_word_list *words) {
    session *s = user;
    ct_segments segments;
    return ct_known_segments(&s->transcript, "texts", inputs, index, &segments, s->call->error) &&
           ct_align_input(s->recognizer, inputs, index, &s->transcript, segments, words, s->call->progress);
}

static void align_audio(session *s) {
    cli_call *call = s->call;
    cli_transcripts_job job = {find_words, s, "ctm", .prefers_words = true};
    ct_inputs inputs = {0};
    ct_inputs_add(&inputs, call->arguments[0], call->error);
    for (size_t i = 0; i < inputs.list.count; i++)
        cli_protect_input(call, inputs.list.items[i].path);
    if (!ct_failed(call->error) && cli_check_transcripts(call, &job, &inputs) &&
        read_transcript(s, call->arguments[1], &inputs) && open_recognizer(s))
        cli_write_transcripts(call, &job, &inputs);
    ct_inputs_free(&inputs);
}

static void align_corpus(session *s) {
    cli_call *call = s->call;
    ct_error *error = call->error;
    if (!ct_is_corpus(call->arguments[0]))
        ct_error_set(error, CT_ERROR_USAGE, "%s is no corpus, so its TEXT must follow it",
                     call->arguments[0]);
    if (cli_has(call, "--format") || cli_has(call, "--segments") || cli_has(call, "--case"))
        ct_error_set(error, CT_ERROR_USAGE,
                     "a corpus is written as a corpus; leave out --format, --segments and --case");
    const char *output = cli_required(call, "--output");
    ct_corpus corpus = {0};
    size_t failures = 0, count = 0;
    if (!ct_failed(error) && ct_corpus_check_output(output, error) &&
        ct_corpus_load(&corpus, call->arguments[0], error) &&
        ct_corpus_validate(&corpus, call->progress, error) && open_recognizer(s))
        ct_align_corpus(s->recognizer, &corpus, &failures, call->progress);
    for (size_t i = 0; i < corpus.cuts.count; i++)
        count += (size_t)corpus.cuts.items[i].supervision_count;
    if (failures == count)
        ct_error_set(error, CT_ERROR_INPUT, "%s: no utterance could be aligned", call->arguments[0]);
    if (!ct_failed(error) && ct_corpus_publish(&corpus, output, error) && failures > 0)
        ct_warn("%zu of %zu utterances could not be aligned, and are kept without word times", failures,
                count);
    ct_corpus_free(&corpus);
}

static void run(cli_call *call) {
    session s = {.call = call};
    cli_protect_inputs(call, (const char *[]){"--model", NULL});
    (call->argument_count == 2 ? align_audio : align_corpus)(&s);
    ct_annotation_free(&s.transcript);
    ct_recognizer_close(s.recognizer);
    ct_model_free(s.model);
    ct_context_close(s.context);
}

const cli_command cli_align = {
    .name = "align",
    .summary = "find when each word of a known text is said",
    .usage = "AUDIO TEXT [-o FILE] [options]   or   CORPUS -o CORPUS",
    .details = "TEXT is a plain text file, the words in quotes, or a transcript in any format (STM, SRT, "
               "Kaldi text),\n"
               "whose speakers are kept. AUDIO may be a folder. A corpus is copied with word times, for\n"
               "simulate --split-pauses. Without -m, " CT_DEFAULT_RECOGNIZER " is fetched once.",
    .example = "crosstalk align lecture.wav lecture.txt -o lecture.TextGrid",
    .options =
        (const cli_option[]){
            {"--model", 'm', "MODEL", "a CTC model: a file, or a name on the Hugging Face hub"},
            {"--output", 'o', "FILE", "or FOLDER/; its extension names the format (default: CTM, printed)"},
            CLI_TRANSCRIPT_OPTIONS,
            CLI_DEVICE_OPTION,
            CLI_THREADS_OPTION,
            CLI_IDLE_SEED_OPTION,
            {0}},
    .min_arguments = 1,
    .max_arguments = 2,
    .run = run,
};
