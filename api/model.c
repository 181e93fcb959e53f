#include "api/handles.h"

#include "checkpoints/import/import.h"
#include "infer/decode/transducer.h"
#include "infer/detect/detect.h"
#include "models/tdnnf.h"

#include <stdio.h>
#include <string.h>

static const char *const job_names[] = {[CROSSTALK_DETECTION] = "detection",
                                        [CROSSTALK_DIARIZATION] = "diarization",
                                        [CROSSTALK_TRANSCRIPTION] = "transcription",
                                        [CROSSTALK_STREAMING] = "streaming"};

const char *const ct_precision_names[] = {"fp32", "tf32", "bf16", "int8", NULL};

crosstalk_model_options crosstalk_model_defaults(void) {
    return (crosstalk_model_options){.size = sizeof(crosstalk_model_options), .threads = CROSSTALK_AUTO};
}

ct_context *ct_open_device(ct_call *call, const char *device, int threads, const char *precision,
                           char name[CT_DEVICE_NAME_SIZE]) {
    snprintf(name, CT_DEVICE_NAME_SIZE, "%s",
             !device                       ? "cpu"
             : strcmp(device, "cuda") == 0 ? "cuda:0"
                                           : device);
    ct_device_options options = {
        .name = device,
        .threads = ct_threads_option(call, threads),
        .precision = (ct_precision)ct_word_option(call, "precision", precision, ct_precision_names),
        .overrides_models = precision != NULL};
    return ct_failed(call->error) ? NULL : ct_context_open(&options, call->error);
}

/* On a CPU each weight carries its own precision. */
ct_context *ct_open_device_for_work(ct_call *call, const char *device, int threads, const char *precision,
                                    char name[CT_DEVICE_NAME_SIZE]) {
    return ct_open_device(call, device, threads, device && strcmp(device, "cpu") != 0 ? precision : NULL,
                          name);
}

static bool check_request(ct_call *call, crosstalk_job job, const char *name,
                          const crosstalk_model_options *options) {
    if (job < CROSSTALK_DETECTION || job > CROSSTALK_STREAMING)
        return ct_refuse(call, "there is no job %d", (int)job);
    if (job == CROSSTALK_STREAMING && !name)
        return ct_refuse(call, "streaming has no default model; name a transducer or a SURT model");
    if (job != CROSSTALK_DIARIZATION && (options->embedder || options->plda))
        return ct_refuse(call, "an embedder and a PLDA are for diarization");
    if (job != CROSSTALK_DETECTION && options->fusion)
        return ct_refuse(call, "a fusion is for detection");
    if (job != CROSSTALK_TRANSCRIPTION && options->language_model)
        return ct_refuse(call, "a language model is for transcription");
    return !ct_failed(call->error);
}

/* Loading would fetch it too, but with nobody watching. */
static bool fetch(const char *name, const crosstalk_model_options *options, ct_error *error) {
    ct_watcher watcher = {options->progress, .user = options->user};
    if (name && options->progress)
        free(ct_model_fetch(name, ct_watch(&watcher), error));
    return !ct_failed(error);
}

static void load_detector(ct_call *call, crosstalk_model *model, const char *name, const char *fusion) {
    ct_fusion_kind kind = (ct_fusion_kind)ct_word_option(call, "fusion", fusion, ct_fusion_kinds);
    model->leading = model->loaded = ct_failed(call->error) ? NULL : ct_model_load(name, model->context);
    if (model->loaded && ct_check_detector(model->loaded, call->error) && fusion)
        ct_tdnnf_set_fusion(model->loaded, kind, call->error);
}

static void load_diarizer(crosstalk_model *model, const char *name, const crosstalk_model_options *options) {
    ct_diarizer_models parts = {.model = name, .embedder = options->embedder, .plda = options->plda};
    if ((model->diarizer = ct_diarizer_open(model->context, &parts)))
        model->leading = model->diarizer->model;
}

/* Opening a recogniser once finds out what it can do, and whether it takes the language model. */
static void load_recognizer(ct_call *call, crosstalk_model *model, crosstalk_job job, const char *name,
                            const char *arpa) {
    model->has_language_model = arpa && ct_ngram_read(&model->language_model, arpa, call->error);
    if (ct_failed(call->error) || !(model->leading = model->loaded = ct_model_load(name, model->context)) ||
        (job == CROSSTALK_STREAMING && !ct_check_streaming(model->loaded, call->error)))
        return;
    crosstalk_transcribe_options defaults = crosstalk_transcribe_defaults();
    ct_scope scope = ct_scope_open(model->context);
    ct_recognizer *trial = ct_open_recognizer(call, model->context, model, &defaults);
    model->recognizes = trial != NULL;
    model->streams = trial && trial->kind->feed;
    model->gives_speakers = trial && trial->kind->gives_speakers;
    ct_recognizer_close(trial);
    ct_scope_close(model->context, scope);
    if (model->recognizes && ct_can_diarize(model->loaded))
        model->diarizer = ct_diarizer_open(model->context, &(ct_diarizer_models){.loaded = model->loaded});
}

