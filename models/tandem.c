#include "models/tandem.h"

#include "autograd/statistics.h"

#include <math.h>

static void declare_speaker_head(ct_tandem_speaker_head *head, const ct_wav2vec *encoder,
                                 ct_parameters *parameters, ct_config *config) {
    static const char *const poolings[] = {"mean", "statistics", NULL};
    int top = encoder->layer_count, width = encoder->width;
    head->layer = ct_config_int(config, "model.speaker.layer", CT_MIN(3, top), 0, top);
    head->dimension = ct_config_int(config, "model.speaker.dimension", 128, 2, 4096);
    head->dropout = (float)ct_config_number(config, "model.speaker.dropout", 0, 0, 0.95);
    head->pools_deviation = ct_config_choice(config, "model.speaker.pooling", poolings) == 1;
    head->piece_seconds = ct_config_number(config, "model.speaker.piece_seconds", 3, 0.5, 60);
    head->window_seconds = ct_config_number(config, "model.speaker.window_seconds", 1.5, 0.1, 30);
    head->step_seconds = ct_config_number(config, "model.speaker.step_seconds",
                                          fmin(0.5, head->window_seconds), 0.02, head->window_seconds);
    int hidden = ct_config_int(config, "model.speaker.hidden", 0, 0, 8192);
    head->has_hidden_layer = hidden > 0;
    if (head->has_hidden_layer)
        head->hidden = ct_declare_linear(parameters, "speaker.hidden", width, hidden);
    int pooled = (head->has_hidden_layer ? hidden : width) * (head->pools_deviation ? 2 : 1);
    head->projection = ct_declare_linear(parameters, "speaker.projection", pooled, head->dimension);
}

static void declare(ct_model *model, ct_config *config) {
    ct_tandem *tandem = model->network;
    const ct_wav2vec *encoder = &tandem->recognizer.encoder;
    ct_declare_wav2vec2(model, config);
    if (tandem->recognizer.ctc_layer == 0)
        ct_config_reject(config, "model.ctc.head", "a tandem model has all three heads");
    tandem->detection_layer = ct_config_int(config, "model.detection.layer", 1, 0, encoder->layer_count);
    tandem->detection = ct_declare_linear(&model->parameters, "detection", encoder->width, 1);
    /* A window of 3 s has 149 frames. */
    tandem->detect = ct_detect_settings_read(config, 3, 2.98);
    declare_speaker_head(&tandem->speaker, encoder, &model->parameters, config);
    if (tandem->speaker.layer > tandem->recognizer.ctc_layer)
        ct_config_reject(config, "model.speaker.layer", "must not be above model.ctc.layer, %d",
                         tandem->recognizer.ctc_layer);
}

ct_tensor ct_tandem_speech_logits(ct_context *context, const ct_tandem *tandem, ct_tensor x) {
    return ct_linear(context, tandem->detection, x);
}

ct_tensor ct_tandem_speaker_frames(ct_context *context, const ct_tandem *tandem, ct_tensor x) {
    const ct_tandem_speaker_head *head = &tandem->speaker;
    x = ct_dropout(context, x, head->dropout);
    return head->has_hidden_layer
               ? ct_linear_then(context, head->hidden, x, (ct_epilogue){.activation = CT_RELU})
               : x;
}

ct_tensor ct_tandem_embeddings(ct_context *context, const ct_tandem *tandem, ct_tensor frames,
                               const float *weights, int64_t window_count) {
    ct_tensor pooled = ct_pool_statistics(context, frames, weights, window_count);
    if (!tandem->speaker.pools_deviation)
        pooled = ct_slice(context, pooled, 2, 0, ct_size(frames, 2));
    return ct_linear(context, tandem->speaker.projection, pooled);
}

const ct_model_kind ct_tandem_kind = {"tandem", sizeof(ct_tandem), .declare = declare};
