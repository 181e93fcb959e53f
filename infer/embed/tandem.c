/* A tandem model as an embedder. It runs no layer above that of its speaker head. */
#include "models/tandem.h"
#include "infer/embed/kinds.h"

/* There is no margin: the network was trained on single utterances, and another speaker would colour all
 * frames through the attention and the norm over time. */
static ct_embedder_shape shape_of(const ct_model *model) {
    const ct_tandem *tandem = model->network;
    int stride = tandem->recognizer.encoder.extractor.stride;
    return (ct_embedder_shape){
        tandem->speaker.dimension, stride,
        .piece_frames = (int)ceil(tandem->speaker.piece_seconds * model->features.sample_rate / stride),
        .window = llround(tandem->speaker.window_seconds * CT_SECOND),
        .step = llround(tandem->speaker.step_seconds * CT_SECOND)};
}

static ct_tensor frames_of(ct_context *context, const ct_model *model, const float *samples, int64_t count) {
    const ct_tandem *tandem = model->network;
    ct_tensor x =
        ct_wav2vec_encode(context, &tandem->recognizer.encoder, &samples, 1, count, tandem->speaker.layer);
    return ct_tandem_speaker_frames(context, tandem, x);
}

static ct_tensor pool(ct_context *context, const ct_model *model, ct_tensor frames, const float *weights,
                      int64_t window_count) {
    return ct_tandem_embeddings(context, model->network, frames, weights, window_count);
}

const ct_embedder_kind ct_tandem_embedder = {&ct_tandem_kind, shape_of, frames_of, pool};
