#include "cli/stream.h"

#include "cli/array_options.h"
#include "data/audio/audio.h"
#include "language/tokenizer.h"

#include <jansson.h>
#include <string.h>

enum { READ_MILLISECONDS = 20 };

/* ---- Printing ---- */

typedef struct {
    cli_call *call;
    bool as_json, shows_speakers, shows_channels;
    ct_letter_case letter_case;
} printer;

static void print_json(const printer *out, const crosstalk_segment *word, const char *speaker,
                       const char *text) {
    json_t *line = json_pack("{s:f, s:f, s:s?, s:i, s:s, s:f}", "start", word->start, "end", word->end,
                             "speaker", speaker, "channel", word->channel, "word", text, "confidence",
                             isfinite(word->confidence) ? round(word->confidence * 1e3) / 1e3 : 0);
    if (!line)
        ct_error_set(out->call->error, CT_ERROR_INPUT, "a word or a speaker's name is not UTF-8");
    else if (json_dumpf(line, stdout, JSON_REAL_PRECISION(12)) == 0)
        putchar('\n');
    json_decref(line);
}

static void print_word(const printer *out, const crosstalk_segment *word) {
    const char *speaker = out->shows_speakers && *word->speaker ? word->speaker : NULL;
    char *text = ct_change_case(word->text, out->letter_case, out->call->error);
    if (text && out->as_json)
        print_json(out, word, speaker, text);
    else if (text && speaker)
        printf("%8.2f  %s  %s\n", word->start, speaker, text);
    else if (text && out->shows_channels)
        printf("%8.2f  channel%d  %s\n", word->start, word->channel + 1, text);
    else if (text)
        printf("%8.2f  %s\n", word->start, text);
    free(text);
}

static void print_words(const printer *out, crosstalk_stream *stream) {
    for (crosstalk_segment word; !ct_failed(out->call->error) && crosstalk_stream_next_word(stream, &word);)
        print_word(out, &word);
    if (fflush(stdout) != 0)
        ct_error_set(out->call->error, CT_ERROR_IO, "cannot write to standard output");
}

/* ---- Listening ---- */

/* Ctrl-C ends the audio as its own end does, so the last words still come. */
static void follow(const printer *out, crosstalk_stream *stream, ct_audio_reader *reader, int64_t size) {
    cli_call *call = out->call;
    float *samples = ct_allocate((size_t)size, sizeof *samples, call->error);
    cli_cancel_on_signals();
    for (bool last = false; !last && !ct_failed(call->error);) {
        int64_t count = ct_audio_read(reader, samples, size, call->error);
        last = count < size || ct_progress_cancelled(call->progress);
        crosstalk_error error = cli_library_error(call);
        crosstalk_stream_feed(stream, samples, (size_t)CT_MAX(count, 0), &error);
        if (last)
            crosstalk_stream_finish(stream, &error);
        cli_take_error(call, &error);
        print_words(out, stream);
    }
    free(samples);
}

static crosstalk_stream *open_stream(cli_call *call, const crosstalk_model *model,
                                     const crosstalk_transcribe_options *search) {
    crosstalk_stream_options options = crosstalk_stream_defaults();
    options.threads = cli_library_threads(call);
    options.beam = search->beam;
    options.no_prefix = search->no_prefix;
    options.word_bonus = search->word_bonus;
    options.voices = search->voices;
    crosstalk_error error = cli_library_error(call);
    crosstalk_stream *stream = crosstalk_stream_new(model, &options, &error);
    cli_take_error(call, &error);
    return stream;
}

void cli_stream(cli_call *call, const crosstalk_model *model, const crosstalk_transcribe_options *search) {
    crosstalk_stream *stream = open_stream(call, model, search);
    if (!stream)
        return;
    printer out = {
        call, cli_choice(call, "--format", (const char *[]){"text", "json", "jsonl", NULL}) > 0,
        !cli_has(call, "--no-diarize"), strcmp(crosstalk_model_kind(model), "surt") == 0,
        (ct_letter_case)cli_choice(call, "--case", (const char *[]){"keep", "upper", "lower", NULL})};
    ct_array_choice choice = cli_array_choice(call);
    int rate = crosstalk_model_sample_rate(model);
    ct_audio_options options = {rate,
                                .channel = choice.channel_count > 0 ? choice.channels[0] : CT_AUDIO_MIX};
    options.live_rate = cli_int(call, "--sample-rate", rate, CT_MIN_SAMPLE_RATE, CT_MAX_SAMPLE_RATE);
    ct_audio_reader *reader =
        ct_failed(call->error) ? NULL : ct_audio_open(call->arguments[0], &options, call->error);
    if (reader)
        follow(&out, stream, reader, rate * READ_MILLISECONDS / 1000);
    ct_audio_close(reader);
    crosstalk_stream_free(stream);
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
