#include "models/speaker.h"

static void declare(ct_model *model, ct_config *config) {
    static const char *const trunks[] = {"xvector", "resnet", NULL};
    ct_speaker_network *network = model->network;
    ct_parameters *parameters = &model->parameters;
    if (model->features.kind == CT_FEATURES_WAVEFORM)
        ct_config_reject(config, "features.kind", "a speaker network reads filterbanks or MFCCs");
    int inputs = ct_feature_width(&model->features);
    network->normalization = ct_normalization_read(config);
    network->trunk = (ct_speaker_trunk)ct_config_choice(config, "model.network", trunks);
    bool is_xvector = network->trunk == CT_SPEAKER_XVECTOR;
    network->shape = is_xvector ? ct_declare_xvector(&network->xvector, parameters, config, inputs)
                                : ct_declare_resnet(&network->resnet, parameters, config, inputs);

    network->dimension = ct_config_int(config, "model.dimension", is_xvector ? 512 : 256, 2, 4096);
    network->has_norms = ct_config_flag(config, "model.embedding_norms", is_xvector);
    if (network->has_norms)
        network->pooled_norm = ct_declare_batch_norm(parameters, "pooled.norm", 2 * network->shape.width);
    network->embedding =
        ct_declare_linear(parameters, "embedding", 2 * network->shape.width, network->dimension);
    if (network->has_norms)
        network->embedding_norm = ct_declare_batch_norm(parameters, "embedding.norm", network->dimension);
}

const ct_model_kind ct_speaker_kind = {
    .name = "speaker", .network_size = sizeof(ct_speaker_network), .declare = declare};

ct_tensor ct_speaker_frames(ct_context *context, const ct_speaker_network *network, const float *features,
                            ct_shape shape, const int32_t *lengths) {
    int64_t frames = shape.sizes[1], width = shape.sizes[2];
    float *normalized = ct_staging(context, (size_t)ct_shape_count(shape), sizeof *normalized);
    for (int64_t b = 0; normalized && b < shape.sizes[0]; b++)
        ct_normalize_features(network->normalization, features + b * frames * width,
                              lengths ? lengths[b] : frames, (int)width, normalized + b * frames * width,
                              context->error);
    ct_scope scope = ct_scope_open(context);
    ct_tensor x = ct_upload(context, shape, normalized);
    x = network->trunk == CT_SPEAKER_XVECTOR ? ct_xvector_frames(context, &network->xvector, x, lengths)
                                             : ct_resnet_frames(context, &network->resnet, x, lengths);
    return ct_scope_keep(context, scope, x);
}

ct_tensor ct_speaker_embeddings(ct_context *context, const ct_speaker_network *network, ct_tensor frames,
                                const float *weights, int64_t window_count, ct_real_rows real) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor x = ct_pool_statistics(context, frames, weights, window_count);
    if (network->has_norms)
        x = ct_batch_norm(context, network->pooled_norm, x, real);
    x = ct_linear(context, network->embedding, x);
    if (network->has_norms)
        x = ct_batch_norm(context, network->embedding_norm, x, real);
    return ct_scope_keep(context, scope, x);
}
