/* The x-vector and the ResNet as embedders. */
#include "models/speaker.h"
#include "infer/embed/kinds.h"

enum { PIECE_SECONDS = 30 };

static ct_embedder_shape shape_of(const ct_model *model) {
    const ct_speaker_network *network = model->network;
    const ct_feature_options *features = &model->features;
    int stride = network->shape.stride, frame_samples = stride * features->frame_shift;
    /* A mean over many seconds hardly moves with its window, so only a level's window is worth a margin. */
    int window = network->normalization.kind == CT_NORMALIZE_LEVEL ? network->normalization.window : 0;
    int margin = network->shape.reach + window / 2 + features->frame_length / features->frame_shift + 1;
    return (ct_embedder_shape){network->dimension, frame_samples, (margin + stride - 1) / stride,
                               .piece_frames =
                                   CT_MAX(PIECE_SECONDS * features->sample_rate / frame_samples, 1)};
}

static ct_tensor frames_of(ct_context *context, const ct_model *model, const float *samples, int64_t count) {
    /* A signal shorter than one frame of features has a frame of zeros. */
    int64_t frames = CT_MAX(ct_feature_frame_count(&model->features, count), 1);
    int width = ct_feature_width(&model->features);
    ct_extractor *extractor = ct_extractor_new(&model->features, context->error);
    float *features = ct_allocate((size_t)(frames * width), sizeof *features, context->error);
    ct_tensor result = CT_NONE;
    if (extractor && features && ct_extract(extractor, samples, count, features, context->error))
        result = ct_speaker_frames(context, model->network, features, CT_SHAPE(1, frames, width), NULL);
    free(features);
    ct_extractor_free(extractor);
    return result;
}

static ct_tensor pool(ct_context *context, const ct_model *model, ct_tensor frames, const float *weights,
                      int64_t window_count) {
    return ct_speaker_embeddings(context, model->network, frames, weights, window_count, (ct_real_rows){0});
}

const ct_embedder_kind ct_speaker_embedder = {&ct_speaker_kind, shape_of, frames_of, pool};
