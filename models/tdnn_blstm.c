#include "models/tdnn_blstm.h"

#include <string.h>

#define NATS_PER_DECIBEL 0.23025851

static void declare(ct_model *model, ct_config *config) {
    ct_tdnn_blstm *network = model->network;
    ct_parameters *parameters = &model->parameters;
    int width = ct_config_int(config, "model.width", 256, 2, 8192);
    int lstm_width = ct_config_int(config, "model.lstm_width", width / 2, 1, 8192);
    ct_declare_front_end(&network->front, parameters, config, ct_feature_width(&model->features), width);
    network->dynamic_range =
        (float)(NATS_PER_DECIBEL * ct_config_number(config, "model.dynamic_range_db", 70, 10, 1000));
    network->block_count = ct_config_int(config, "model.layers", 3, 1, CT_MAX_TDNN_BLSTM_BLOCKS);
    network->dropout = (float)ct_config_number(config, "model.dropout", 0, 0, 0.9);
    network->detect = ct_detect_settings_read(config, 10, 8);
    if (model->features.snip_edges)
        ct_config_reject(config, "features.snip_edges",
                         "must be false, so that the frames cover all samples");
    if (ct_failed(parameters->error))
        return;
    network->frame_samples = model->features.frame_shift * network->front.stride;
    for (int i = 0; i < network->block_count; i++) {
        ct_tdnn_blstm_block *block = &network->blocks[i];
        block->norm = ct_declare_norm(parameters, ct_name(parameters, "blocks.%d.norm", i), width);
        block->blstm =
            ct_declare_blstm(parameters, ct_name(parameters, "blocks.%d.blstm", i), width, lstm_width);
        block->tdnn = ct_declare_convolution(parameters, ct_name(parameters, "blocks.%d.tdnn", i),
                                             2 * lstm_width, width, 3, (ct_stepping){1, 1, 1});
    }
    network->norm = ct_declare_norm(parameters, "norm", width);
    network->classifier = ct_declare_linear(parameters, "classifier", width, CT_TALK_CLASSES);
}

const ct_model_kind ct_tdnn_blstm_kind = {"tdnn_blstm", sizeof(ct_tdnn_blstm), .declare = declare};

/* A floor that follows the loudest feature makes digital silence and an empty band look the same at any gain.
 * `sums` (F) is work space. */
static void normalize(const ct_tdnn_blstm *network, const float *features, int frames, double *sums,
                      float *normalized) {
    ct_front_end front = network->front;
    float loudest = -INFINITY;
    CT_SIMD_EXTREME(reduction(max : loudest))
    for (int64_t i = 0; i < (int64_t)frames * front.inputs; i++)
        loudest = CT_MAX(features[i], loudest);
    front.floor = CT_MAX(front.floor, loudest - network->dynamic_range);
    memset(sums, 0, (size_t)front.inputs * sizeof *sums);
    ct_front_add_to_sums(&front, features, frames, sums);
    ct_front_normalize(&front, features, frames, sums, frames, normalized);
}

static ct_tensor upload_features(ct_context *context, const ct_tdnn_blstm *network, const float *features,
                                 int batch, int frames, const int32_t *lengths) {
    int64_t width = network->front.inputs;
    int64_t padded = ct_front_frames(&network->front, frames) * network->front.stride;
    /* The sums come first, and the normalised features after them. */
    double *sums = ct_staging(context, (size_t)(width + (batch * padded * width + 1) / 2), sizeof *sums);
    if (!sums)
        return CT_NONE;
    float *normalized = (float *)(sums + width);
    for (int64_t b = 0; b < batch; b++)
        normalize(network, features + b * frames * width, lengths[b], sums, normalized + b * padded * width);
    return ct_upload(context, CT_SHAPE(batch, padded, width), normalized);
}

static ct_tensor run_block(ct_context *context, const ct_tdnn_blstm *network,
                           const ct_tdnn_blstm_block *block, ct_tensor x, const int32_t *lengths) {
    ct_tensor both_ways = ct_blstm(context, block->blstm, ct_norm(context, block->norm, x), lengths);
    ct_tensor projected = ct_activate(context, ct_convolution(context, block->tdnn, both_ways), CT_RELU);
    return ct_add(context, x, ct_dropout(context, projected, network->dropout));
}

ct_tensor ct_tdnn_blstm_logits(ct_context *context, const ct_tdnn_blstm *network, const float *features,
                               int batch, int frames, const int32_t *lengths) {
    int32_t *strided_lengths = ct_allocate((size_t)batch, sizeof *strided_lengths, context->error);
    if (!strided_lengths)
        return CT_NONE;
    for (int b = 0; b < batch; b++)
        strided_lengths[b] = (int32_t)ct_front_frames(&network->front, lengths[b]);

    ct_scope scope = ct_scope_open(context);
    ct_tensor x = upload_features(context, network, features, batch, frames, lengths);
    x = ct_activate(context, ct_front_forward(context, &network->front, x, lengths), CT_RELU);
    for (int i = 0; i < network->block_count; i++)
        x = ct_scope_keep(context, scope,
                          run_block(context, network, &network->blocks[i], x, strided_lengths));
    free(strided_lengths);
    return ct_scope_keep(context, scope,
                         ct_linear(context, network->classifier, ct_norm(context, network->norm, x)));
}
