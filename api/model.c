#include "api/handles.h"

#include "checkpoints/import/import.h"
#include "infer/detect/detect.h"
#include "models/tdnnf.h"

#include <stdio.h>
#include <string.h>

static const char *const job_names[] = {[CROSSTALK_DETECTION] = "detection",
                                        [CROSSTALK_DIARIZATION] = "diarization",
                                        [CROSSTALK_TRANSCRIPTION] = "transcription",
                                        [CROSSTALK_STREAMING] = "streaming"};

crosstalk_model_options crosstalk_model_defaults(void) {
    return (crosstalk_model_options){.size = sizeof(crosstalk_model_options), .threads = CROSSTALK_AUTO};
}

ct_context *ct_open_device(ct_call *call, const char *device, int threads, char name[CT_DEVICE_NAME_SIZE]) {
    snprintf(name, CT_DEVICE_NAME_SIZE, "%s",
             !device                       ? "cpu"
             : strcmp(device, "cuda") == 0 ? "cuda:0"
                                           : device);
    ct_device_options options = {.name = device, .threads = ct_threads_option(call, threads)};
    return ct_failed(call->error) ? NULL : ct_context_open(&options, call->error);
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
    if (model->loaded && fusion)
        ct_tdnnf_set_fusion(model->loaded, kind, call->error);
}

static void load_diarizer(crosstalk_model *model, const char *name, const crosstalk_model_options *options) {
    ct_diarizer_models parts = {.model = name, .embedder = options->embedder, .plda = options->plda};
    if ((model->diarizer = ct_diarizer_open(model->context, &parts)))
        model->leading = model->diarizer->model;
}

/* Opening a recogniser once finds out what it can do, and whether it takes the language model. */
static void load_recognizer(ct_call *call, crosstalk_model *model, const char *name, const char *arpa) {
    model->has_language_model = arpa && ct_ngram_read(&model->language_model, arpa, call->error);
    if (ct_failed(call->error) || !(model->leading = model->loaded = ct_model_load(name, model->context)))
        return;
    ct_recognizer_options options = ct_recognizer_options_for(call, model, CROSSTALK_AUTO, NAN, NAN);
    ct_scope scope = ct_scope_open(model->context);
    ct_recognizer *trial = ct_recognizer_open(model->context, model->loaded, &options);
    model->recognizes = trial != NULL;
    model->streams = trial && trial->kind->feed;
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
    model->context = ct_open_device(call, options->device, options->threads, model->device);
    if (!model->context || !fetch(name, options, call->error) ||
        !fetch(options->embedder, options, call->error))
        return;
    if (job == CROSSTALK_DETECTION)
        load_detector(call, model, name, options->fusion);
    else if (job == CROSSTALK_DIARIZATION)
        load_diarizer(model, name, options);
    else
        load_recognizer(call, model, name, options->language_model);
    /* Workers have queues of their own, so a GPU must have all the weights before any of them starts. */
    float flag;
    if (ct_download(model->context, ct_full(model->context, CT_SHAPE(1), 0), &flag) &&
        !crosstalk_model_can(model, job))
        ct_error_set(call->error, CT_ERROR_INPUT, "%s: a model of the kind %s is not for %s", name,
                     model->leading->kind->name, job_names[job]);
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

ct_recognizer_options ct_recognizer_options_for(ct_call *call, const crosstalk_model *model, int beam,
                                                double language_weight, double word_bonus) {
    ct_recognizer_options options = CT_RECOGNIZER_DEFAULTS;
    options.beam = ct_whole_option(call, "beam", beam, 0, 1, 10000);
    options.language_model = model->has_language_model ? &model->language_model : NULL;
    options.language_weight = (float)ct_real_option(call, "language_weight", language_weight, NAN, 0, 100);
    options.word_bonus = (float)ct_real_option(call, "word_bonus", word_bonus, NAN, -100, 100);
    return options;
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
