#include "api/handles.h"

#include "base/text.h"

enum { LONGEST_CLIP_SECONDS = 600 };

static crosstalk_job job_of(const crosstalk_model *model) {
    return crosstalk_model_can(model, CROSSTALK_STREAMING) ? CROSSTALK_STREAMING : CROSSTALK_DIARIZATION;
}

crosstalk_voices *crosstalk_voices_new(const crosstalk_model *model, crosstalk_error *error) {
    ct_call call;
    crosstalk_voices *voices = NULL;
    if (ct_call_begin(&call, __func__, error) && ct_check_job(&call, model, job_of(model)) &&
        (voices = ct_allocate(1, sizeof *voices, call.error)))
        *voices =
            (crosstalk_voices){model, .diarizer = model->diarizer ? *model->diarizer : (ct_diarizer){0}};
    ct_call_end(&call);
    return voices;
}

bool ct_check_voices(ct_call *call, const crosstalk_voices *voices, const crosstalk_model *model) {
    return !voices || voices->model == model ||
           ct_refuse(call, "the voices were enrolled with another model");
}

static void drop_last_clip(crosstalk_voices *voices) {
    ct_voice_clip *clip = &voices->clips.items[--voices->clips.count];
    free(clip->name);
    free(clip->samples);
}

/* Each recogniser enrols the clips for itself. One is tried here, so that a bad clip is refused at once. */
static void add_clip(ct_call *call, crosstalk_voices *voices, ct_context *context, const char *name,
                     ct_inputs *inputs) {
    if (inputs->list.count > 1)
        ct_call_refuse(call, "this model takes one recording of each speaker, and %s has %zu", name,
                       inputs->list.count);
    if (ct_failed(call->error) || !CT_RESERVE(&voices->clips, voices->clips.count + 1, call->error))
        return;
    int rate = crosstalk_model_sample_rate(voices->model);
    ct_voice_clip *clip = &voices->clips.items[voices->clips.count++];
    clip->name = ct_compose(name, call->error);
    clip->samples =
        ct_decode_recording(inputs, 0, rate, (int64_t)LONGEST_CLIP_SECONDS * rate, &clip->count, call->error);
    crosstalk_transcribe_options options = crosstalk_transcribe_defaults();
    options.voices = voices;
    ct_scope scope = ct_scope_open(context);
    ct_recognizer_close(ct_open_recognizer(call, context, voices->model, &options));
    ct_scope_close(context, scope);
    if (ct_failed(call->error))
        drop_last_clip(voices);
}

crosstalk_status crosstalk_voices_enroll(crosstalk_voices *voices, crosstalk_worker *worker, const char *name,
                                         crosstalk_audio *audio, crosstalk_error *error) {
    ct_call call;
    if (ct_call_begin(&call, __func__, error) && ct_call_on(&call, worker, audio) &&
        CT_GIVEN(&call, voices) && CT_GIVEN(&call, name) &&
        ct_check_model(&call, worker, voices->model, job_of(voices->model))) {
        voices->diarizer.context = worker->context;
        if (voices->model->diarizer)
            ct_diarizer_enroll(&voices->diarizer, name, &audio->inputs);
        else
            add_clip(&call, voices, worker->context, name, &audio->inputs);
    }
    return ct_call_end(&call);
}

void crosstalk_voices_free(crosstalk_voices *voices) {
    if (!voices)
        return;
    ct_map_free(&voices->diarizer.enrolled);
    free(voices->diarizer.enrolled_voices.items);
    while (voices->clips.count > 0)
        drop_last_clip(voices);
    free(voices->clips.items);
    free(voices);
}
