/* SURT's network: against the authors' outputs, in a batch, and as a stream. */
#include "checkpoints/model_file.h"
#include "checkpoints/safetensors.h"
#include "models/transducer_stream.h"
#include "tests/models/surt.h"
#include "tests/support/golden.h"

#include <jansson.h>
#include <string.h>

static void check_golden(ct_context *context, ct_tensor actual, const char *name) {
    ct_tensor expected = test_golden(context, "surt-tiny.outputs", name);
    actual = ct_reshape(context, actual, expected.shape);
    assert_ok(context->error);
    for (int64_t i = 0; i < ct_count(expected); i++)
        if (!(fabsf(actual.data[i] - expected.data[i]) <= 1e-4))
            fail_msg("%s[%d] is %g, not %g", name, (int)i, actual.data[i], expected.data[i]);
}

/* `tokens` starts with the blank. */
static ct_tensor golden_contexts(ct_context *context) {
    ct_tensor tokens = test_golden(context, "surt-tiny.outputs", "tokens");
    int32_t contexts[2][6][2];
    for (int b = 0; b < 2; b++)
        for (int u = 0; u < 6; u++) {
            contexts[b][u][0] = u > 0 ? contexts[b][u - 1][1] : -1;
            contexts[b][u][1] = (int32_t)tokens.data[b * 6 + u];
        }
    return ct_upload_integers(context, CT_SHAPE(2, 6, 2), &contexts[0][0][0]);
}

static void every_stage_matches_icefall(void **state) {
    ct_context *context = *state;
    test_result imported =
        test_shell("crosstalk import '%s' -o tiny.safetensors", test_data("golden/surt-tiny.pt"));
    assert_exit(imported, 0);
    assert_null(strstr(imported.err, "no use"));
    ct_model *model = ct_model_load(test_path("tiny.safetensors"), context);
    assert_ok(context->error);
    const ct_transducer *network = model->network;

    ct_tensor features = test_golden(context, "surt-tiny.outputs", "features");
    ct_tensor masks = ct_dual_path_output(
        context, &network->masks, ct_dual_path_encode(context, &network->masks, features, NULL, 333, NULL));
    check_golden(context, ct_transpose(context, ct_reshape(context, masks, CT_SHAPE(333, 2, 80)), 1, 2),
                 "masks");
    ct_tensor x = ct_unmix(context, network, features, NULL, 333, NULL);
    check_golden(context, x, "masked");
    check_golden(context, x = ct_subsample(context, &network->subsampler, x), "embedded");
    ct_zipformer_outputs outputs = ct_zipformer_forward(context, &network->encoder, x, NULL, network->span);
    for (int i = 0; i < 5; i++)
        check_golden(context, outputs.stacks[i], test_format("block%d", i));
    check_golden(context, outputs.output, "encoded");
    check_golden(context, x = ct_tie(context, &network->tying, 2, outputs.output, NULL), "tied");
    check_golden(context, ct_log_softmax(context, ct_linear(context, network->ctc, x)), "ctc_log_probs");

    ct_tensor predicted = ct_predict(context, &network->predictor, golden_contexts(context));
    check_golden(context, predicted, "predicted");
    x = ct_reshape(context, ct_linear(context, network->joiner.encoded, x), CT_SHAPE(2, 82, 1, 24));
    predicted =
        ct_reshape(context, ct_linear(context, network->joiner.predicted, predicted), CT_SHAPE(2, 1, 6, 24));
    check_golden(context, ct_join(context, &network->joiner, ct_add(context, x, predicted)), "logits");
    ct_model_free(model);
}

