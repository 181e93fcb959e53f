#include "api/transcription.h"

#include "infer/transcribe/layout.h"

crosstalk_transcribe_options crosstalk_transcribe_defaults(void) {
    return (crosstalk_transcribe_options){.size = sizeof(crosstalk_transcribe_options),
                                          .beam = CROSSTALK_AUTO,
                                          .language_weight = NAN,
                                          .word_bonus = NAN};
}

/* The model that is to diarize, or NULL. */
static const crosstalk_model *choose_diarizer(ct_call *call, const crosstalk_model *model,
                                              const crosstalk_transcribe_options *chosen) {
    bool by_channel = chosen->channels == CROSSTALK_CHANNELS_SPEAKERS;
    const crosstalk_model *own = model && model->diarizer && !chosen->turns && !by_channel ? model : NULL;
    const crosstalk_model *diarizer = chosen->diarizer ? chosen->diarizer : own;
    if ((unsigned)chosen->channels > CROSSTALK_CHANNELS_ARRAY)
        ct_call_refuse(call, "channels cannot be %d", (int)chosen->channels);
    if ((chosen->diarizer != NULL) + (chosen->turns != NULL) + by_channel > 1)
        ct_call_refuse(call,
                       "the speakers come from a diarizer, from turns or from the channels; choose one");
    if (chosen->channels == CROSSTALK_CHANNELS_ARRAY && !diarizer && !chosen->turns)
        ct_call_refuse(call, "an array needs a diarizer or turns");
    if (chosen->diarize && !diarizer)
        ct_call_refuse(call, "there are options for a diarizer, but no diarizer");
    if (chosen->voices && (chosen->diarizer || chosen->turns || by_channel))
        ct_call_refuse(call,
                       "these voices are for a model that finds the speakers itself; a diarizer has its own");
    return diarizer;
}

bool ct_transcription_open(ct_transcription *self, ct_call *call, crosstalk_worker *worker,
                           const crosstalk_model *model, const crosstalk_transcribe_options *options) {
    crosstalk_transcribe_options chosen = CT_OPTIONS(call, options, crosstalk_transcribe_defaults);
    ct_transcriber *transcriber = &self->transcriber;
    *transcriber = (ct_transcriber){.progress = worker->progress, .error = call->error};
    self->context = worker->context;
    self->scope = ct_scope_open(self->context);
    self->route.kind = chosen.channels == CROSSTALK_CHANNELS_SPEAKERS ? CT_ROUTE_CHANNELS
                       : chosen.channels == CROSSTALK_CHANNELS_ARRAY  ? CT_ROUTE_ARRAY
                                                                      : CT_ROUTE_MIXED;
    self->route.enhance = ct_enhance_defaults(CT_ENHANCE_GSS);
    const crosstalk_model *diarizer = choose_diarizer(call, model, &chosen);
    if (diarizer && ct_prepare_diarizing(&self->diarizing, call, worker, diarizer, chosen.diarize)) {
        transcriber->diarizer = &self->diarizing.diarizer;
        transcriber->diarize = self->diarizing.options;
    }
    if (chosen.turns && ct_result_turns(call, chosen.turns, &self->turns))
        transcriber->turns = &self->turns;
    if (model)
        transcriber->recognizer = ct_open_recognizer(call, self->context, model, &chosen);
    return !ct_failed(call->error);
}

void ct_transcription_close(ct_transcription *self) {
    ct_recognizer_close(self->transcriber.recognizer);
    if (self->context)
        ct_scope_close(self->context, self->scope);
    ct_annotation_free(&self->diarizing.speech);
    ct_annotation_free(&self->turns);
}

/* Segments are laid out one channel after another, and the caller wants them in time. */
static bool lay_out(const ct_word_list *words, ct_segmenting unit, const char *id, ct_annotation *into,
                    ct_error *error) {
    size_t first = into->segments.count;
    if (ct_lay_out_words(words, &(ct_layout){.segmenting = unit}, id, into, error) &&
        into->segments.count > first)
        ct_sort_by_start(into->segments.items + first, into->segments.count - first);
    return !ct_failed(error);
}

static bool add_words(void *user, ct_inputs *inputs, size_t index, crosstalk_result *result) {
    const ct_transcription *self = user;
    ct_error *error = self->transcriber.error;
    const char *id = inputs->list.items[index].id;
    ct_word_list words = {0};
    result->is_transcript = true;
    bool ok = ct_transcribe_by_route(&self->transcriber, &self->route, inputs, index, &words) &&
              lay_out(&words, CT_BY_UTTERANCE, id, &result->segments, error) &&
              lay_out(&words, CT_BY_WORD, id, &result->words, error) &&
              lay_out(&words, CT_BY_CUE, id, &result->cues, error);
    ct_words_free(&words);
    return ok;
}

crosstalk_result *crosstalk_transcribe(crosstalk_worker *worker, const crosstalk_model *model,
                                       crosstalk_audio *audio, const crosstalk_transcribe_options *options,
                                       crosstalk_error *error) {
    ct_call call;
    ct_transcription self = {0};
    crosstalk_result *result = NULL;
    if (ct_call_begin(&call, __func__, error) && ct_call_on(&call, worker, audio) &&
        ct_check_model(&call, worker, model, CROSSTALK_TRANSCRIPTION) &&
        ct_transcription_open(&self, &call, worker, model, options))
        result = ct_collect_result(worker, audio, add_words, &self);
    ct_transcription_close(&self);
    ct_call_end(&call);
    return result;
}
