#include "api/handles.h"

#include "infer/decode/transducer.h"

#include <stdio.h>

struct crosstalk_stream {
    ct_error error; /* of the work, which cannot go on after one */
    ct_context *context;
    ct_recognizer *recognizer;
    int sample_rate;
    ct_rate_converter *converter; /* NULL at the model's rate */
    enum { NEW, FED, FINISHED, BROKEN } state;

    ct_word_list words; /* decided */
    size_t taken;       /* how many of them the caller has */
    char label[32];     /* of the last of those */
};

crosstalk_stream_options crosstalk_stream_defaults(void) {
    return (crosstalk_stream_options){.size = sizeof(crosstalk_stream_options),
                                      .sample_rate = CROSSTALK_AUTO,
                                      .threads = 1,
                                      .beam = CROSSTALK_AUTO,
                                      .word_bonus = NAN};
}

static void open_stream(ct_call *call, crosstalk_stream *stream, const crosstalk_model *model,
                        const crosstalk_stream_options *options) {
    call->error = &stream->error;
    crosstalk_stream_options chosen = CT_OPTIONS(call, options, crosstalk_stream_defaults);
    int own_rate = crosstalk_model_sample_rate(model);
    stream->sample_rate = ct_whole_option(call, "sample_rate", chosen.sample_rate, own_rate,
                                          CT_MIN_SAMPLE_RATE, CT_MAX_SAMPLE_RATE);
    crosstalk_transcribe_options search = {.beam = chosen.beam,
                                           .language_weight = NAN,
                                           .word_bonus = chosen.word_bonus,
                                           .voices = chosen.voices,
                                           .no_prefix = chosen.no_prefix};
    char device[CT_DEVICE_NAME_SIZE];
    stream->context = ct_open_device_for_work(call, model->device, chosen.threads,
                                              ct_precision_names[model->context->precision], device);
    stream->recognizer = ct_open_recognizer(call, stream->context, model, &search);
    if (stream->recognizer && stream->sample_rate != own_rate)
        stream->converter = ct_rate_converter_new(stream->sample_rate, own_rate, call->error);
}

crosstalk_stream *crosstalk_stream_new(const crosstalk_model *model, const crosstalk_stream_options *options,
                                       crosstalk_error *error) {
    ct_call call;
    crosstalk_stream *stream = NULL;
    if (ct_call_begin(&call, __func__, error) && ct_check_job(&call, model, CROSSTALK_STREAMING) &&
        (stream = ct_allocate(1, sizeof *stream, call.error)))
        open_stream(&call, stream, model, options);
    if (ct_call_end(&call) == CROSSTALK_OK)
        return stream;
    crosstalk_stream_free(stream);
    return NULL;
}

static bool takes_audio(ct_call *call, crosstalk_stream *stream, const float *samples, size_t count) {
    if (!CT_GIVEN(call, stream))
        return false;
    call->error = &stream->error;
    if (stream->state == FINISHED || stream->state == BROKEN)
        return ct_refuse(call, "the stream has %s; make a new one",
                         stream->state == BROKEN ? "failed" : "finished");
    return ct_check_samples(call, samples, count);
}

static void enroll(crosstalk_stream *stream, const char *name, const float *samples, int64_t count) {
    ct_error *error = &stream->error;
    int rate = stream->recognizer->model->features.sample_rate;
    int64_t wanted = ct_divide_rounded(count * rate, stream->sample_rate);
    float *resampled = ct_allocate((size_t)wanted, sizeof *resampled, error);
    if (resampled && ct_resample(samples, count, stream->sample_rate, rate, resampled, wanted, error))
        ct_surt_enroll(stream->recognizer, name, resampled, wanted);
    free(resampled);
}

crosstalk_status crosstalk_stream_enroll(crosstalk_stream *stream, const char *name, const float *samples,
                                         size_t count, crosstalk_error *error) {
    ct_call call;
    if (!ct_call_begin(&call, __func__, error) || !takes_audio(&call, stream, samples, count) ||
        !CT_GIVEN(&call, name) || !CT_GIVEN(&call, samples))
        return ct_call_end(&call);
    if (stream->state != NEW)
        ct_call_refuse(&call, "enrol all speakers before the first feed");
    else
        enroll(stream, name, samples, (int64_t)count);
    return ct_call_end(&call);
}

/* Words that wait to be taken keep their places, and the new ones follow in order of their start. */
static void hear(crosstalk_stream *stream, const float *samples, int64_t count, bool last) {
    ct_error *error = &stream->error;
    if (stream->taken == stream->words.list.count) {
        ct_words_free(&stream->words);
        stream->taken = 0;
    }
    if (stream->converter)
        samples = ct_convert_rate(stream->converter, samples, &count, last, error);
    ct_word_list decided = {0};
    if (!ct_failed(error) &&
        stream->recognizer->kind->feed(stream->recognizer, samples, count, last, &decided))
        ct_words_sort(&decided, error);
    for (size_t i = 0; i < decided.list.count && !ct_failed(error); i++)
        ct_words_add(&stream->words, decided.list.items[i], error);
    ct_words_free(&decided);
    stream->state = ct_failed(error) ? BROKEN : last ? FINISHED : FED;
}

crosstalk_status crosstalk_stream_feed(crosstalk_stream *stream, const float *samples, size_t count,
                                       crosstalk_error *error) {
    ct_call call;
    if (ct_call_begin(&call, __func__, error) && takes_audio(&call, stream, samples, count))
        hear(stream, samples, (int64_t)count, false);
    return ct_call_end(&call);
}

crosstalk_status crosstalk_stream_finish(crosstalk_stream *stream, crosstalk_error *error) {
    ct_call call;
    if (ct_call_begin(&call, __func__, error) && takes_audio(&call, stream, NULL, 0))
        hear(stream, NULL, 0, true);
    return ct_call_end(&call);
}

static const char *speaker_of(crosstalk_stream *stream, const ct_word *word) {
    const ct_map *names = &stream->recognizer->names;
    if (word->speaker <= 0)
        return "";
    if ((size_t)word->speaker <= names->keys.count)
        return names->keys.items[word->speaker - 1];
    snprintf(stream->label, sizeof stream->label, "speaker%d", word->speaker);
    return stream->label;
}

bool crosstalk_stream_next_word(crosstalk_stream *stream, crosstalk_segment *word) {
    if (!stream || !word || stream->taken == stream->words.list.count)
        return false;
    const ct_word *next = &stream->words.list.items[stream->taken++];
    *word = (crosstalk_segment){"stream",
                                speaker_of(stream, next),
                                next->text,
                                ct_time_to_seconds(next->start),
                                ct_time_to_seconds(next->end),
                                .confidence = next->confidence,
                                .channel = next->channel};
    return true;
}

void crosstalk_stream_free(crosstalk_stream *stream) {
    if (!stream)
        return;
    ct_recognizer_close(stream->recognizer);
    ct_context_close(stream->context);
    ct_rate_converter_free(stream->converter);
    ct_words_free(&stream->words);
    free(stream);
}