/* Without its masks, its tying and its CTC head, SURT is icefall's streaming transducer. */
static void save_plain_checkpoint(const char *path, ct_error *error) {
    ct_safetensors file;
    assert_true(ct_safetensors_open(&file, test_data("golden/surt-tiny.weights.safetensors"), error));
    CT_ARRAY(ct_stored_tensor) kept = {0};
    for (void *at = json_object_iter(file.header); at; at = json_object_iter_next(file.header, at)) {
        const char *name = json_object_iter_key(at);
        ct_stored_tensor tensor;
        if (!strstr(name, "mask_encoder.") && !strstr(name, "joint_encoder") && !strstr(name, "ctc_output") &&
            !strstr(name, "__metadata__"))
            assert_true(ct_safetensors_find(&file, name, &tensor, error) && CT_PUSH(&kept, error, tensor));
    }
    assert_true(ct_safetensors_write(path, kept.items, kept.count, (const char *[]){NULL}, error));
    free(kept.items);
    ct_safetensors_close(&file);
}

static void a_plain_transducer_is_imported_with_its_tokens(void **state) {
    ct_context *context = *state;
    assert_exit(test_shell("mkdir -p repo/exp repo/data/lang && (echo '<blk> 0'; for i in $(seq 19); do "
                           "echo \"\u2581W$i $i\"; done; echo '#0 20') >repo/data/lang/tokens.txt"),
                0);
    save_plain_checkpoint(test_path("repo/exp/pretrained.safetensors"), context->error);
    assert_exit(test_shell("crosstalk import repo -o plain.safetensors"), 0);
    ct_model *model = ct_model_load(test_path("plain.safetensors"), context);
    assert_ok(context->error);
    assert_ptr_equal(model->kind, &ct_transducer_kind);
    assert_string_equal(ct_token_name(model->tokenizer, 19), "\u2581W19");
    const ct_transducer *network = model->network;
    ct_tensor masked = test_golden(context, "surt-tiny.outputs", "masked");
    ct_encoder_pass pass = {.span = network->span};
    check_golden(context, ct_encode_words(context, network, masked, pass).frames, "encoded");
    check_golden(context, ct_predict(context, &network->predictor, golden_contexts(context)), "predicted");
    ct_model_free(model);
}

static void the_recipes_have_the_authors_sizes(void **state) {
    (void)state;
    assert_contains(test_shell("crosstalk info \"$ROOT/recipes/surt/base.yaml\"").out, " 26675639 (26.7M)");
    assert_contains(test_shell("crosstalk info \"$ROOT/recipes/surt/large.yaml\"").out, " 37885917 (37.9M)");
}

static void padding_changes_nothing(void **state) {
    ct_context *context = *state;
    ct_model *model = test_transducer(context, TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS), 1);
    const int32_t lengths[] = {91, 9, 58};
    ct_tensor batch = test_random_tensor(context, CT_SHAPE(3, 91, TEST_SURT_BINS), 2);
    test_whole_pass together = test_encode_whole(context, model, batch, lengths);
    for (int b = 0; b < 3; b++) {
        ct_tensor own = ct_slice(context, ct_slice(context, batch, 0, b, 1), 1, 0, lengths[b]);
        test_whole_pass alone = test_encode_whole(context, model, own, NULL);
        int64_t frames = ct_encoded_count(lengths[b]);
        assert_tensors_near(context,
                            ct_slice(context, ct_slice(context, together.words, 0, 2 * b, 2), 1, 0, frames),
                            alone.words, 1e-5);
        assert_tensors_near(
            context, ct_slice(context, ct_slice(context, together.speakers, 0, 2 * b, 2), 1, 0, frames),
            alone.speakers, 1e-5);
    }
    ct_model_free(model);
}

/* The features arrive in pieces of random sizes. */
static test_whole_pass encode_in_pieces(ct_transducer_stream *stream, ct_tensor features, uint64_t seed) {
    ct_context *context = stream->context;
    ct_random random = {seed};
    test_whole_pass joined = {0};
    ct_transducer_stream_clear(stream);
    for (int64_t arrived = 0, consumed = 0, total = ct_size(features, 1);;) {
        ct_stream_frames frames =
            ct_transducer_stream_step(stream, features.data + consumed * TEST_SURT_BINS, arrived - consumed,
                                      arrived == total, 1 + (int)ct_random_below(&random, 4));
        assert_ok(context->error);
        consumed += frames.consumed;
        if (frames.count == 0 && arrived == total)
            return joined;
        if (frames.count > 0)
            joined.words = ct_concatenate(context, joined.words, frames.words, 1);
        if (ct_exists(frames.speakers))
            joined.speakers = ct_concatenate(context, joined.speakers, frames.speakers, 1);
        int64_t more = (int64_t)ct_random_below(&random, 60);
        arrived = CT_MIN(arrived + more, total);
    }
}

