/* The parts of long-file inference, each against doing the same thing at once. */
#include "base/reservoir.h"
#include "infer/diarize/eend_job.h"
#include "tests/support/support.h"

enum { RATE = 8000, SAMPLES = 12 * RATE + 333, FRAMES = 151, WIDTH = 16 };

static const char network[] =
    "features: {sample_rate: 8000, bins: 12, frame_shift_ms: 20}\n"
    "model: {width: 16, layers: 2, heads: 2, feed_forward: 24,\n"
    "        front: {kernels: [4, 6, 5], strides: [2, 2, 1], subtract_mean: false}}\n";

static const char *write_noise(void) {
    static float samples[SAMPLES];
    ct_random random = {1};
    for (int i = 0; i < SAMPLES; i++)
        samples[i] = (float)(0.1 * ct_random_normal(&random) * (1.1 + sin(i / 700.0)));
    ct_error error = {0};
    ct_audio_save(test_path("noise.wav"), samples, &(ct_audio_info){RATE, 1, SAMPLES}, CT_AUDIO_FLOAT,
                  &error);
    assert_ok(&error);
    return test_path("noise.wav");
}

static void encode_in_blocks(ct_context *context, const ct_model *model, ct_inputs *inputs, int length,
                             float *embeddings) {
    const ct_eend *eend = model->network;
    ct_blocks blocks = {.front = &eend->front, .length = length, .margin = ct_encoder_reach(&eend->encoder)};
    ct_sound_open(&blocks.sound, inputs, 0, RATE, context->error);
    ct_blocks_start(&blocks, &model->features, context->error);
    ct_tensor state = ct_encoder_start(context, &eend->encoder);
    int64_t done = 0;
    for (ct_frame_block block; ct_blocks_next(&blocks, context, &block); done += block.count) {
        assert_int_equal(block.is_last, done + block.count == FRAMES);
        ct_tensor all = ct_encode(context, &eend->encoder, block.frames, NULL, state);
        ct_download(context, ct_view_slice(context, all, 1, block.start, block.count),
                    embeddings + done * WIDTH);
    }
    assert_ok(context->error);
    assert_int_equal(done, FRAMES);
    ct_blocks_free(&blocks);
    ct_sound_close(&blocks.sound);
}

static void check_blocks_equal_whole(const char *encoder) {
    ct_error error = {0};
    ct_config *config = ct_config_new(&error);
    ct_config_parse(config, network, "network");
    ct_config_parse(config, encoder, "encoder");
    ct_model *model = ct_model_new(config);
    ct_context *context = ct_context_open(&(ct_device_options){.threads = 1}, &error);
    assert_ok(&error);
    float *values = ct_parameters_draw(&model->parameters, 2), whole[FRAMES * WIDTH] = {0},
          parts[FRAMES * WIDTH] = {0};
    ct_parameters_place(&model->parameters, context, values);
    ct_inputs inputs = {0};
    ct_inputs_add(&inputs, write_noise(), &error);

    encode_in_blocks(context, model, &inputs, 1000, whole);
    for (int length = 5; length <= 150; length += 29 * 5) {
        encode_in_blocks(context, model, &inputs, length, parts);
        for (int i = 0; i < FRAMES * WIDTH; i++)
            assert_near(parts[i], whole[i], 1e-4);
    }
    free(values);
    ct_inputs_free(&inputs);
    ct_context_close(context);
    ct_model_free(model);
    ct_config_free(config);
}

static void a_retnet_in_blocks_equals_the_whole(void **state) {
    (void)state;
    check_blocks_equal_whole("model: {encoder: retnet, retention: {chunk_seconds: 0.4, xpos: chunkwise}}");
    check_blocks_equal_whole("model: {encoder: retnet, retention: {chunk_seconds: 0.4, xpos: global}}");
}

static void a_longformer_in_blocks_equals_the_whole(void **state) {
    (void)state;
    check_blocks_equal_whole("model: {encoder: longformer, attention: {window: 3, dilations: [1, 3]}}");
}

static bool median_at(const ct_activity *activity, int frame, int half, int speaker) {
    int votes = 0;
    for (int t = frame - half; t <= frame + half; t++)
        votes += activity->items[CT_MAX(CT_MIN(t, (int)activity->count - 1), 0)] >> speaker & 1 ? 1 : -1;
    return votes > 0;
}

static void turns_are_the_median_of_the_frames(void **state) {
    (void)state;
    ct_random random = {3};
    for (int trial = 0; trial < 300; trial++) {
        uint32_t frames[40];
        int count = 1 + (int)ct_random_below(&random, 40), half = (int)ct_random_below(&random, 6);
        int speaker = (int)ct_random_below(&random, 32), covered[40] = {0};
        for (int t = 0; t < count; t++)
            frames[t] = (uint32_t)ct_random_below(&random, 2) << speaker;
        ct_activity activity = {frames, (size_t)count, 40};
        ct_turns turns = {0};
        ct_error error = {0};
        ct_activity_turns(&activity, 2 * half + 1, (ct_frame_clock){1000, 1000, count * 1000 - 300}, &turns,
                          &error);
        assert_ok(&error);
        for (size_t i = 0; i < turns.count; i++) {
            const ct_turn *turn = &turns.items[i];
            assert_true(turn->end <= count * CT_SECOND - 300 * CT_MILLISECOND);
            assert_int_equal(turn->speaker, speaker);
            for (ct_time t = turn->start; t < turn->end; t += CT_SECOND)
                covered[t / CT_SECOND]++;
        }
        for (int t = 0; t < count; t++)
            assert_int_equal(covered[t], median_at(&activity, t, half, speaker));
        free(turns.items);
    }
}

static void the_sample_covers_early_and_late_rows_alike(void **state) {
    (void)state;
    ct_reservoir reservoir = {.width = 1, .capacity = 1000};
    ct_random random = {4};
    ct_error error = {0};
    for (int row = 0; row < 100000; row++)
        ct_reservoir_offer(&reservoir, &(float){(float)row}, &random, &error);
    int quarters[4] = {0};
    for (int64_t i = 0; i < ct_reservoir_rows(&reservoir); i++)
        quarters[(int)reservoir.values.items[i] / 25000]++;
    for (int i = 0; i < 4; i++)
        assert_in_range(quarters[i], 200, 300);
    free(reservoir.values.items);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_retnet_in_blocks_equals_the_whole),
        cmocka_unit_test(a_longformer_in_blocks_equals_the_whole),
        cmocka_unit_test(turns_are_the_median_of_the_frames),
        cmocka_unit_test(the_sample_covers_early_and_late_rows_alike),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
