#include "models/wav2vec2.h"

#include "models/vocabulary.h"

void ct_declare_wav2vec2(ct_model *model, ct_config *config) {
    ct_wav2vec2 *network = model->network;
    if (model->features.kind != CT_FEATURES_WAVEFORM)
        ct_config_reject(config, "features.kind", "wav2vec 2.0 reads samples; set features.kind to waveform");
    ct_declare_wav2vec(&network->encoder, &model->parameters, config);
    if (!ct_config_flag(config, "model.ctc.head", true))
        return;
    int layer_count = network->encoder.layer_count;
    network->ctc_layer = ct_config_int(config, "model.ctc.layer", layer_count, 1, layer_count);
    network->ctc_dropout = (float)ct_config_number(config, "model.ctc.dropout", 0.1, 0, 0.95);
    const ct_tokenizer *tokenizer = ct_declare_tokenizer(model, config);
    if (tokenizer)
        network->ctc = ct_declare_linear(&model->parameters, "ctc", network->encoder.width, tokenizer->size);
}

ct_tensor ct_wav2vec2_head(ct_context *context, const ct_wav2vec2 *network, ct_wav2vec_state state) {
    if (network->ctc_layer == 0) {
        ct_error_set(context->error, CT_ERROR_INPUT,
                     "this wav2vec 2.0 model is an encoder without a CTC head, so it knows no words; "
                     "fine-tune it with `crosstalk train --init`");
        return CT_NONE;
    }
    ct_scope scope = ct_scope_open(context);
    state = ct_wav2vec_advance(context, &network->encoder, state, network->ctc_layer);
    ct_tensor x =
        ct_dropout(context, ct_wav2vec_output(context, &network->encoder, state), network->ctc_dropout);
    return ct_scope_keep(context, scope, ct_linear(context, network->ctc, x));
}

ct_tensor ct_wav2vec2_logits(ct_context *context, const ct_wav2vec2 *network, const float *samples,
                             int64_t count) {
    ct_scope scope = ct_scope_open(context);
    ct_wav2vec_state state = {ct_extract_waveform(context, &network->encoder.extractor, samples, count), NULL,
                              CT_WAV2VEC_FEATURES};
    return ct_scope_keep(context, scope, ct_wav2vec2_head(context, network, state));
}

const ct_model_kind ct_wav2vec2_kind = {"wav2vec2", sizeof(ct_wav2vec2), .declare = ct_declare_wav2vec2};