static void check_stream(ct_context *context, const char *const *settings) {
    ct_model *model = test_transducer(context, settings, 3);
    ct_transducer_stream *stream = ct_transducer_stream_open(context, model);
    /* Among them are a last chunk that is full, one of a single frame, and less than one chunk. */
    static const int lengths[] = {9, 12, 23, 39, 41, 71, 150, 203};
    for (size_t i = 0; i < CT_COUNT(lengths); i++) {
        ct_scope scope = ct_scope_open(context);
        ct_tensor features = test_features(context, lengths[i], i);
        test_whole_pass whole = test_encode_whole(context, model, features, NULL);
        test_whole_pass streamed = encode_in_pieces(stream, features, i);
        assert_tensors_near(context, streamed.words, whole.words, 1e-5);
        if (ct_exists(whole.speakers))
            assert_tensors_near(context, streamed.speakers, whole.speakers, 1e-5);
        assert_tensors_near(context, encode_in_pieces(stream, features, 100 + i).words, streamed.words, 0);
        ct_scope_close(context, scope);
    }
    assert_false(ct_exists(encode_in_pieces(stream, test_features(context, 8, 0), 0).words));
    free(stream);
    ct_model_free(model);
}

static void a_stream_gives_the_frames_of_the_whole_pass(void **state) {
    check_stream(*state, TEST_SETTINGS("model: {left_chunks: 0}"));
    check_stream(*state, TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS));
    check_stream(*state,
                 TEST_SETTINGS(TEST_SURT, "model: {channels: 3, tying: linear, mask: {segment_frames: 6}}"));
    check_stream(*state, TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS,
                                       "model: {chunk_frames: 8, mask: {segment_frames: 50}}",
                                       "model: {tying: none, speaker: {block: 0}}"));
}

static void check_refusal(const char *const *settings, const char *part) {
    ct_error error = {0};
    ct_config *config = test_transducer_config(&error, settings);
    assert_null(ct_model_new(config));
    assert_fails(&error, part);
    ct_config_free(config);
}

static void settings_that_cannot_work_are_refused(void **state) {
    (void)state;
    check_refusal(TEST_SETTINGS("model: {chunk_frames: 12}"), "must be a multiple of 8");
    check_refusal(TEST_SETTINGS("model: {encoder: {layers: [1, 2]}}"), "one for each of the 3 stacks");
    check_refusal(TEST_SETTINGS("model: {encoder: {width: [12, 8, 8]}}"), "never fall");
    check_refusal(TEST_SETTINGS("model: {encoder: {heads: 3}}"), "no multiple of twice the 3 heads");
    check_refusal(TEST_SETTINGS("model: {encoder: {downsampling: [1, 3, 2]}}"), "powers of two");
    check_refusal(TEST_SETTINGS("features: {bins: 6}"), "needs 7 or more");
    check_refusal(TEST_SETTINGS(TEST_SURT, "model: {speakers: 2}"), "model.joiner.hat");
    check_refusal(TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS, "model: {speaker: {prefix_frames: 20}}"),
                  "model.chunk_frames");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(every_stage_matches_icefall),
        CONTEXT_TEST(a_plain_transducer_is_imported_with_its_tokens),
        cmocka_unit_test(the_recipes_have_the_authors_sizes),
        CONTEXT_TEST(padding_changes_nothing),
        CONTEXT_TEST(a_stream_gives_the_frames_of_the_whole_pass),
        cmocka_unit_test(settings_that_cannot_work_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
