/* Speaker networks: trained on three humming voices, exported, and run by the embedder and by `embed`. */
#include "checkpoints/model_file.h"
#include "data/audio/audio.h"
#include "data/formats/vectors.h"
#include "infer/embed/embedder.h"
#include "models/speaker.h"
#include "tests/support/tiny_run.h"
#include "tests/tensor/tensors.h"

enum { DIMENSION = 8, RATE = TEST_TINY_RATE };

static const char *const networks[] = {"xvector", "resnet"};

static int train_both(void **state) {
    test_tiny_setup(state);
    test_write("speaker.yaml",
               "features: {sample_rate: 8000, bins: 16, frame_shift_ms: 20}\n"
               "model: {kind: speaker, normalize: level, normalize_frames: 20, dimension: 8}\n"
               "loss: {crops: 1, min_seconds: 0.2}\n"
               "data: {train: train, valid: valid, batch_seconds: 14, workers: 0}\n"
               "optimizer: {rate: 0.01}\ntrain: {steps: 24, valid_every: 24}\n");
    const char *settings[] = {"'model.widths=[12,12,16]' 'model.kernels=[3,3,1]' 'model.dilations=[1,2,1]'",
                              "model.network=resnet 'model.blocks=[1,1]' model.channels=8"};
    for (int i = 0; i < 2; i++)
        assert_exit(test_shell("crosstalk train speaker.yaml --threads 1 -o %s %s && "
                               "crosstalk export %s -o %s.safetensors",
                               networks[i], settings[i], networks[i], networks[i]),
                    0);
    return 0;
}

static ct_model *load(ct_context *context, const char *network) {
    ct_model *model = ct_model_load(test_path(test_format("%s.safetensors", network)), context);
    assert_ok(context->error);
    return model;
}

static float *noise(int64_t count) {
    float *samples = calloc((size_t)count, sizeof *samples);
    ct_random random = {7};
    for (int64_t i = 0; i < count; i++)
        samples[i] = (float)(0.1 * sin((double)i / 900) * ct_random_normal(&random));
    return samples;
}

static void training_tells_the_voices_apart(void **state) {
    for (int i = 0; i < 2; i++) {
        assert_contains(test_read(test_path(test_format("%s/metrics.jsonl", networks[i]))), "\"eer\": 0.0}");
        ct_model *model = load(*state, networks[i]);
        assert_null(ct_parameter_named(&model->parameters, "loss.centres"));
        ct_model_free(model);
    }
}

static void padding_changes_no_frame(void **state) {
    ct_context *context = *state;
    ct_tensor features = test_random_tensor(context, CT_SHAPE(2, 30, 16), 1);
    for (int i = 0; i < 2; i++) {
        ct_model *model = load(context, networks[i]);
        ct_tensor alone =
            ct_speaker_frames(context, model->network, features.data, CT_SHAPE(1, 17, 16), NULL);
        ct_tensor both =
            ct_speaker_frames(context, model->network, features.data, features.shape, (int32_t[]){17, 30});
        both = ct_view_slice(context, ct_view_slice(context, both, 0, 0, 1), 1, 0, ct_size(alone, 1));
        assert_tensors_near(context, both, alone, 1e-5);
        ct_model_free(model);
    }
}

/* Spans that share their frames, and the same spans one by one from audio that is let go as it passes. */
static void sharing_and_streaming_change_no_vector(void **state) {
    enum { SPANS = 20, COUNT = 8 * RATE };
    ct_context *context = *state;
    float *samples = noise(COUNT);
    ct_embedding_span spans[SPANS];
    ct_random random = {3};
    for (int i = 0; i < SPANS; i++) {
        spans[i] =
            (ct_embedding_span){.start = i * 370 * CT_MILLISECOND + (ct_time)ct_random_below(&random, 9000)};
        spans[i].end = spans[i].start + 200 * CT_MILLISECOND + (ct_time)ct_random_below(&random, CT_SECOND);
    }
    for (int i = 0; i < 2; i++) {
        ct_model *model = load(context, networks[i]);
        ct_embedder *whole = ct_embedder_open(context, model), *streamed = ct_embedder_open(context, model);
        ct_tensor shared = ct_empty(context, CT_SHAPE(SPANS, DIMENSION)),
                  single = ct_empty(context, shared.shape);
        ct_embedder_push(whole, samples, COUNT);
        ct_embedder_take(whole, spans, SPANS, shared.data);
        for (int64_t j = 0, pushed = 0; j < SPANS; j++) {
            int64_t needed =
                CT_MIN(ct_time_to_samples(spans[j].end + ct_embedder_margin(streamed), RATE), COUNT);
            ct_embedder_push(streamed, samples + pushed, CT_MAX(needed - pushed, 0));
            pushed = CT_MAX(pushed, needed);
            ct_embedder_forget(streamed, spans[j].start);
            ct_embedder_take(streamed, &spans[j], 1, single.data + j * DIMENSION);
        }
        assert_tensors_near(context, single, shared, 2e-4);
        ct_embedder_close(whole);
        ct_embedder_close(streamed);
        ct_model_free(model);
    }
    free(samples);
}

