#include "tests/models/surt.h"

#include <string.h>

const char test_transducer_yaml[] =
    "features: {sample_rate: 8000, bins: 12, sample_scale: 1}\n"
    "tokenizer: {kind: words, size: 6}\n"
    "model:\n"
    "  kind: transducer\n"
    "  subsampler_channels: [2, 3, 4]\n"
    "  encoder: {downsampling: [1, 4, 2], layers: 1, width: [8, 12, 12], attention_width: 8, heads: 2,\n"
    "            feed_forward: 10, kernel: 5}\n"
    "  chunk_frames: 16\n"
    "  left_chunks: 2\n"
    "  predictor: {width: 8}\n"
    "  joiner: {width: 10}\n";

const char test_surt_yaml[] = "model: {kind: surt, mask: {layers: 1, width: 6, segment_frames: 16}}";

const char test_speaker_branch_yaml[] = "model:\n"
                                        "  joiner: {hat: true}\n"
                                        "  speakers: 3\n"
                                        "  speaker:\n"
                                        "    encoder: {downsampling: [1, 2], layers: 1, width: 6, "
                                        "attention_width: 4, heads: 1, feed_forward: 8,\n"
                                        "              kernel: 3}\n"
                                        "    joiner_width: 7\n"
                                        "    prefix_frames: 32\n";

ct_config *test_transducer_config(ct_error *error, const char *const *settings) {
    ct_config *config = ct_config_new(error);
    ct_config_parse(config, test_transducer_yaml, "the small transducer");
    for (; *settings; settings++)
        ct_config_parse(config, *settings, "the test");
    assert_ok(error);
    return config;
}

void test_fill_model(ct_context *context, ct_model *model, uint64_t seed) {
    ct_parameters *parameters = &model->parameters;
    float *values = ct_parameters_draw(parameters, seed);
    ct_random random = {seed};
    for (size_t i = 0; i < parameters->list.count; i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        double spread = strstr(parameter->name, "joiner") ? 0.9 : 0.25;
        for (int64_t j = 0; j < parameter->count; j++)
            values[parameter->offset + j] += (float)ct_random_uniform(&random, -spread, spread);
    }
    assert_true(ct_parameters_place(parameters, context, values));
    free(values);
}

ct_model *test_transducer(ct_context *context, const char *const *settings, uint64_t seed) {
    ct_config *config = test_transducer_config(context->error, settings);
    ct_model *model = ct_model_new(config);
    ct_config_finish(config);
    assert_ok(context->error);
    ct_config_free(config);
    test_fill_model(context, model, seed);
    return model;
}

ct_tensor test_features(ct_context *context, int frames, uint64_t seed) {
    ct_tensor features = test_random_tensor(context, CT_SHAPE(1, frames, TEST_SURT_BINS), seed);
    ct_tensor sounds = test_random_tensor(context, CT_SHAPE(frames / 7 + 1, TEST_SURT_BINS), seed + 1);
    for (int i = 0; i < frames * TEST_SURT_BINS; i++)
        features.data[i] += 4 * sounds.data[i / TEST_SURT_BINS / 7 * TEST_SURT_BINS + i % TEST_SURT_BINS];
    return features;
}

test_whole_pass test_encode_whole(ct_context *context, const ct_model *model, ct_tensor features,
                                  const int32_t *lengths) {
    const ct_transducer *network = model->network;
    int32_t subsampled[64];
    for (int row = 0; lengths && row < ct_size(features, 0) * network->channels; row++)
        subsampled[row] = (int32_t)ct_subsampled_count(lengths[row / network->channels]);
    ct_encoder_pass pass = {lengths ? subsampled : NULL, network->span, NULL};
    ct_tensor masked = ct_unmix(context, network, features, lengths, (int)ct_size(features, 1), NULL);
    ct_encoding encoding = ct_encode_words(context, network, masked, pass);
    test_whole_pass result = {.words = ct_linear(context, network->joiner.encoded, encoding.frames)};
    if (network->speakers.count > 0)
        result.speakers = ct_linear(context, network->speakers.joiner.encoded,
                                    ct_encode_speakers(context, network, encoding.block, pass, NULL));
    assert_ok(context->error);
    return result;
}
