/* The wav2vec 2.0 encoder's shortcuts against the plain ways, and what it does in training. */
#include "layers/time_norm.h"
#include "layers/wav2vec.h"
#include "tests/autograd/slopes.h"

#include <math.h>

enum { WIDTH = 8, FEATURES = 6 };

static const char *const layouts[] = {"layout: base", "layout: large"};

#define NO_DROPOUT "dropout: 0, feed_forward_dropout: 0, "

typedef struct {
    ct_parameters parameters;
    ct_wav2vec encoder;
    ct_tensor gradients;
    ct_wav2vec_state input;
} tiny;

static void open_tiny(tiny *t, ct_context *context, const char *settings) {
    ct_config *config = ct_config_new(context->error);
    ct_config_parse(config,
                    test_format("model: {wav2vec: {width: %d, heads: 2, layers: 6, position_kernel: 4, "
                                "position_groups: 2, %s,\n"
                                "  extractor: {width: %d, kernels: [10, 3, 2], strides: [5, 2, 2]}}}",
                                WIDTH, settings, FEATURES),
                    "the test");
    *t = (tiny){.parameters.error = context->error};
    ct_declare_wav2vec(&t->encoder, &t->parameters, config);
    ct_config_finish(config);
    ct_config_free(config);
    float *values = ct_parameters_draw(&t->parameters, 1);
    ct_parameters_place(&t->parameters, context, values);
    free(values);
    t->gradients = ct_full(context, t->parameters.flat.shape, 0);
    ct_parameters_track(&t->parameters, t->gradients);
    static const int32_t lengths[] = {40, 23};
    t->input = (ct_wav2vec_state){test_random_tensor(context, CT_SHAPE(2, 40, FEATURES), 2), lengths,
                                  CT_WAV2VEC_FEATURES};
    assert_ok(context->error);
}

static ct_tensor encode(ct_context *context, const void *user) {
    const tiny *t = user;
    return ct_wav2vec_output(context, &t->encoder,
                             ct_wav2vec_advance(context, &t->encoder, t->input, t->encoder.layer_count));
}

static void the_norm_over_time_sees_only_real_frames(void **state) {
    ct_context *context = *state;
    ct_tensor x = ct_upload(context, CT_SHAPE(2, 3, 1), (float[]){1, 3, 100, 0, 3, 6});
    ct_tensor gain = ct_full(context, CT_SHAPE(1), 1), bias = ct_full(context, CT_SHAPE(1), 0);
    float inner = 1 / sqrtf(1 + 1e-5f), outer = 3 / sqrtf(6 + 1e-5f);
    assert_tensors_near(context, ct_time_norm(context, (ct_norm_layer){&gain, &bias}, x, (int32_t[]){2, 3}),
                        ct_upload(context, x.shape, (float[]){-inner, inner, 0, -outer, 0, outer}), 1e-6);
}

static ct_tensor standardize(ct_context *context, ct_tensor x) {
    double count = (double)ct_size(x, 1), mean = 0, square = 0;
    for (int64_t i = 0; i < ct_size(x, 1); i++) {
        mean += x.data[i] / count;
        square += pow(x.data[i], 2) / count;
    }
    x = ct_add(context, x, ct_full(context, CT_SHAPE(1), (float)-mean));
    return ct_scale(context, x, (float)(1 / sqrt(square - mean * mean + 1e-7)));
}

static ct_tensor extract_plainly(ct_context *context, const ct_waveform_extractor *extractor, ct_tensor x) {
    x = standardize(context, x);
    for (int i = 0; i < extractor->layer_count; i++) {
        x = ct_convolution(context, extractor->convolutions[i], x);
        if (extractor->layer_norms)
            x = ct_norm(context, extractor->norms[i], x);
        else if (i == 0)
            x = ct_time_norm(context, extractor->norms[i], x, NULL);
        x = ct_activate(context, x, CT_GELU);
    }
    return x;
}

/* Every third waveform is a pure tone, whose patches have a singular covariance. */
static void extracting_in_pieces_equals_the_plain_stack(void **state) {
    ct_context *context = *state;
    ct_random random = {3};
    for (uint64_t draw = 0; draw < 18; draw++) {
        tiny t;
        open_tiny(&t, context, layouts[draw % 2]);
        int64_t count = 30 + (int64_t)ct_random_below(&random, 7000);
        ct_tensor x = test_random_tensor(context, CT_SHAPE(1, count, 1), draw);
        for (int64_t i = 0; i < count; i++)
            x.data[i] = 0.1f + (draw % 3 ? x.data[i] : sinf(0.3f * (float)i));
        ct_tensor features = ct_extract_waveform(context, &t.encoder.extractor, x.data, count);
        assert_int_equal(ct_size(features, 1), ct_waveform_frames(&t.encoder.extractor, count));
        assert_tensors_near(context, features, extract_plainly(context, &t.encoder.extractor, x), 1e-4);
        ct_parameters_free(&t.parameters);
    }
}