static void load(ct_call *call, crosstalk_model *model, crosstalk_job job, const char *name,
                 const crosstalk_model_options *options) {
    call->error = &model->error;
    if (!name && job != CROSSTALK_DIARIZATION)
        name = job == CROSSTALK_DETECTION ? CT_DEFAULT_DETECTOR : CT_DEFAULT_RECOGNIZER;
    model->context =
        ct_open_device(call, options->device, options->threads, options->precision, model->device);
    if (!model->context || !fetch(name, options, call->error) ||
        !fetch(options->embedder, options, call->error))
        return;
    if (job == CROSSTALK_DETECTION)
        load_detector(call, model, name, options->fusion);
    else if (job == CROSSTALK_DIARIZATION)
        load_diarizer(model, name, options);
    else
        load_recognizer(call, model, job, name, options->language_model);
    /* Workers have queues of their own, so a GPU must have all the weights before any of them starts. */
    float flag;
    ct_download(model->context, ct_full(model->context, CT_SHAPE(1), 0), &flag);
}

crosstalk_model *crosstalk_model_load(crosstalk_job job, const char *name,
                                      const crosstalk_model_options *options, crosstalk_error *error) {
    ct_call call;
    crosstalk_model *model = NULL;
    if (ct_call_begin(&call, __func__, error)) {
        crosstalk_model_options chosen = CT_OPTIONS(&call, options, crosstalk_model_defaults);
        if (check_request(&call, job, name, &chosen) && (model = ct_allocate(1, sizeof *model, call.error)))
            load(&call, model, job, name, &chosen);
    }
    if (ct_call_end(&call) == CROSSTALK_OK)
        return model;
    crosstalk_model_free(model);
    return NULL;
}

bool crosstalk_model_can(const crosstalk_model *model, crosstalk_job job) {
    return model && ((job == CROSSTALK_DETECTION && ct_is_detector(model->leading)) ||
                     (job == CROSSTALK_DIARIZATION && model->diarizer) ||
                     (job == CROSSTALK_TRANSCRIPTION && model->recognizes) ||
                     (job == CROSSTALK_STREAMING && model->streams));
}

bool ct_check_job(ct_call *call, const crosstalk_model *model, crosstalk_job job) {
    return CT_GIVEN(call, model) &&
           (crosstalk_model_can(model, job) || ct_refuse(call, "this %s model was not loaded for %s",
                                                         model->leading->kind->name, job_names[job]));
}

ct_recognizer *ct_open_recognizer(ct_call *call, ct_context *context, const crosstalk_model *model,
                                  const crosstalk_transcribe_options *options) {
    ct_recognizer_options search = {
        ct_whole_option(call, "beam", options->beam, 0, 1, 10000),
        model->has_language_model ? &model->language_model : NULL,
        (float)ct_real_option(call, "language_weight", options->language_weight, NAN, 0, 100),
        (float)ct_real_option(call, "word_bonus", options->word_bonus, NAN, -100, 100)};
    const crosstalk_voices *voices = options->voices;
    ct_check_voices(call, voices, model);
    if (voices && model->diarizer)
        ct_call_refuse(call, "this model's voices go in the options of its diarizer");
    ct_recognizer *recognizer =
        ct_failed(call->error) ? NULL : ct_recognizer_open(context, model->leading, &search);
    for (size_t i = 0; voices && i < voices->clips.count && !ct_failed(call->error); i++) {
        const ct_voice_clip *clip = &voices->clips.items[i];
        ct_surt_enroll(recognizer, clip->name, clip->samples, (int64_t)clip->count);
    }
    if (!ct_failed(call->error) && (!options->no_prefix || ct_surt_stop_prefixing(recognizer)))
        return recognizer;
    ct_recognizer_close(recognizer);
    return NULL;
}

const char *crosstalk_model_kind(const crosstalk_model *model) {
    return model ? model->leading->kind->name : NULL;
}

int crosstalk_model_sample_rate(const crosstalk_model *model) {
    return model ? model->leading->features.sample_rate : 0;
}

void crosstalk_model_free(crosstalk_model *model) {
    if (!model)
        return;
    ct_diarizer_close(model->diarizer);
    ct_model_free(model->loaded);
    ct_ngram_free(&model->language_model);
    ct_context_close(model->context);
    free(model);
}
