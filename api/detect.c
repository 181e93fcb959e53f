#include "api/handles.h"

#include "infer/detect/vad.h"

typedef struct {
    ct_context *context;
    const ct_model *model;
    ct_vad_options options;
} detection;

crosstalk_detect_options crosstalk_detect_defaults(void) {
    return (crosstalk_detect_options){.size = sizeof(crosstalk_detect_options), .threshold = NAN};
}

static ct_vad_options read_options(ct_call *call, const crosstalk_detect_options *options) {
    crosstalk_detect_options chosen = CT_OPTIONS(call, options, crosstalk_detect_defaults);
    return (ct_vad_options){.overlap = chosen.overlap,
                            .threshold = ct_real_option(call, "threshold", chosen.threshold, 0, 0.001, 0.999),
                            .min_pause = ct_time_option(call, "min_pause", chosen.min_pause, 0),
                            .min_duration = ct_time_option(call, "min_duration", chosen.min_duration, 0),
                            .padding = ct_time_option(call, "padding", chosen.padding, 0)};
}

static bool add_regions(void *user, ct_inputs *inputs, size_t index, crosstalk_result *result) {
    const detection *self = user;
    return ct_vad(self->context, self->model, inputs, index, &self->options, &result->segments);
}

crosstalk_result *crosstalk_detect(crosstalk_worker *worker, const crosstalk_model *model,
                                   crosstalk_audio *audio, const crosstalk_detect_options *options,
                                   crosstalk_error *error) {
    ct_call call;
    crosstalk_result *result = NULL;
    if (ct_call_begin(&call, __func__, error) && ct_call_on(&call, worker, audio) &&
        ct_check_model(&call, worker, model, CROSSTALK_DETECTION)) {
        detection self = {worker->context, model->leading, read_options(&call, options)};
        self.options.progress = worker->progress;
        result = ct_collect_result(worker, audio, add_regions, &self);
    }
    ct_call_end(&call);
    return result;
}
