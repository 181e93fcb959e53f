/* A recogniser of several languages as a detector: the fusion of their votes. */
#include "infer/detect/detector_kind.h"
#include "infer/detect/votes.h"
#include "infer/detect/window_features.h"

enum { BATCH = 2 };

static void *open_detector(ct_context *context, const ct_model *model, ct_detector_plan *plan) {
    const ct_tdnnf_network *network = model->network;
    *plan = (ct_detector_plan){network->frame_samples, BATCH, .settings = network->detect};
    return ct_window_features_open(model, context->error);
}

static void classify(void *state, ct_context *context, const ct_detector_windows *windows,
                     ct_talk_probabilities *probabilities) {
    const ct_model *model = ((ct_window_features *)state)->model;
    const ct_tdnnf_network *network = model->network;
    float *features = ct_window_features_of(state, windows, network->subsampling, context->error);
    if (!features)
        return;
    int32_t lengths[BATCH];
    for (int i = 0; i < windows->count; i++)
        lengths[i] = (int32_t)ct_feature_frame_count(&model->features,
                                                     (int64_t)windows->frames * network->frame_samples);
    ct_tensor x = ct_tdnnf_encode(context, network, features, windows->count,
                                  windows->frames * network->subsampling, lengths);
    size_t count = (size_t)windows->count * windows->frames;
    ct_votes *votes = ct_allocate(count, sizeof *votes, context->error);
    bool voted = votes && ct_vote_on_frames(context, &network->heads, x, votes);
    for (size_t t = 0; voted && t < count; t++) {
        float speech = (float)ct_fuse_votes(&network->fusion, network->heads.languages.count, votes[t]);
        probabilities[t] = (ct_talk_probabilities){{[CT_SILENCE] = 1 - speech, [CT_SINGLE] = speech}};
    }
    free(votes);
}

const ct_detector_kind ct_multilingual_detector = {&ct_tdnnf_kind, open_detector, classify,
                                                   ct_window_features_close};
