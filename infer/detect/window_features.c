#include "infer/detect/window_features.h"

ct_window_features *ct_window_features_open(const ct_model *model, ct_error *error) {
    ct_window_features *features = ct_allocate(1, sizeof *features, error);
    if (!features)
        return NULL;
    features->model = model;
    features->extractor = ct_extractor_new(&model->features, error);
    if (features->extractor)
        return features;
    free(features);
    return NULL;
}

void ct_window_features_close(void *state) {
    ct_window_features *features = state;
    ct_extractor_free(features->extractor);
    free(features->values.items);
    free(features);
}

float *ct_window_features_of(ct_window_features *features, const ct_detector_windows *windows, int stride,
                             ct_error *error) {
    const ct_feature_options *options = &features->model->features;
    int64_t frames = (int64_t)windows->frames * stride;
    size_t size = (size_t)frames * ct_feature_width(options);
    if (!CT_RESERVE(&features->values, windows->count * size, error))
        return NULL;
    for (int i = 0; i < windows->count; i++)
        if (!ct_extract(features->extractor, windows->samples[i], frames * options->frame_shift,
                        features->values.items + i * size, error))
            return NULL;
    return features->values.items;
}
