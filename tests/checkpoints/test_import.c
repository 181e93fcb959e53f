/* What every importer relies on, shown by one that makes the sample model. */
#include "checkpoints/import/import.h"
#include "checkpoints/import/importer.h"
#include "checkpoints/safetensors.h"
#include "tests/checkpoints/sample_model.h"
#include "tests/tensor/tensors.h"

#include <jansson.h>

static ct_error error;
static void (*extra_step)(ct_import *import); /* of the next import */

static bool recognises(ct_import *import) {
    return ct_import_has(import, "part.0.weight");
}

static void configure(ct_import *import) {
    ct_config_parse(import->config, "features: {bins: 5}\nmodel: {layers: 2, heads: 2, feed_forward: 7}",
                    "the test");
    ct_import_set(import, "model.width", "%d", ct_import_size(import, "part.0.weight", -1));
}

static void fill(ct_import *import) {
    ct_import_join(import, "encoder.0.qkv.weight",
                   (const char *[]){"part.0.weight", "part.1.weight", "part.0.weight", NULL}, 0);
    ct_import_sum(import, "encoder.0.contract.bias", (const char *[]){"bias", "bias", NULL});
    extra_step(import);
}

static void leave_the_rest(ct_import *import) {
    ct_import_leave_fresh(import, "*");
}

static void import_with(void (*step)(ct_import *import), const char *source, const char *override) {
    static const ct_importer importer = {"the sample", recognises, configure, fill};
    ct_import_options options = {.overrides = (const char *[]){override, NULL},
                                 .importers = (const ct_importer *[]){&importer, NULL}};
    extra_step = step;
    ct_import_model(test_path(source), &options, test_path("imported.safetensors"), &error);
}

/* Each tensor counts up from its own start. */
static void write_source(const char *name) {
    static float counting[100], broken[6] = {NAN};
    for (size_t i = 0; i < CT_COUNT(counting); i++)
        counting[i] = (float)i;
    ct_stored_tensor tensors[] = {{"part.0.weight", "F32", CT_SHAPE(6, 6), counting},
                                  {"part.1.weight", "F32", CT_SHAPE(6, 6), counting + 50},
                                  {"bias", "F32", CT_SHAPE(6), counting + 1},
                                  {"kernel", "F32", CT_SHAPE(1, 2, 3), counting},
                                  {"broken", "F32", CT_SHAPE(6), broken}};
    assert_true(
        ct_safetensors_write(test_path(name), tensors, CT_COUNT(tensors), (const char *[]){NULL}, &error));
}

static void look_around(ct_import *import) {
    assert_int_equal(ct_import_count(import, "part.", ".weight"), 2);
    ct_tensor kernel = ct_import_take(import, "kernel");
    assert_values(import->context, ct_import_channels_last(import, kernel), 0, 3, 1, 4, 2, 5);
    assert_values(import->context, ct_import_reorder(import, kernel, (int[]){2, 0, 1}), 0, 3, 1, 4, 2, 5);
    leave_the_rest(import);
}

static void tensors_are_joined_and_summed_and_unused_ones_are_named(void **state) {
    write_source("source.safetensors");
    test_warnings();
    import_with(look_around, "source.safetensors", "diarize.threshold=0.25");
    assert_ok(&error);
    assert_contains(test_warnings(), "no use for 1 of its tensors: broken");
    ct_model *model = ct_model_load(test_path("imported.safetensors"), *state);
    assert_contains(model->config, "threshold: 0.25");
    assert_values(*state, ct_parameter_named(&model->parameters, "encoder.0.contract.bias")->value, 2, 4, 6,
                  8, 10, 12);
    ct_tensor joined = ct_parameter_named(&model->parameters, "encoder.0.qkv.weight")->value;
    assert_values(*state, ct_view_slice(*state, ct_view_slice(*state, joined, 0, 5, 8), 1, 0, 1), 30, 50, 56,
                  62, 68, 74, 80, 0);
    ct_model_free(model);
}

static void do_nothing(ct_import *import) {
    (void)import;
}

