#include "tests/models/diarizer.h"

enum { BINS = 7 };

#define TURN(name, index, start, end)                                                                        \
    { (name), (index), (start)*CT_MILLISECOND, (end)*CT_MILLISECOND, .speed = 1 }

static const ct_example_turn pair[] = {TURN("a", 0, 0, 300), TURN("b", 1, 200, 610), TURN("a", 0, 500, 550)};
static const ct_example_turn trio[] = {TURN("c", 0, 40, 400), TURN("a", 1, 300, 700), TURN("d", 2, 800, 970)};
static const ct_example_turn solo[] = {TURN("e", 0, 0, 150)};

/* Frames are 10 ms apart. The longest has more embeddings than the attractors draw from. */
const ct_example test_examples[TEST_EXAMPLE_COUNT] = {
    {"pair", 61, 610 * CT_MILLISECOND, pair, 3, 2, .seed = 1},
    {"silence", 38, 380 * CT_MILLISECOND, NULL, 0, 0, .seed = 2},
    {"trio", 97, 970 * CT_MILLISECOND, trio, 3, 3, .seed = 3},
    {"solo", 20, 200 * CT_MILLISECOND, solo, 1, 1, .seed = 4},
    {"one frame", 1, 10 * CT_MILLISECOND, NULL, 0, 0, .seed = 5},
};

static const char *const encoders[TEST_ENCODER_COUNT] = {
    "model: {encoder: transformer}",
    "model: {encoder: longformer, attention: {window: 2, dilations: [1, 3], global_tokens: 1}}",
    "model: {encoder: retnet, retention: {chunk_seconds: 0.2}}",
};

test_diarizer test_diarizer_open(ct_context *context, int encoder, const char *settings) {
    ct_config *config = ct_config_new(context->error);
    ct_config_parse(config,
                    test_format("features: {bins: %d, frame_shift_ms: 10}\n"
                                "model: {width: 12, heads: 2, layers: 2, feed_forward: 17, dropout: 0}\n"
                                "model.attractor_frames: 20\n"
                                "model.front: {kernels: [3, 4, 4], strides: [1, 2, 2], scale: 2}\n",
                                BINS),
                    "sizes");
    ct_config_parse(config, encoders[encoder], "encoder");
    ct_config_parse(config, settings, "settings");
    ct_model *model = ct_model_new(config);
    assert_ok(context->error);
    test_diarizer diarizer = {model, ct_diarization_task.open(model, config)};
    ct_config_finish(config);
    ct_config_free(config);

    /* Biases of zero would hide padding that leaks. */
    float *values = ct_parameters_draw(&model->parameters, 1);
    ct_random random = {1};
    for (int64_t i = 0; values && i < model->parameters.flat_size; i++)
        values[i] += (float)ct_random_uniform(&random, -0.2, 0.2);
    ct_parameters_place(&model->parameters, context, values);
    free(values);
    assert_ok(context->error);
    return diarizer;
}

void test_diarizer_close(test_diarizer diarizer) {
    ct_diarization_task.close(diarizer.task_state);
    ct_model_free(diarizer.model);
}

ct_batch test_diarizer_batch(ct_context *context, const ct_example *examples, int count, int padding) {
    int frames = 0;
    for (int b = 0; b < count; b++)
        frames = CT_MAX(frames, examples[b].frame_count + padding);
    ct_tensor features = ct_full(context, CT_SHAPE(count, frames, BINS), 0);
    for (int b = 0; b < count; b++) {
        ct_tensor own =
            ct_view_slice(context, ct_view_slice(context, features, 0, b, 1), 1, 0, examples[b].frame_count);
        ct_store(context, own, test_random_tensor(context, own.shape, examples[b].seed), CT_NONE, 1, false);
    }
    return (ct_batch){count, frames, BINS, features.data, .examples = examples};
}
