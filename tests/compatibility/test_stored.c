/* The files of each release, in stored/VERSION.tar.gz, still open and still mean what they meant. */
#include "base/file.h"
#include "tests/support/support.h"

#include <string.h>

static ct_paths releases;

static int unpack(void **state) {
    (void)state;
    ct_error error = {0};
    ct_list_folder("tests/compatibility/stored", CT_LIST_FILES, &releases, &error);
    int failed = ct_failed(&error) || releases.count == 0;
    for (size_t i = 0; i < releases.count; i++)
        failed |= test_shell("mkdir %zu && tar -xzf \"$ROOT/%s\" -C %zu", i, releases.items[i], i).status;
    return failed;
}

static int forget(void **state) {
    (void)state;
    ct_paths_free(&releases);
    return 0;
}

/* The line must succeed without a warning. */
static test_result run_in(size_t release, const char *line) {
    test_result result = test_shell("cd %zu && %s", release, line);
    if (result.status != 0 || strstr(result.err, "warning"))
        fail_msg("%s: %s\n%s%s", releases.items[release], line, result.out, result.err);
    return result;
}

/* After the last such key in the JSON. */
static double number_at(const char *json, const char *key) {
    const char *label = test_format("\"%s\":", key), *last = NULL;
    for (; (json = strstr(json, label)); json++)
        last = json;
    assert_non_null(last);
    return strtod(last + strlen(label), NULL);
}

static void assert_diarizes_as_it_did(size_t release, const char *model) {
    run_in(release, test_format("crosstalk diarize corpus -m %s --threads 1 -o now.rttm", model));
    const char *overall =
        run_in(release, "crosstalk score der diarized.rttm now.rttm --json | grep -m 1 value").out;
    assert_near(number_at(overall, "value"), 0, 0);
}

static void models_give_the_same_turns(void **state) {
    (void)state;
    for (size_t i = 0; i < releases.count; i++) {
        assert_diarizes_as_it_did(i, "f32.safetensors");
        assert_diarizes_as_it_did(i, "bf16.safetensors");
        assert_diarizes_as_it_did(i, "int8.safetensors");
    }
}

static void each_network_takes_its_config_and_the_same_tensors(void **state) {
    (void)state;
    for (size_t i = 0; i < releases.count; i++)
        run_in(i, "for config in networks/*.yaml; do\n"
                  "  crosstalk info --tensors $config | awk '/\\)$/ && NR > 2 { $1 = $1; print }' |\n"
                  "    LC_ALL=C sort | diff ${config%.yaml}.tensors - || exit\n"
                  "done");
}

/* An untrained model's loss is above 1. */
static void a_run_exports_and_resumes_from_its_feature_store(void **state) {
    (void)state;
    for (size_t i = 0; i < releases.count; i++) {
        run_in(i, "crosstalk export run -o exported.safetensors");
        assert_diarizes_as_it_did(i, "exported.safetensors");
        assert_contains(run_in(i, "crosstalk train recipe.yaml -o run train.steps=402 --threads 1").err,
                        "resuming from step 400");
        const char *history = run_in(i, "grep '\"train\"' run/metrics.jsonl").out;
        assert_contains(history, "\"step\": 400,");
        assert_near(number_at(history, "step"), 402, 0);
        assert_near(number_at(history, "loss"), 0, 0.05);
        assert_near(number_at(run_in(i, "grep '\"valid\"' run/metrics.jsonl").out, "der"), 0, 0);
    }
}

/* A store is refused unless each cut has the tracks, gains and room that it had when the store was made. */
static void corpora_hold_the_same_cuts(void **state) {
    (void)state;
    for (size_t i = 0; i < releases.count; i++) {
        run_in(i, "for corpus in corpus mixtures; do\n"
                  "  crosstalk prepare lhotse $corpus -o $corpus-copy && diff $corpus/ref.stm "
                  "$corpus-copy/ref.stm ||\n"
                  "    exit\n"
                  "done");
        run_in(i, "crosstalk train recipe.yaml -o mixed data.train=mixtures data.train_store=mixtures.h5 "
                  "data.valid=mixtures train.steps=10 --threads 1");
    }
}

static void a_plda_tells_its_speakers_apart(void **state) {
    (void)state;
    for (size_t i = 0; i < releases.count; i++)
        assert_string_equal(
            run_in(i, "awk '{ print $1, \"talk\", NR - 1, NR }' vectors.txt >segments && "
                      "crosstalk cluster vectors.txt --segments segments --plda plda.safetensors "
                      "--method vbx | cut -d ' ' -f 4,5")
                .out,
            "0.000 3.000\n3.000 3.000\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(models_give_the_same_turns),
                                       cmocka_unit_test(each_network_takes_its_config_and_the_same_tensors),
                                       cmocka_unit_test(a_run_exports_and_resumes_from_its_feature_store),
                                       cmocka_unit_test(corpora_hold_the_same_cuts),
                                       cmocka_unit_test(a_plda_tells_its_speakers_apart)};
    return cmocka_run_group_tests(tests, unpack, forget);
}
