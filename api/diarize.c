/* A diarizer only reads its models and voices, so a copy of its struct with another context is a diarizer for
 * another thread. */
#include "api/handles.h"

crosstalk_diarize_options crosstalk_diarize_defaults(void) {
    return (crosstalk_diarize_options){.size = sizeof(crosstalk_diarize_options),
                                       .min_speakers = CROSSTALK_AUTO,
                                       .max_speakers = CROSSTALK_AUTO,
                                       .threshold = NAN,
                                       .voice_threshold = NAN};
}

static ct_diarize_options read_options(ct_call *call, const crosstalk_diarize_options *chosen) {
    ct_diarize_options options = {
        .min_speakers = ct_whole_option(call, "min_speakers", chosen->min_speakers, 0, 0, CT_MAX_SPEAKERS),
        .max_speakers = ct_whole_option(call, "max_speakers", chosen->max_speakers, 0, 1, CT_MAX_SPEAKERS),
        .method = (ct_cluster_method)ct_word_option(call, "method", chosen->method, ct_cluster_method_names),
        .has_threshold = !isnan(chosen->threshold),
        .threshold = ct_real_option(call, "threshold", chosen->threshold, 0, -1e6, 1e6),
        .enroll_threshold = ct_real_option(call, "voice_threshold", chosen->voice_threshold, 0, 0.001, 1),
        .exclusive = chosen->exclusive,
        .per_channel = chosen->per_channel,
        .with_confidence = chosen->with_confidence,
        .seed = chosen->seed};
    if (options.has_threshold && options.method == CT_CLUSTER_SPECTRAL)
        ct_call_refuse(call, "spectral clustering counts by itself, and takes no threshold");
    return options;
}

bool ct_prepare_diarizing(ct_diarizing *diarizing, ct_call *call, crosstalk_worker *worker,
                          const crosstalk_model *model, const crosstalk_diarize_options *options) {
    crosstalk_diarize_options chosen = CT_OPTIONS(call, options, crosstalk_diarize_defaults);
    if (!ct_check_model(call, worker, model, CROSSTALK_DIARIZATION) ||
        !ct_check_voices(call, chosen.voices, model))
        return false;
    diarizing->diarizer = chosen.voices ? chosen.voices->diarizer : *model->diarizer;
    diarizing->diarizer.context = worker->context;
    diarizing->options = read_options(call, &chosen);
    diarizing->options.progress = worker->progress;
    if (chosen.speech && ct_result_turns(call, chosen.speech, &diarizing->speech))
        diarizing->options.speech = &diarizing->speech;
    return !ct_failed(call->error);
}

static bool add_turns(void *user, ct_inputs *inputs, size_t index, crosstalk_result *result) {
    ct_diarizing *diarizing = user;
    return ct_diarize(&diarizing->diarizer, inputs, index, &diarizing->options, &result->segments);
}

crosstalk_result *crosstalk_diarize(crosstalk_worker *worker, const crosstalk_model *model,
                                    crosstalk_audio *audio, const crosstalk_diarize_options *options,
                                    crosstalk_error *error) {
    ct_call call;
    ct_diarizing diarizing = {0};
    crosstalk_result *result = NULL;
    if (ct_call_begin(&call, __func__, error) && ct_call_on(&call, worker, audio) &&
        ct_prepare_diarizing(&diarizing, &call, worker, model, options))
        result = ct_collect_result(worker, audio, add_turns, &diarizing);
    ct_annotation_free(&diarizing.speech);
    ct_call_end(&call);
    return result;
}