static void short_and_silent_spans_give_finite_vectors(void **state) {
    ct_context *context = *state;
    static const float silence[RATE], no_weight[2];
    const ct_embedding_span spans[] = {{0, .end = 0},
                                       {0, .end = 50},
                                       {0, CT_SECOND, no_weight, 2},
                                       {0, .end = 9 * CT_SECOND},
                                       {5 * CT_SECOND, .end = 6 * CT_SECOND}};
    for (int i = 0; i < 4; i++) {
        ct_model *model = load(context, networks[i % 2]);
        ct_embedder *embedder = ct_embedder_open(context, model);
        float vectors[CT_COUNT(spans) * DIMENSION];
        assert_true(ct_embedder_push(embedder, silence, i < 2 ? 1 : RATE));
        assert_true(ct_embedder_take(embedder, spans, CT_COUNT(spans), vectors));
        for (size_t j = 0; j < CT_COUNT(vectors); j++)
            assert_true(isfinite(vectors[j]));
        assert_true(vectors[3 * DIMENSION] != 0 && vectors[4 * DIMENSION] == 0);
        ct_embedder_close(embedder);
        ct_model_free(model);
    }
}

#define EMBED "crosstalk embed --threads 1 -m xvector.safetensors "

static void save_long_noise(void) {
    ct_error error = {0};
    float *samples = noise(61 * RATE);
    ct_audio_save(test_path("long.wav"), samples, &(ct_audio_info){RATE, 1, 61 * RATE}, CT_AUDIO_PCM16,
                  &error);
    assert_ok(&error);
    free(samples);
}

static void the_command_writes_recordings_windows_and_turns(void **state) {
    (void)state;
    save_long_noise();
    test_result result = test_shell(EMBED "long.wav valid-audio/valid-0.wav");
    assert_exit(result, 0);
    assert_contains(result.out, "\nvalid-0 ");

    assert_exit(test_shell(EMBED "- --window 4 --step 2.5 --segments w.txt -o w.npy <long.wav"), 0);
    ct_error error = {0};
    ct_vectors vectors = {0};
    ct_keyed_spans spans = {0};
    assert_true(ct_vectors_read(&vectors, test_path("w.npy"), &error) &&
                ct_keyed_spans_read(&spans, test_path("w.txt"), &error));
    assert_true(vectors.count == 24 && vectors.width == DIMENSION && spans.list.count == 24);
    for (ct_time i = 0; i < 24; i++)
        assert_true(spans.list.items[i].start == i * 2500 * CT_MILLISECOND &&
                    spans.list.items[i].end ==
                        CT_MIN(spans.list.items[i].start + 4 * CT_SECOND, 61 * CT_SECOND));
    ct_vectors_free(&vectors);
    ct_keyed_spans_free(&spans);

    test_write("turns.rttm",
               "SPEAKER long 1 1 40 <NA> <NA> a <NA> <NA>\nSPEAKER long 1 2 1 <NA> <NA> b <NA> <NA>\n"
               "SPEAKER long 1 60 5 <NA> <NA> a <NA> <NA>\nSPEAKER long 1 70 5 <NA> <NA> a <NA> <NA>\n");
    result = test_shell(EMBED "long.wav --speech turns.rttm --segments t.txt -o t.ark && "
                              "awk '{ print $1, $3 + 0, $4 + 0 }' t.txt");
    assert_string_equal(result.out, "long-000000 1 41\nlong-000001 2 3\nlong-000002 60 61\n");
}

static void a_bad_file_costs_the_others_nothing(void **state) {
    (void)state;
    test_write("bad.wav", "not audio");
    test_result result = test_shell(EMBED "bad.wav valid-audio/valid-0.wav -o some.txt");
    assert_exit(result, 1);
    assert_contains(result.err, "bad.wav");
    assert_contains(test_read(test_path("some.txt")), "valid-0 ");
    assert_exit(test_shell(EMBED "bad.wav -o none.txt; test ! -e none.txt"), 0);
    assert_exit(test_shell(EMBED "valid-audio/valid-0.wav --segments valid-audio/valid-0.wav"), 2);
    result = test_shell("crosstalk embed -m eend-retnet valid-audio/valid-0.wav");
    assert_exit(result, 1);
    assert_contains(result.err, "gives no speaker embeddings");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(training_tells_the_voices_apart),
        CONTEXT_TEST(padding_changes_no_frame),
        CONTEXT_TEST(sharing_and_streaming_change_no_vector),
        CONTEXT_TEST(short_and_silent_spans_give_finite_vectors),
        cmocka_unit_test(the_command_writes_recordings_windows_and_turns),
        cmocka_unit_test(a_bad_file_costs_the_others_nothing),
    };
    return cmocka_run_group_tests(tests, train_both, NULL);
}
