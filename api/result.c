#include "api/handles.h"

#include "base/text.h"
#include "data/formats/copy.h"
#include "data/formats/format.h"
#include "data/formats/formats.h"
#include "infer/transcribe/layout.h"

crosstalk_result *crosstalk_result_new(crosstalk_error *error) {
    ct_call call;
    crosstalk_result *result =
        ct_call_begin(&call, __func__, error) ? ct_allocate(1, sizeof *result, call.error) : NULL;
    ct_call_end(&call);
    return result;
}

/* Names are composed, as those read from files are, so that equal ones compare equal. */
static void add(ct_annotation *segments, ct_named_segment segment, ct_error *error) {
    char *recording = ct_compose(segment.recording, error), *speaker = ct_compose(segment.speaker, error),
         *text = ct_compose(segment.text, error);
    segment.recording = recording;
    segment.speaker = speaker;
    segment.text = text;
    if (!ct_failed(error))
        ct_annotation_add(segments, &segment, error);
    free(recording);
    free(speaker);
    free(text);
}

crosstalk_status crosstalk_result_add(crosstalk_result *result, const char *recording, double start,
                                      double end, const char *speaker, const char *text,
                                      crosstalk_error *error) {
    ct_call call;
    if (!ct_call_begin(&call, __func__, error) || !CT_GIVEN(&call, result) || !CT_GIVEN(&call, recording))
        return ct_call_end(&call);
    if (result->is_transcript)
        ct_call_refuse(&call, "a transcription cannot be added to; copy its segments into a new result");
    else if (!*recording)
        ct_call_refuse(&call, "the recording's id is empty");
    else if (!(start >= 0 && end >= start && end <= ct_time_to_seconds(CT_TIME_LIMIT)))
        ct_call_refuse(&call, "a segment cannot run from %g s to %g s", start, end);
    else
        add(&result->segments,
            (ct_named_segment){.recording = recording,
                               .speaker = speaker ? speaker : "",
                               .text = text ? text : "",
                               .start = ct_time_from_seconds(start),
                               .end = ct_time_from_seconds(end)},
            call.error);
    return ct_call_end(&call);
}

crosstalk_result *crosstalk_result_read(const char *path, const char *format, crosstalk_error *error) {
    ct_call call;
    crosstalk_result *result = NULL;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, path) &&
        (result = ct_allocate(1, sizeof *result, call.error)))
        ct_annotation_read(&result->segments, path, format, call.error);
    if (ct_call_end(&call) == CROSSTALK_OK)
        return result;
    crosstalk_result_free(result);
    return NULL;
}

bool ct_result_turns(ct_call *call, const crosstalk_result *result, ct_annotation *turns) {
    if (result->segments.untimed)
        return ct_fail(call->error, CT_ERROR_INPUT,
                       "the given turns have no times; use a format such as RTTM");
    return ct_annotation_sorted_copy(turns, &result->segments, call->error);
}

/* ---- Looking ---- */

/* Files count channels from 1, or from A. */
static int channel_number(const char *name) {
    int64_t number;
    if (*name >= 'A' && *name <= 'Z' && !name[1])
        return *name - 'A';
    return ct_parse_integer(name, &number) && number > 0 && number <= CT_MAX_CHANNELS ? (int)number - 1 : 0;
}

crosstalk_segment ct_public_segment(const ct_annotation *annotation, const ct_segment *segment) {
    ct_named_segment named = ct_segment_named(annotation, segment);
    return (crosstalk_segment){named.recording,
                               named.speaker,
                               named.text,
                               ct_time_to_seconds(named.start),
                               ct_time_to_seconds(named.end),
                               .confidence = named.has_confidence ? named.confidence : NAN,
                               .channel = channel_number(named.channel)};
}

size_t crosstalk_result_segment_count(const crosstalk_result *result) {
    return result ? result->segments.segments.count : 0;
}

crosstalk_segment crosstalk_result_segment(const crosstalk_result *result, size_t index) {
    if (index >= crosstalk_result_segment_count(result))
        return (crosstalk_segment){0};
    return ct_public_segment(&result->segments, &result->segments.segments.items[index]);
}

size_t crosstalk_result_word_count(const crosstalk_result *result) {
    return result ? result->words.segments.count : 0;
}

crosstalk_segment crosstalk_result_word(const crosstalk_result *result, size_t index) {
    if (index >= crosstalk_result_word_count(result))
        return (crosstalk_segment){0};
    return ct_public_segment(&result->words, &result->words.segments.items[index]);
}

/* ---- Writing ---- */

/* Writing sorts, and so gets a copy: other threads may be reading the result. */
static bool copy_for_writing(const crosstalk_result *result, const char *path, const char *name,
                             ct_annotation *copy, ct_error *error) {
    const ct_file_format *format =
        ct_output_format(path, name, (size_t)ct_recording_count(&result->segments), error);
    if (!format)
        return false;
    if (!result->is_transcript)
        return ct_annotation_sorted_copy(copy, &result->segments, error);
    ct_layout layout = ct_layout_for(format);
    const ct_annotation *units[] = {
        [CT_BY_WORD] = &result->words, [CT_BY_UTTERANCE] = &result->segments, [CT_BY_CUE] = &result->cues};
    bool ok = ct_annotation_sorted_copy(copy, units[layout.segmenting], error);
    for (size_t i = 0; layout.without_confidence && i < copy->segments.count; i++)
        copy->segments.items[i].has_confidence = false;
    return ok;
}

crosstalk_status crosstalk_result_write(const crosstalk_result *result, const char *path, const char *format,
                                        crosstalk_error *error) {
    ct_call call;
    ct_annotation copy = {0};
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, result) && CT_GIVEN(&call, path) &&
        copy_for_writing(result, path, format, &copy, call.error))
        ct_annotation_write(&copy, path, format, call.error);
    ct_annotation_free(&copy);
    return ct_call_end(&call);
}

char *crosstalk_result_print(const crosstalk_result *result, const char *format, crosstalk_error *error) {
    ct_call call;
    ct_annotation copy = {0};
    char *text = NULL;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, result) &&
        copy_for_writing(result, NULL, format, &copy, call.error))
        text = ct_annotation_print(&copy, format, call.error);
    ct_annotation_free(&copy);
    ct_call_end(&call);
    return text;
}

void crosstalk_result_free(crosstalk_result *result) {
    if (!result)
        return;
    ct_annotation_free(&result->segments);
    ct_annotation_free(&result->words);
    ct_annotation_free(&result->cues);
    free(result);
}
