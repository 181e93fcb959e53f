#include "models/tdnnf.h"

#include <string.h>

const char *const ct_fusion_kinds[] = {"vote", "single", "logistic", NULL};

static ct_fusion read_fusion(const ct_languages *languages, ct_config *config) {
    ct_fusion fusion = {(ct_fusion_kind)ct_config_choice(config, "detect.fusion", ct_fusion_kinds),
                        .language = ct_languages_choose(languages, config, "detect.language")};
    size_t count =
        ct_config_numbers(config, "detect.weights", fusion.weights, CT_COUNT(fusion.weights), -1e3, 1e3);
    fusion.is_fitted = count > 0;
    if ((fusion.is_fitted || fusion.kind == CT_FUSE_LOGISTIC) && count != (size_t)languages->count + 1)
        ct_config_reject(config, "detect.weights",
                         "needs a number for each language and a bias; `crosstalk calibrate` fits them");
    return fusion;
}

/* The frame rate falls in the second layer, or in the first if there is no other. */
static void declare_tdnn(ct_tdnnf_network *network, ct_parameters *parameters, ct_config *config, int inputs,
                         int width) {
    network->subsampling = ct_config_int(config, "model.subsampling", 3, 1, 5);
    network->tdnn_count = ct_config_int(config, "model.tdnn.layers", 2, 1, CT_MAX_TDNN_LAYERS);
    for (int i = 0; i < network->tdnn_count; i++) {
        int stride = i == CT_MIN(1, network->tdnn_count - 1) ? network->subsampling : 1;
        ct_tdnn_shape shape = {i == 0 ? inputs : width, width, i == 0 || stride > 3 ? 5 : 3, 1, stride};
        network->tdnn[i] = ct_declare_tdnn(parameters, ct_name(parameters, "tdnn.%d", i), shape);
    }
}

static void declare(ct_model *model, ct_config *config) {
    ct_tdnnf_network *network = model->network;
    int width = ct_config_int(config, "model.width", 1024, 1, 8192);
    network->normalizer.inputs = ct_feature_width(&model->features);
    network->normalizer.floor = (float)ct_config_number(config, "model.front.floor", -1000, -1e6, 1e6);
    network->normalizer.scale = (float)ct_config_number(config, "model.front.scale", 0.25, 1e-6, 1e6);
    network->normalizer.subtract_mean = ct_config_flag(config, "model.front.subtract_mean", true);
    ct_declare_ivectors(&network->ivectors, model, config);
    declare_tdnn(network, &model->parameters, config,
                 network->normalizer.inputs + network->ivectors.shape.size, width);
    network->frame_samples = model->features.frame_shift * network->subsampling;
    ct_declare_tdnnf(&network->tdnnf, &model->parameters, config, width, 12);
    ct_declare_chain_heads(&network->heads, model, config, width);
    network->detect = ct_detect_settings_read(config, 20, 18);
    network->fusion = read_fusion(&network->heads.languages, config);
}

static void release(ct_model *model) {
    ct_tdnnf_network *network = model->network;
    ct_chain_heads_free(&network->heads);
    ct_ivector_close(&network->ivectors);
}

const ct_model_kind ct_tdnnf_kind = {"tdnnf", sizeof(ct_tdnnf_network), .declare = declare,
                                     .release = release};

static ct_tensor upload_inputs(ct_context *context, const ct_tdnnf_network *network, const float *features,
                               int batch, int frames, const int32_t *lengths) {
    const ct_front_end *normalizer = &network->normalizer;
    size_t width = (size_t)normalizer->inputs, size = (size_t)frames * width;
    double *sums = ct_staging(context, 2 * width + (size_t)batch * size, sizeof(float));
    if (!sums)
        return CT_NONE;
    float *inputs = (float *)(sums + width);
    for (int b = 0; b < batch; b++) {
        memset(sums, 0, width * sizeof *sums);
        ct_front_add_to_sums(normalizer, features + b * size, lengths[b], sums);
        ct_front_normalize(normalizer, features + b * size, lengths[b], sums, lengths[b], inputs + b * size);
    }
    return ct_upload(context, CT_SHAPE(batch, frames, (int64_t)width), inputs);
}

ct_tensor ct_tdnnf_encode(ct_context *context, const ct_tdnnf_network *network, const float *features,
                          int batch, int frames, const int32_t *lengths) {
    ct_scope outer = ct_scope_open(context);
    ct_real_rows all = ct_real_frames(context, lengths, 1, batch, frames);
    int step = network->subsampling;
    ct_real_rows fewer = ct_real_frames(context, lengths, step, batch, (frames + step - 1) / step);
    ct_scope scope = ct_scope_open(context);
    ct_tensor x = upload_inputs(context, network, features, batch, frames, lengths);
    if (network->ivectors.shape.size > 0)
        x = ct_concatenate(
            context, x, ct_upload_ivectors(context, &network->ivectors, features, batch, frames, lengths), 2);
    for (int i = 0; i < network->tdnn_count; i++)
        x = ct_scope_keep(
            context, scope,
            ct_tdnn(context, network->tdnn[i], x, i == 0 && network->tdnn_count > 1 ? all : fewer));
    return ct_scope_keep(context, outer, ct_tdnnf(context, &network->tdnnf, x, fewer));
}

bool ct_tdnnf_set_fusion(ct_model *model, ct_fusion_kind kind, ct_error *error) {
    ct_tdnnf_network *network = ct_model_network(model, &ct_tdnnf_kind, error);
    if (!network)
        return false;
    if (kind == CT_FUSE_LOGISTIC && !network->fusion.is_fitted)
        return ct_fail(error, CT_ERROR_INPUT,
                       "the model has no weights for logistic fusion; `crosstalk calibrate` fits them");
    network->fusion.kind = kind;
    return true;
}