static void copy_a_misfit(ct_import *import) {
    ct_import_copy(import, "encoder.1.qkv.weight", "part.0.weight");
}

static void copy_an_absent_tensor(ct_import *import) {
    ct_import_linear(import, "encoder.1.qkv", "part.2");
}

static void copy_a_nan(ct_import *import) {
    ct_import_copy(import, "encoder.1.contract.bias", "broken");
    leave_the_rest(import);
}

static void a_source_that_does_not_fit_writes_nothing(void **state) {
    (void)state;
    write_source("source.safetensors");
    test_write("imported.safetensors", "as it was");
    import_with(do_nothing, "source.safetensors", NULL);
    assert_fails(&error, "has no weights for");
    import_with(copy_a_misfit, "source.safetensors", NULL);
    assert_fails(&error, "have the shape (6, 6), but the model's settings make it (18, 6)");
    import_with(copy_an_absent_tensor, "source.safetensors", NULL);
    assert_fails(&error, "has no tensor part.2.weight");
    import_with(copy_a_nan, "source.safetensors", NULL);
    assert_fails(&error, "hold NaN or infinity");
    import_with(leave_the_rest, "source.safetensors", "model.layer=3");
    assert_fails(&error, "did you mean model.layers?");
    assert_string_equal(test_read(test_path("imported.safetensors")), "as it was");
}

static void read_side_files(ct_import *import) {
    assert_contains(ct_import_side_file(import, "tokens.txt"), "data/lang_bpe_500/tokens.txt");
    assert_null(ct_import_side_file(import, "bpe.model"));
    const json_t *yaml = ct_import_document(import, "config.yaml"),
                 *json = ct_import_document(import, "config.json");
    if (!ct_failed(import->error))
        assert_true(json_equal(yaml, json));
    leave_the_rest(import);
}

static void side_files_are_found_and_yaml_reads_as_json(void **state) {
    (void)state;
    write_source("recipe/exp/epoch-3.safetensors");
    test_shell("mkdir -p recipe/data/lang_bpe_500 && touch recipe/data/lang_bpe_500/tokens.txt");
    test_write("recipe/exp/config.yaml", "a: &same {b: [1, 2.5, '3', True, ~]}\r\nc: *same\r\n4: text\r\n");
    test_write("recipe/exp/config.json", "\xEF\xBB\xBF{\"a\": {\"b\": [1, 2.5, \"3\", true, null]}, "
                                         "\"c\": {\"b\": [1, 2.5, \"3\", true, null]}, \"4\": \"text\"}");
    import_with(read_side_files, "recipe", NULL);
    import_with(read_side_files, "recipe/exp/epoch-3.safetensors", NULL);
    assert_ok(&error);
    test_write("recipe/exp/config.yaml", "a: 1\nb: [");
    import_with(read_side_files, "recipe", NULL);
    assert_fails(&error, "config.yaml:3: not valid YAML");
}

static void the_command_says_what_is_wrong(void **state) {
    (void)state;
    write_source("two/a.safetensors");
    write_source("two/b.safetensors");
    assert_contains(test_shell("crosstalk import two -o out").err, "name one, as in two/a.safetensors");
    assert_contains(test_shell("mkdir none; crosstalk import none -o out").err, "holds no weights");
    test_result unknown = test_shell("crosstalk import two/a.safetensors -o out");
    assert_exit(unknown, 1);
    assert_contains(unknown.err,
                    "its 5 tensors, such as part.0.weight, are of no network that can be imported");
    assert_exit(
        test_shell(
            "mv two/b.safetensors two/model.safetensors; crosstalk import two -o two/model.safetensors"),
        2);
    assert_exit(test_shell("crosstalk import two"), 2);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(tensors_are_joined_and_summed_and_unused_ones_are_named),
        cmocka_unit_test(a_source_that_does_not_fit_writes_nothing),
        cmocka_unit_test(side_files_are_found_and_yaml_reads_as_json),
        cmocka_unit_test(the_command_says_what_is_wrong),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
