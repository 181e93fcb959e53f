/* A tandem model as a detector. It runs no layer above that of its detection head. */
#include "models/tandem.h"
#include "infer/detect/detector_kind.h"

enum { BATCH = 4 /* windows: enough rows for the matrix products */ };

/* Its state is the network itself. */
static void *open_detector(ct_context *context, const ct_model *model, ct_detector_plan *plan) {
    (void)context;
    ct_tandem *tandem = model->network;
    *plan =
        (ct_detector_plan){tandem->recognizer.encoder.extractor.stride, BATCH, .settings = tandem->detect};
    return tandem;
}

/* A frame hears more samples than its stride, so a window's last one is missing, and repeats the one before.
 */
static void classify(void *state, ct_context *context, const ct_detector_windows *windows,
                     ct_talk_probabilities *probabilities) {
    const ct_tandem *tandem = state;
    const ct_wav2vec *encoder = &tandem->recognizer.encoder;
    ct_tensor x =
        ct_wav2vec_encode(context, encoder, windows->samples, windows->count,
                          (int64_t)windows->frames * encoder->extractor.stride, tandem->detection_layer);
    ct_tensor speech = ct_activate(context, ct_tandem_speech_logits(context, tandem, x), CT_SIGMOID);
    float *values = ct_staging(context, (size_t)ct_count(speech), sizeof *values);
    if (!ct_download(context, speech, values))
        return;
    int64_t frames = ct_size(speech, 1);
    for (int64_t window = 0; window < windows->count; window++)
        for (int64_t t = 0; t < windows->frames; t++) {
            float probability = values[window * frames + CT_MIN(t, frames - 1)];
            *probabilities++ =
                (ct_talk_probabilities){{[CT_SILENCE] = 1 - probability, [CT_SINGLE] = probability}};
        }
}

const ct_detector_kind ct_tandem_detector = {&ct_tandem_kind, open_detector, .classify = classify};
