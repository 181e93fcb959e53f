/* bf16 and int8 from training to results. The portable set has both on every CPU. */
#include "checkpoints/model_file.h"
#include "models/wav2vec2.h"
#include "tests/support/tiny_run.h"

#include <math.h>
#include <string.h>

#define WIDE "model.width=64 model.feed_forward=64 train.steps=4 "
#define PORTABLE "CROSSTALK_ISA=portable "

static double first_measurement(const char *run, const char *name) {
    const char *lines = test_read(test_path(test_format("%s/metrics.jsonl", run)));
    const char *key = test_format("\"%s\":", name);
    assert_contains(lines, key);
    return strtod(strstr(lines, key) + strlen(key), NULL);
}

static void training_in_bf16_follows_fp32(void **state) {
    (void)state;
    assert_exit(test_shell(PORTABLE TEST_TINY_TRAIN WIDE "-o exact"), 0);
    assert_exit(test_shell(PORTABLE TEST_TINY_TRAIN WIDE "-o rounded --precision bf16"), 0);
    assert_true(test_run_distance("exact", "rounded") > 1e-6);
    assert_near(first_measurement("rounded", "loss") / first_measurement("exact", "loss"), 1, 0.01);
    assert_near(first_measurement("rounded", "gradient_norm") / first_measurement("exact", "gradient_norm"),
                1, 0.03);

    test_result refused = test_shell(TEST_TINY_TRAIN "-o never --precision int8");
    assert_exit(refused, 2);
    assert_contains(refused.err, "export with --dtype int8");
}

static const char *vectors(const char *options) {
    test_result result = test_shell("crosstalk embed valid-audio/valid-0.wav --threads 1 %s", options);
    assert_exit(result, 0);
    return result.out;
}

static void a_file_runs_as_it_is_stored_unless_told_otherwise(void **state) {
    (void)state;
    assert_exit(
        test_shell(
            "crosstalk import \"$ROOT\"/weights/xvector-small.safetensors --dtype int8 -o int8.safetensors"),
        0);
    const char *stored = vectors("-m int8.safetensors");
    assert_string_equal(stored, vectors("-m int8.safetensors --precision int8"));
    assert_string_not_equal(stored, vectors("-m int8.safetensors --precision fp32"));
    assert_string_not_equal(vectors("--precision fp32"), vectors("--precision int8"));
    assert_string_equal(vectors("--precision fp32"), vectors("--precision f32"));
    assert_exit(test_shell("crosstalk embed valid-audio/valid-0.wav --precision int4"), 2);
}

enum { SAMPLES = 2000, OUTPUTS = 98 * 64 };

static void save_encoder(ct_stored_type type, ct_error *error) {
    ct_config *config = ct_config_new(error);
    ct_config_parse(config,
                    "features: {kind: waveform}\n"
                    "model: {kind: wav2vec2, ctc: {head: false}, wav2vec: {width: 64, heads: 2, layers: 2,\n"
                    "  position_kernel: 4, position_groups: 2, extractor: {width: 32, kernels: [10, 8], "
                    "strides: [5, 4]}}}",
                    "the test");
    ct_model *model = ct_model_build(config, &(ct_attachments){0}, CT_MODEL_STORED);
    assert_ok(error);
    float *values = ct_parameters_draw(&model->parameters, 1);
    ct_model_save(model, values, type, test_path("encoder.safetensors"), error);
    free(values);
    ct_model_free(model);
    ct_config_free(config);
}

static void encode(ct_stored_type type, ct_device_options options, float outputs[OUTPUTS]) {
    ct_error error = {0};
    float samples[SAMPLES];
    ct_random random = {1};
    for (int i = 0; i < SAMPLES; i++)
        samples[i] = (float)ct_random_normal(&random);
    save_encoder(type, &error);
    ct_context *context = ct_context_open(&options, &error);
    ct_model *model = ct_model_load(test_path("encoder.safetensors"), context);
    assert_ok(&error);
    const ct_wav2vec *encoder = &((const ct_wav2vec2 *)model->network)->encoder;
    ct_tensor y = ct_wav2vec_encode(context, encoder, (const float *[]){samples}, 1, SAMPLES, 2);
    assert_int_equal(ct_count(y), OUTPUTS);
    ct_download(context, y, outputs);
    assert_ok(&error);
    ct_model_free(model);
    ct_context_close(context);
}

/* Its blocks keep only the packed weights of a narrow file. Outputs are about 1. */
static void wav2vec_runs_each_type_in_each_precision(void **state) {
    (void)state;
    static float exact[OUTPUTS], rounded[OUTPUTS];
    encode(CT_STORE_F32, (ct_device_options){0}, exact);
    for (ct_stored_type type = CT_STORE_BF16; type <= CT_STORE_INT8; type++)
        for (ct_precision precision = CT_PRECISION_FP32; precision <= CT_PRECISION_INT8; precision++) {
            encode(type,
                   (ct_device_options){.isa = "portable", .precision = precision, .overrides_models = true},
                   rounded);
            double squares = 0;
            for (int i = 0; i < OUTPUTS; i++)
                squares += pow(rounded[i] - exact[i], 2);
            assert_near(sqrt(squares / OUTPUTS), 0.02, 0.0199);
        }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(training_in_bf16_follows_fp32),
        cmocka_unit_test(a_file_runs_as_it_is_stored_unless_told_otherwise),
        cmocka_unit_test(wav2vec_runs_each_type_in_each_precision),
    };
    return cmocka_run_group_tests(tests, test_tiny_setup, NULL);
}
