#include "models/tdnn_blstm.h"
#include "infer/detect/detector_kind.h"

/* Enough to fill the LSTM's register tile on two threads. */
enum { BATCH = 12 };

typedef struct {
    const ct_model *model;
    ct_extractor *extractor;
    CT_ARRAY(float) features;
} tdnn_blstm_detector;

static void close_detector(void *state) {
    tdnn_blstm_detector *detector = state;
    ct_extractor_free(detector->extractor);
    free(detector->features.items);
    free(detector);
}

static void *open_detector(ct_context *context, const ct_model *model, ct_detector_plan *plan) {
    const ct_tdnn_blstm *network = model->network;
    *plan = (ct_detector_plan){network->frame_samples, BATCH, true, network->detect};
    tdnn_blstm_detector *detector = ct_allocate(1, sizeof *detector, context->error);
    if (!detector)
        return NULL;
    detector->model = model;
    detector->extractor = ct_extractor_new(&model->features, context->error);
    if (detector->extractor)
        return detector;
    close_detector(detector);
    return NULL;
}

static void classify(void *state, ct_context *context, const ct_detector_windows *windows,
                     ct_talk_probabilities *probabilities) {
    tdnn_blstm_detector *detector = state;
    const ct_tdnn_blstm *network = detector->model->network;
    int32_t frames = windows->frames * network->front.stride, lengths[CT_MAX_DETECTOR_BATCH];
    size_t size = (size_t)frames * network->front.inputs;
    if (!CT_RESERVE(&detector->features, windows->count * size, context->error))
        return;
    for (int i = 0; i < windows->count; i++) {
        lengths[i] = frames;
        if (!ct_extract(detector->extractor, windows->samples[i],
                        (int64_t)windows->frames * network->frame_samples,
                        detector->features.items + i * size, context->error))
            return;
    }
    ct_tensor logits =
        ct_tdnn_blstm_logits(context, network, detector->features.items, windows->count, frames, lengths);
    ct_download(context, ct_softmax(context, logits), (float *)probabilities);
}

const ct_detector_kind ct_tdnn_blstm_detector = {&ct_tdnn_blstm_kind, open_detector, classify,
                                                 close_detector};
