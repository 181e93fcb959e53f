#include "infer/detect/pyannet.h"

#include "infer/detect/detector_kind.h"

#include <string.h>

/* (count, N, 1). The network only knows whole windows, so a short recording is filled up with zeros. */
static ct_tensor upload_windows(ct_context *context, const ct_pyannet *network,
                                const ct_detector_windows *windows) {
    int64_t own = (int64_t)windows->frames * network->sincnet.frame_samples;
    int64_t length = CT_MAX(own, llround(network->detect.window_seconds * CT_SINCNET_RATE));
    float *samples = ct_staging(context, (size_t)(windows->count * length), sizeof *samples);
    for (int i = 0; samples && i < windows->count; i++)
        memcpy(samples + i * length, windows->samples[i], (size_t)own * sizeof *samples);
    return ct_upload(context, CT_SHAPE(windows->count, length, 1), samples);
}

const float *ct_pyannet_score_windows(ct_context *context, const ct_pyannet *network,
                                      const ct_detector_windows *windows) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor scores = ct_pyannet_forward(context, network, upload_windows(context, network, windows), NULL);
    int32_t frames = (int32_t)ct_size(scores, 1), count = windows->count * windows->frames;
    int32_t *rows = ct_staging(context, (size_t)count, sizeof *rows);
    for (int32_t i = 0; rows && i < count; i++) {
        int64_t middle = (int64_t)(2 * (i % windows->frames) + 1) * network->sincnet.frame_samples / 2;
        rows[i] = i / windows->frames * frames + ct_sincnet_frame_at(&network->sincnet, middle, frames);
    }
    scores = ct_gather(context, scores, ct_upload_integers(context, CT_SHAPE(count), rows));
    float *values = ct_staging(context, (size_t)ct_count(scores), sizeof *values);
    bool ok = ct_download(context, scores, values);
    ct_scope_close(context, scope);
    return ok ? values : NULL;
}

static void *open_detector(ct_context *context, const ct_model *model, ct_detector_plan *plan) {
    (void)context;
    ct_pyannet *network = model->network;
    *plan = (ct_detector_plan){network->sincnet.frame_samples, CT_PYANNET_BATCH,
                               network->powerset.at_once > 1, network->detect};
    return network;
}

static void classify(void *state, ct_context *context, const ct_detector_windows *windows,
                     ct_talk_probabilities *probabilities) {
    const ct_pyannet *network = state;
    const ct_powerset *powerset = &network->powerset;
    const float *scores = ct_pyannet_score_windows(context, network, windows);
    for (int i = 0; scores && i < windows->count * windows->frames; i++) {
        probabilities[i] = (ct_talk_probabilities){0};
        for (int c = 0; c < powerset->class_count; c++)
            probabilities[i].of[CT_MIN(__builtin_popcount(powerset->members[c]), CT_OVERLAP)] +=
                expf(*scores++);
    }
}

const ct_detector_kind ct_pyannet_detector = {&ct_pyannet_kind, open_detector, .classify = classify};
