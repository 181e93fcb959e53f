#include "cli/stream.h"

#include "cli/array_options.h"
#include "cli/diarizing.h"
#include "cli/transcripts.h"
#include "data/audio/audio.h"
#include "infer/decode/transducer.h"

#include <jansson.h>
#include <string.h>

enum {
    READ_MILLISECONDS = 20,
    ENROLMENT_SECONDS = 600, /* of a file, that are listened to */
};

/* ---- Speakers ---- */

static void enroll(cli_call *call, ct_recognizer *recognizer, const char *given, ct_map *names) {
    ct_error *error = call->error;
    const char *path = NULL;
    char *name = cli_enrolled_name(call, given, &path);
    if (name && ct_map_find(names, name) >= 0)
        ct_error_set(error, CT_ERROR_USAGE, "--enroll names %s twice; this model takes one file for each",
                     name);
    ct_audio_options options = {recognizer->model->features.sample_rate, .channel = CT_AUDIO_MIX};
    ct_audio_info info;
    float *samples = ct_failed(error)
                         ? NULL
                         : ct_audio_read_span(path, &options, 0,
                                              (int64_t)ENROLMENT_SECONDS * options.sample_rate, &info, error);
    if (samples && !ct_surt_enroll(recognizer, samples, info.sample_count))
        ct_error_prefix(error, "--enroll %s", given);
    if (!ct_failed(error))
        ct_map_add(names, name, error);
    free(samples);
    free(name);
}

void cli_prepare_prefixes(cli_call *call, ct_recognizer *recognizer, bool enrolls, ct_map *names) {
    for (int i = 0; enrolls && !ct_failed(call->error) && cli_nth(call, "--enroll", i); i++)
        enroll(call, recognizer, cli_nth(call, "--enroll", i), names);
    if (cli_has(call, "--no-prefix") && !ct_failed(call->error))
        ct_surt_stop_prefixing(recognizer);
}

/* ---- Printing ---- */

typedef struct {
    cli_call *call;
    const ct_map *names;
    bool as_json, shows_speakers, shows_channels;
    ct_letter_case letter_case;
} printer;

static void print_json(const printer *out, const ct_word *word, const char *speaker, const char *text) {
    json_t *line =
        json_pack("{s:f, s:f, s:s?, s:i, s:s, s:f}", "start", ct_time_to_seconds(word->start), "end",
                  ct_time_to_seconds(word->end), "speaker", speaker, "channel", word->channel, "word", text,
                  "confidence", isfinite(word->confidence) ? round(word->confidence * 1e3) / 1e3 : 0);
    if (!line)
        ct_error_set(out->call->error, CT_ERROR_INPUT, "a word or a speaker's name is not UTF-8");
    else if (json_dumpf(line, stdout, JSON_REAL_PRECISION(12)) == 0)
        putchar('\n');
    json_decref(line);
}

static void print_word(const printer *out, const ct_word *word) {
    char numbered[32];
    snprintf(numbered, sizeof numbered, "%s%d", out->shows_speakers ? "speaker" : "channel",
             out->shows_speakers ? word->speaker : word->channel + 1);
    bool is_named = out->shows_speakers && (size_t)word->speaker <= out->names->keys.count;
    const char *label = is_named ? out->names->keys.items[word->speaker - 1] : numbered;
    char *text = ct_change_case(word->text, out->letter_case, out->call->error);
    if (text && out->as_json)
        print_json(out, word, out->shows_speakers ? label : NULL, text);
    else if (text && (out->shows_speakers || out->shows_channels))
        printf("%8.2f  %s  %s\n", ct_time_to_seconds(word->start), label, text);
    else if (text)
        printf("%8.2f  %s\n", ct_time_to_seconds(word->start), text);
    free(text);
}

static void print_words(const printer *out, ct_word_list *words) {
    ct_error *error = out->call->error;
    for (size_t i = 0; (i > 0 || ct_words_sort(words, error)) && i < words->list.count && !ct_failed(error);
         i++)
        print_word(out, &words->list.items[i]);
    if (fflush(stdout) != 0)
        ct_error_set(error, CT_ERROR_IO, "cannot write to standard output");
    ct_words_free(words);
}

/* ---- Listening ---- */

/* Ctrl-C ends the audio as its own end does, so the last words still come. */
static void follow(const printer *out, ct_recognizer *recognizer, ct_audio_reader *reader) {
    ct_error *error = out->call->error;
    int64_t size = recognizer->model->features.sample_rate * READ_MILLISECONDS / 1000;
    float *samples = ct_allocate((size_t)size, sizeof *samples, error);
    cli_cancel_on_signals();
    for (bool last = false; !last && !ct_failed(error);) {
        int64_t count = ct_audio_read(reader, samples, size, error);
        ct_word_list words = {0};
        last = count < size || ct_progress_cancelled(out->call->progress);
        if (count >= 0)
            recognizer->kind->feed(recognizer, samples, count, last, &words);
        print_words(out, &words);
    }
    free(samples);
}

void cli_stream(cli_call *call, ct_recognizer *recognizer, ct_map *names) {
    const ct_model *model = recognizer->model;
    if (!recognizer->kind->feed) {
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "a model of the kind %s cannot stream; give -m a transducer or SURT", model->kind->name);
        return;
    }
    cli_prepare_prefixes(call, recognizer, true, names);
    printer out = {
        call,
        names,
        cli_choice(call, "--format", (const char *[]){"text", "json", "jsonl", NULL}) > 0,
        recognizer->kind->gives_speakers && !cli_has(call, "--no-diarize"),
        model->kind == ct_surt_recognizer.model_kind,
        (ct_letter_case)cli_choice(call, "--case", (const char *[]){"keep", "upper", "lower", NULL})};
    ct_array_choice choice = cli_array_choice(call);
    ct_audio_options options = {model->features.sample_rate,
                                .channel = choice.channel_count > 0 ? choice.channels[0] : CT_AUDIO_MIX};
    options.live_rate =
        cli_int(call, "--sample-rate", options.sample_rate, CT_MIN_SAMPLE_RATE, CT_MAX_SAMPLE_RATE);
    ct_audio_reader *reader =
        ct_failed(call->error) ? NULL : ct_audio_open(call->arguments[0], &options, call->error);
    if (reader)
        follow(&out, recognizer, reader);
    ct_audio_close(reader);
}

static void refuse_several_channels(cli_call *call) {
    static const char *const flags[] = {"--array", "--enhance", "--reference-channel", "--moving-speakers",
                                        "--speaker-per-channel"};
    const char *given = cli_array_choice(call).channel_count > 1 ? "a list of --channels" : NULL;
    for (size_t i = 0; i < CT_COUNT(flags); i++)
        given = cli_has(call, flags[i]) ? flags[i] : given;
    if (given)
        ct_error_set(
            call->error, CT_ERROR_USAGE,
            "%s does not go with --stream, which hears the channels mixed, or the one of --channels N",
            given);
}

void cli_check_stream(cli_call *call) {
    bool streams = cli_has(call, "--stream");
    if (streams)
        refuse_several_channels(call);
    if (streams && call->argument_count > 1)
        ct_error_set(call->error, CT_ERROR_USAGE, "--stream takes one input, such as - for a pipe");
    if (streams && !cli_has(call, "--model"))
        ct_error_set(call->error, CT_ERROR_USAGE, "--stream needs -m with a transducer or a SURT model");
    if (!streams && cli_has(call, "--sample-rate"))
        ct_error_set(call->error, CT_ERROR_USAGE,
                     "--sample-rate is for samples without a header; add --stream");
}
