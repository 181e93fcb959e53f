#include "api/handles.h"

#include "infer/replay.h"
#include "infer/transcribe/layout.h"
#include "infer/transcribe/modular.h"

typedef struct {
    ct_transcriber transcriber;
    crosstalk_channels channels;
    ct_diarizing diarizing;
    ct_annotation turns;
} transcription;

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
    const crosstalk_model *own = model->diarizer && !chosen->turns && !by_channel ? model : NULL;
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
    return diarizer;
}

static bool prepare(transcription *self, ct_call *call, crosstalk_worker *worker,
                    const crosstalk_model *model, const crosstalk_transcribe_options *options) {
    crosstalk_transcribe_options chosen = CT_OPTIONS(call, options, crosstalk_transcribe_defaults);
    ct_transcriber *transcriber = &self->transcriber;
    *transcriber = (ct_transcriber){.progress = worker->progress, .error = call->error};
    self->channels = chosen.channels;
    const crosstalk_model *diarizer = choose_diarizer(call, model, &chosen);
    if (diarizer && ct_prepare_diarizing(&self->diarizing, call, worker, diarizer, chosen.diarize)) {
        transcriber->diarizer = &self->diarizing.diarizer;
        transcriber->diarize = self->diarizing.options;
    }
    if (chosen.turns && ct_result_turns(call, chosen.turns, &self->turns))
        transcriber->turns = &self->turns;
    ct_recognizer_options search =
        ct_recognizer_options_for(call, model, chosen.beam, chosen.language_weight, chosen.word_bonus);
    return !ct_failed(call->error) &&
           (transcriber->recognizer = ct_recognizer_open(worker->context, model->leading, &search));
}

static bool find_words(const transcription *self, ct_inputs *inputs, size_t index, ct_word_list *words) {
    const ct_transcriber *transcriber = &self->transcriber;
    if (self->channels == CROSSTALK_CHANNELS_MIXED)
        return ct_transcribe(transcriber, inputs, index, words);
    const ct_input *input = &inputs->list.items[index];
    ct_array_choice all = {0};
    ct_enhance_options gss = ct_enhance_defaults(CT_ENHANCE_GSS);
    ct_replay replay;
    bool ok = ct_replay_open(&replay, &inputs->list.items[index], transcriber->error) &&
              (self->channels == CROSSTALK_CHANNELS_SPEAKERS
                   ? ct_transcribe_channels(transcriber, inputs, index, &all, words)
                   : ct_transcribe_array(transcriber, inputs, index,
                                         &(ct_array_source){input->id, {&input, 1, 1}}, &all, &gss, words));
    ct_replay_close(&replay, transcriber->error);
    return ok;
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
    const transcription *self = user;
    ct_error *error = self->transcriber.error;
    const char *id = inputs->list.items[index].id;
    ct_word_list words = {0};
    result->is_transcript = true;
    bool ok = find_words(self, inputs, index, &words) &&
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
    crosstalk_result *result = NULL;
    if (ct_call_begin(&call, __func__, error) && ct_call_on(&call, worker, audio) &&
        ct_check_model(&call, worker, model, CROSSTALK_TRANSCRIPTION)) {
        transcription self = {0};
        ct_scope scope = ct_scope_open(worker->context);
        if (prepare(&self, &call, worker, model, options))
            result = ct_collect_result(worker, audio, add_words, &self);
        ct_recognizer_close(self.transcriber.recognizer);
        ct_scope_close(worker->context, scope);
        ct_annotation_free(&self.diarizing.speech);
        ct_annotation_free(&self.turns);
    }
    ct_call_end(&call);
    return result;
}
