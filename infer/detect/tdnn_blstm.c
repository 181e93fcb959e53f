#include "models/tdnn_blstm.h"
#include "infer/detect/detector_kind.h"
#include "infer/detect/window_features.h"

/* Enough to fill the LSTM's register tile on two threads. */
enum { BATCH = 12 };

static void *open_detector(ct_context *context, const ct_model *model, ct_detector_plan *plan) {
    const ct_tdnn_blstm *network = model->network;
    *plan = (ct_detector_plan){network->frame_samples, BATCH, true, network->detect};
    return ct_window_features_open(model, context->error);
}

static void classify(void *state, ct_context *context, const ct_detector_windows *windows,
                     ct_talk_probabilities *probabilities) {
    const ct_tdnn_blstm *network = ((ct_window_features *)state)->model->network;
    float *features = ct_window_features_of(state, windows, network->front.stride, context->error);
    if (!features)
        return;
    int32_t frames = windows->frames * network->front.stride, lengths[BATCH];
    for (int i = 0; i < windows->count; i++)
        lengths[i] = frames;
    ct_tensor logits = ct_tdnn_blstm_logits(context, network, features, windows->count, frames, lengths);
    ct_download(context, ct_softmax(context, logits), (float *)probabilities);
}

const ct_detector_kind ct_tdnn_blstm_detector = {&ct_tdnn_blstm_kind, open_detector, classify,
                                                 ct_window_features_close};