static void silence_and_scraps_give_finite_frames_and_nan_shows(void **state) {
    ct_context *context = *state;
    tiny t;
    open_tiny(&t, context, layouts[0]);
    float samples[100] = {0};
    const float *waveform = samples;
    for (int64_t count = 0; count <= 100; count += 5)
        assert_true(isfinite(
            ct_sum_all(context, ct_wav2vec_encode(context, &t.encoder, &waveform, 1, count, 6)).data[0]));
    samples[50] = NAN;
    assert_true(isnan(ct_wav2vec_encode(context, &t.encoder, &waveform, 1, 100, 6).data[0]));
    ct_wav2vec_encode(context, &t.encoder, &waveform, 1, 100, 7);
    assert_fails(context->error, "6 layers");
    ct_parameters_free(&t.parameters);
}

static void padding_changes_nothing(void **state) {
    ct_context *context = *state;
    for (size_t i = 0; i < CT_COUNT(layouts); i++) {
        tiny t;
        open_tiny(&t, context, layouts[i]);
        ct_tensor together = ct_slice(context, ct_slice(context, encode(context, &t), 0, 1, 1), 1, 0, 23);
        t.input.x = ct_slice(context, ct_slice(context, t.input.x, 0, 1, 1), 1, 0, 23);
        t.input.lengths = NULL;
        assert_tensors_near(context, together, encode(context, &t), 1e-5);
        ct_parameters_free(&t.parameters);
    }
}

/* With dropout, masks and layer drop. Returns the most memory that it took. */
static size_t find_gradients(tiny *t, ct_context *context, const char *layout, const char *checkpointing) {
    open_tiny(t, context, test_format("%s, time_mask_share: 0.3, checkpointing: %s", layout, checkpointing));
    size_t before = context->allocator.peak_bytes = context->allocator.bytes_in_use;
    test_backward(&(test_function){"wav2vec", context, encode, t});
    ct_parameters_free(&t->parameters);
    return context->allocator.peak_bytes - before;
}

static void checkpointing_gives_the_same_gradients_in_less_memory(void **state) {
    ct_context *context = *state;
    for (size_t i = 0; i < CT_COUNT(layouts); i++) {
        tiny plain, checkpointed;
        size_t plain_bytes = find_gradients(&plain, context, layouts[i], "false");
        assert_true(2 * find_gradients(&checkpointed, context, layouts[i], "true") < plain_bytes);
        assert_tensors_near(context, checkpointed.gradients, plain.gradients, 1e-6);
    }
}

/* Another rank would get a gradient as soon as nothing is pending for it. */
static void expect_complete_unless_pending(void *user) {
    const ct_variable *variable = user;
    assert_true(variable->pending_uses > 0 || variable->gradient.data[0] != 0);
}

static void a_checkpointed_gradient_is_pending_until_it_is_complete(void **state) {
    ct_context *context = *state;
    tiny t;
    open_tiny(&t, context, "checkpointing: true");
    ct_tape tape = {.after_node = expect_complete_unless_pending,
                    .user = t.encoder.blocks[2].expand.weight->variable};
    context->tape = &tape;
    ct_tensor y = encode(context, &t);
    ct_backward(context, ct_multiply(context, y, test_random_tensor(context, y.shape, 4)));
    context->tape = NULL;
    assert_int_equal(t.encoder.blocks[2].expand.weight->variable->pending_uses, 0);
    ct_tape_free(&tape);
    ct_parameters_free(&t.parameters);
}

static void each_regularizer_acts_in_training_alone(void **state) {
    static const char *const settings[] = {
        NO_DROPOUT "layer_drop: 0, time_mask_share: 0",
        NO_DROPOUT "layer_drop: 0.7, time_mask_share: 0",
        NO_DROPOUT "layer_drop: 0, time_mask_share: 0.5",
        NO_DROPOUT "layer_drop: 0, time_mask_share: 0, channel_mask_share: 0.5, channel_mask_width: 2",
    };
    ct_context *context = *state;
    ct_tensor clean = CT_NONE;
    for (size_t i = 0; i < CT_COUNT(settings); i++) {
        tiny t;
        open_tiny(&t, context, settings[i]);
        context->training = false;
        clean = i == 0 ? encode(context, &t) : clean;
        assert_tensors_near(context, encode(context, &t), clean, 0);
        ct_tensor trained = test_backward(&(test_function){"wav2vec", context, encode, &t});
        assert_int_equal(test_relative_difference(context, trained, clean) > 0.01, i > 0);
        assert_int_equal(t.encoder.mask_embedding->variable->gradient.data[0] != 0, i == 2);
        ct_parameters_free(&t.parameters);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(the_norm_over_time_sees_only_real_frames),
        CONTEXT_TEST(extracting_in_pieces_equals_the_plain_stack),
        CONTEXT_TEST(silence_and_scraps_give_finite_frames_and_nan_shows),
        CONTEXT_TEST(padding_changes_nothing),
        CONTEXT_TEST(checkpointing_gives_the_same_gradients_in_less_memory),
        CONTEXT_TEST(a_checkpointed_gradient_is_pending_until_it_is_complete),
        CONTEXT_TEST(each_regularizer_acts_in_training_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
