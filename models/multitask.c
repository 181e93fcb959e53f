#include "models/multitask.h"

static void declare(ct_model *model, ct_config *config) {
    ct_multitask *network = model->network;
    ct_parameters *parameters = &model->parameters;
    if (model->features.kind != CT_FEATURES_WAVEFORM)
        ct_config_reject(config, "features.kind", "wav2vec 2.0 reads samples; set features.kind to waveform");
    ct_declare_wav2vec(&network->encoder, parameters, config);
    int layers = network->encoder.layer_count;

    network->has_change_head = ct_config_flag(config, "model.changes.head", true);
    if (network->has_change_head) {
        network->change_layer = ct_config_int(config, "model.changes.layer", layers, 0, layers);
        network->change_reach = ct_config_int(config, "model.changes.reach", 10, 0, 1000);
        network->change_threshold = (float)ct_config_number(config, "detect.threshold", 0.5, 0.001, 0.999);
        ct_declare_change_head(&network->change_head, parameters, config, network->encoder.width);
    }
    network->recognizes = ct_config_flag(config, "model.recognition", true);
    if (network->recognizes) {
        int width = ct_config_int(config, "model.width", 1024, 1, 8192);
        network->adapter = ct_declare_linear(parameters, "adapter", network->encoder.width, width);
        ct_declare_tdnnf(&network->tdnnf, parameters, config, width, 3);
        ct_declare_chain_heads(&network->heads, model, config, width);
    }
    if (!network->recognizes && !network->has_change_head)
        ct_config_reject(config, "model.recognition", "is off, and so is model.changes.head; turn one on");
}

static void release(ct_model *model) {
    ct_multitask *network = model->network;
    ct_chain_heads_free(&network->heads);
}

const ct_model_kind ct_multitask_kind = {"multitask", sizeof(ct_multitask), .declare = declare,
                                         .release = release};

ct_tensor ct_multitask_acoustics(ct_context *context, const ct_multitask *network, ct_wav2vec_state state) {
    ct_scope scope = ct_scope_open(context);
    ct_real_rows real = ct_real_frames(context, state.lengths, 1, ct_size(state.x, 0), ct_size(state.x, 1));
    ct_tensor x = ct_linear(context, network->adapter, ct_wav2vec_output(context, &network->encoder, state));
    x = ct_without_padding(context, ct_layer_norm(context, x, CT_NONE, CT_NONE), real);
    return ct_scope_keep(context, scope, ct_tdnnf(context, &network->tdnnf, x, real));
}

/* Of the frames from `start` up to `end`. What the ends leave in the middle counts if it is half a label. */
static void add_run(int64_t start, int64_t end, int reach, ct_change_frames *changes, ct_error *error) {
    int64_t label = 2 * reach + 1, pairs = (end - start) / (2 * label);
    for (int64_t i = 0; i < pairs; i++)
        CT_PUSH(changes, error, start + i * label + reach);
    if (pairs == 0 || end - start - 2 * pairs * label > reach)
        CT_PUSH(changes, error, (start + end) / 2);
    for (int64_t i = pairs; i > 0; i--)
        CT_PUSH(changes, error, end - i * label + reach);
}

bool ct_find_changes(const float *logits, int64_t count, float threshold, int reach,
                     ct_change_frames *changes, ct_error *error) {
    float least = logf(threshold / (1 - threshold));
    for (int64_t start = 0, end = 0; start < count; start = ++end) {
        while (end < count && logits[end] > least)
            end++;
        if (end > start)
            add_run(start, end, reach, changes, error);
    }
    return !ct_failed(error);
}
