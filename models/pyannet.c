#include "models/pyannet.h"

#include "autograd/max_pool.h"

static void read_decoding(ct_pyannet *network, ct_config *config) {
    network->detect = ct_detect_settings_read(config, 10, 5);
    ct_pyannet_linking *linking = &network->linking;
    linking->step_seconds = ct_config_number(config, "diarize.step_seconds", 1, 0.1, 600);
    linking->min_cluster_seconds = ct_config_number(config, "diarize.min_cluster_seconds", 12, 0, 3600);
    if (linking->step_seconds > network->detect.window_seconds)
        ct_config_reject(config, "diarize.step_seconds", "is longer than detect.window_seconds");
}

static void declare(ct_model *model, ct_config *config) {
    ct_pyannet *network = model->network;
    ct_parameters *parameters = &model->parameters;
    if (model->features.kind != CT_FEATURES_WAVEFORM || model->features.sample_rate != CT_SINCNET_RATE)
        ct_config_reject(config, "features.kind", "this model needs the kind waveform, at %d Hz",
                         CT_SINCNET_RATE);
    ct_declare_sincnet(&network->sincnet, parameters, ct_config_int(config, "model.stride", 10, 1, 40));
    int lstm_width = ct_config_int(config, "model.lstm_width", 128, 1, 8192);
    int linear_width = ct_config_int(config, "model.linear_width", 128, 1, 8192);
    network->blstm_count = ct_config_int(config, "model.layers", 4, 1, CT_MAX_PYANNET_LAYERS);
    network->linear_count = ct_config_int(config, "model.linear_layers", 2, 0, CT_MAX_PYANNET_LAYERS);
    network->dropout = (float)ct_config_number(config, "model.dropout", 0, 0, 0.9);
    int speakers = ct_config_int(config, "model.speakers", 3, 1, CT_MAX_POWERSET_SPEAKERS);
    int at_once = ct_config_int(config, "model.speakers_at_once", CT_MIN(speakers, 2), 1, speakers);
    network->powerset = ct_powerset_of(speakers, at_once);
    read_decoding(network, config);

    int width = CT_SINCNET_WIDTH;
    for (int i = 0; i < network->blstm_count; i++, width = 2 * lstm_width)
        network->blstms[i] =
            ct_declare_blstm(parameters, ct_name(parameters, "blstm.%d", i), width, lstm_width);
    for (int i = 0; i < network->linear_count; i++, width = linear_width)
        network->linears[i] =
            ct_declare_linear(parameters, ct_name(parameters, "linear.%d", i), width, linear_width);
    network->classifier = ct_declare_linear(parameters, "classifier", width, network->powerset.class_count);
}

const ct_model_kind ct_pyannet_kind = {"pyannet", sizeof(ct_pyannet), .declare = declare};

ct_tensor ct_pyannet_forward(ct_context *context, const ct_pyannet *network, ct_tensor samples,
                             const int32_t *lengths) {
    int64_t batch = ct_size(samples, 0);
    int32_t *frame_counts = lengths ? ct_allocate((size_t)batch, sizeof *frame_counts, context->error) : NULL;
    for (int64_t b = 0; frame_counts && b < batch; b++)
        frame_counts[b] = ct_sincnet_frames(&network->sincnet, lengths[b]);

    ct_scope scope = ct_scope_open(context);
    ct_tensor x = ct_sincnet_forward(context, &network->sincnet, samples, lengths);
    for (int i = 0; i < network->blstm_count; i++) {
        x = ct_dropout(context, x, i > 0 ? network->dropout : 0);
        x = ct_scope_keep(context, scope, ct_blstm(context, network->blstms[i], x, frame_counts));
    }
    for (int i = 0; i < network->linear_count; i++)
        x = ct_scope_keep(context, scope, ct_leaky_relu(context, ct_linear(context, network->linears[i], x)));
    free(frame_counts);
    return ct_scope_keep(context, scope, ct_log_softmax(context, ct_linear(context, network->classifier, x)));
}
