#include "api/handles.h"

#include "infer/enhance/enhance.h"
#include "infer/enhance/sources.h"

typedef struct {
    crosstalk_worker *worker;
    crosstalk_piece_callback *receive;
    void *user;
    ct_enhance_options options;
    ct_array_choice choice;
    ct_array_sources sources;
    bool has_turns;
    ct_annotation turns; /* or else the recording in hand, whole */

    /* Of the recording in hand. */
    ct_array array;
    ct_segments segments;
} enhancement;

crosstalk_enhance_options crosstalk_enhance_defaults(void) {
    return (crosstalk_enhance_options){.size = sizeof(crosstalk_enhance_options),
                                       .reference_channel = CROSSTALK_AUTO,
                                       .sample_rate = CROSSTALK_AUTO,
                                       .iterations = CROSSTALK_AUTO,
                                       .context = NAN};
}

static bool read_options(enhancement *self, ct_call *call, const crosstalk_enhance_options *options) {
    crosstalk_enhance_options chosen = CT_OPTIONS(call, options, crosstalk_enhance_defaults);
    ct_enhance_options *stages = &self->options;
    *stages = ct_enhance_defaults(
        (ct_enhance_method)ct_word_option(call, "method", chosen.method, ct_enhance_method_names));
    stages->reference_channel = ct_whole_option(call, "reference_channel", chosen.reference_channel,
                                                CT_ANY_REFERENCE, 0, CT_MAX_CHANNELS - 1);
    stages->iterations = ct_whole_option(call, "iterations", chosen.iterations, stages->iterations, 1, 1000);
    stages->context = ct_time_option(call, "context", chosen.context, stages->context);
    stages->moving_speakers = chosen.moving_speakers;
    if (chosen.moving_speakers)
        stages->batch_duration = 0;
    self->choice.sample_rate = ct_whole_option(call, "sample_rate", chosen.sample_rate, 0, 4000, 192000);
    if (stages->method == CT_ENHANCE_GSS && !self->has_turns)
        ct_call_refuse(call, "GSS must know who spoke when; give turns, which crosstalk_diarize can make");
    return !ct_failed(call->error);
}

static bool deliver(void *user, const ct_enhanced_piece *piece) {
    const enhancement *self = user;
    int rate = self->array.sample_rate;
    crosstalk_piece given = {ct_public_segment(&self->turns, &self->segments.items[piece->segment]),
                             piece->samples,
                             (size_t)piece->count,
                             rate,
                             ct_enhanced_channel_count(&self->options, &self->array),
                             (double)piece->start / rate,
                             piece->is_last,
                             piece->fallback};
    return self->receive(self->user, &given) ||
           ct_fail(&self->worker->error, CT_ERROR_CANCELLED, "interrupted");
}

static bool find_segments(enhancement *self, ct_error *error) {
    const ct_array *array = &self->array;
    ct_named_segment whole = {.recording = array->id,
                              .end = ct_time_from_samples(array->sample_count, array->sample_rate)};
    if (!self->has_turns) {
        ct_annotation_free(&self->turns);
        ct_annotation_add(&self->turns, &whole, error);
    }
    self->segments = ct_segments_of(&self->turns, array->id);
    return !ct_failed(error);
}

static bool enhance_recording(void *user, size_t index) {
    enhancement *self = user;
    crosstalk_worker *worker = self->worker;
    bool ok = ct_array_open(&self->array, &self->sources.list.items[index], &self->choice, &worker->error) &&
              ct_enhance_check(&self->options, &self->array, &worker->error) &&
              find_segments(self, &worker->error) &&
              ct_enhance(worker->context, &self->array, &self->options,
                         &(ct_enhance_job){self->segments, NULL, deliver, self, worker->progress,
                                           (double)index, (double)index + 1});
    ct_array_close(&self->array);
    return ok;
}

static const char *source_id(const void *sources, size_t index) {
    return ((const ct_array_sources *)sources)->list.items[index].id;
}

crosstalk_status crosstalk_enhance(crosstalk_worker *worker, crosstalk_audio *audio,
                                   const crosstalk_result *turns, const crosstalk_enhance_options *options,
                                   crosstalk_piece_callback *receive, void *user, crosstalk_error *error) {
    ct_call call;
    enhancement self = {worker, receive, user, .has_turns = turns != NULL};
    if (ct_call_begin(&call, __func__, error) && ct_call_on(&call, worker, audio) &&
        CT_GIVEN(&call, receive) && read_options(&self, &call, options) &&
        (turns ? ct_result_turns(&call, turns, &self.turns) &&
                     ct_sources_by_turns(&self.sources, &audio->inputs, &self.turns, call.error)
               : ct_sources_apart(&self.sources, &audio->inputs, call.error)))
        ct_work_through(worker, &(ct_recordings_job){self.sources.list.count, source_id, &self.sources,
                                                     enhance_recording, &self});
    ct_array_sources_free(&self.sources);
    ct_annotation_free(&self.turns);
    return ct_call_end(&call);
}
