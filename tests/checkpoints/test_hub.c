/* Downloads and their cache, against a hub that the test serves itself. */
#include "base/file.h"
#include "checkpoints/import/hub.h"
#include "checkpoints/import/import.h"
#include "tests/checkpoints/mock_hub.h"
#include "tests/checkpoints/sample_model.h"

#include <string.h>

#define CACHE "$HF_HOME/hub/models--owner--model"

static ct_error error;

/* A model of 3 MB, large enough for a progress bar. */
static int make_model(void **state) {
    (void)state;
    ct_config *config = ct_config_new(&error);
    ct_config_parse(config, "model: {width: 64, layers: 1, heads: 2, feed_forward: 4096}", "the test");
    ct_model *model = ct_model_new(config);
    float *values = ct_parameters_draw(&model->parameters, 1);
    ct_model_save(model, values, CT_STORE_F32, test_path("published"), &error);
    free(values);
    ct_model_free(model);
    ct_config_free(config);
    return ct_failed(&error);
}

static mock_hub *serve(const char *home) {
    return mock_hub_serve(home, test_path("published"));
}

static void import(const char *name) {
    ct_import_model(name, &(ct_import_options){0}, test_path("imported"), &error);
}

static void assert_imports(const char *name) {
    remove(test_path("imported"));
    import(name);
    assert_ok(&error);
    assert_exit(test_shell("cmp published imported"), 0);
}

static void the_cache_has_the_layout_of_the_hubs_client(void **state) {
    (void)state;
    mock_hub *hub = serve("layout");
    assert_imports("owner/model");
    assert_string_equal(test_shell("cat " CACHE "/refs/main").out, MOCK_COMMIT);
    assert_string_equal(test_shell("cd " CACHE "/snapshots/" MOCK_COMMIT " && ls && readlink *").out,
                        test_format("config.json\nmodel.safetensors\n../../blobs/" MOCK_CONFIG_ETAG
                                    "\n../../blobs/%s\n",
                                    hub->etag));
    assert_imports("owner/model");
    assert_int_equal(hub->weights_sent, hub->weights_size);
    assert_int_equal(hub->requests_with_token, 0);

    setenv("HF_HUB_CACHE", test_path("elsewhere"), true);
    assert_imports("owner/model@v1.0");
    assert_string_equal(test_read(test_path("elsewhere/models--owner--model/refs/v1.0")), MOCK_COMMIT);
}

static void a_broken_download_goes_on_where_it_stopped(void **state) {
    (void)state;
    mock_hub *hub = serve("broken");
    hub->cut_after = hub->weights_size / 5;
    hub->answers_left = 2;
    import("owner/model");
    assert_fails(&error, "the same command resumes it");
    assert_exit(test_shell("test -e " CACHE "/refs/main -o -e " CACHE "/blobs/%s", hub->etag), 1);
    hub->answers_left = -1;
    assert_imports("owner/model");
    assert_int_equal(hub->weights_sent, hub->weights_size);
}

static void a_server_that_cannot_resume_or_a_bad_start_still_gives_the_file(void **state) {
    (void)state;
    mock_hub *hub = serve("whole");
    hub->ignores_ranges = true;
    test_shell("mkdir -p " CACHE "/blobs && head -c 1000 published >" CACHE "/blobs/%s.incomplete",
               hub->etag);
    assert_imports("owner/model");
    assert_int_equal(hub->weights_sent, hub->weights_size);

    hub = serve("bad-start");
    test_shell("mkdir -p " CACHE "/blobs && echo nonsense >" CACHE "/blobs/%s.incomplete", hub->etag);
    assert_imports("owner/model");
}

static void a_file_that_fails_its_checksum_is_not_kept(void **state) {
    (void)state;
    mock_hub *hub = serve("corrupt");
    ((char *)hub->weights)[hub->weights_size - 2] ^= 1;
    import("owner/model");
    assert_fails(&error, "does not match the hub's checksum");
    assert_string_equal(test_shell("find " CACHE " -size +1k -type f").out, "");
}

static void the_token_goes_to_the_hub_alone(void **state) {
    (void)state;
    mock_hub *hub = serve("gated");
    hub->token = "Authorization: Bearer sesame\r\n";
    import("owner/model");
    assert_fails(&error, "set HF_TOKEN");
    test_shell("mkdir -p $HF_HOME && echo sesame >$HF_HOME/token");
    setenv("HF_TOKEN", "barley", true);
    import("owner/model");
    assert_null(strstr(error.message, "barley"));
    assert_fails(&error, "check that your token is valid");
    unsetenv("HF_TOKEN");
    assert_imports("owner/model");
    assert_true(hub->requests_with_token > 0);
    assert_int_equal(hub->store_requests_with_token, 0);
}

static void without_the_hub_the_cache_serves_or_the_error_says_what_to_do(void **state) {
    (void)state;
    mock_hub *hub = serve("offline");
    setenv("HF_HUB_OFFLINE", "1", true);
    import("owner/model");
    assert_contains(error.message, "HF_HUB_OFFLINE is set");
    assert_fails(&error, "`crosstalk import owner/model -o model.safetensors` on a machine with a network");
    assert_int_equal(hub->requests, 0);
    unsetenv("HF_HUB_OFFLINE");
    hub->is_down = true;
    import("owner/model");
    assert_fails(&error, "is out of reach");

    hub->is_down = false;
    assert_imports("owner/model");
    hub->is_down = true;
    assert_imports("owner/model");
    setenv("HF_HUB_OFFLINE", "true", true);
    hub->requests = 0;
    assert_imports("owner/model");
    assert_imports("owner/model@" MOCK_COMMIT);
    assert_int_equal(hub->requests, 0);
}

static void a_model_by_name_is_fetched_once(void **state) {
    (void)state;
    mock_hub *hub = serve("once");
    test_result first = test_shell("crosstalk info owner/model");
    assert_exit(first, 0);
    assert_contains(first.err, "fetching owner/model; this happens once");
    hub->requests = 0;
    test_result second = test_shell("crosstalk info owner/model");
    assert_string_equal(second.out, first.out);
    assert_string_equal(second.err, "");
    assert_int_equal(hub->requests, 0);
}

static bool stop_half_way(const ct_progress *progress) {
    *(double *)progress->user = progress->total;
    return progress->done < progress->total / 2;
}

static void a_download_shows_progress_and_can_be_cancelled(void **state) {
    (void)state;
    mock_hub *hub = serve("cancelled");
    double total = 0;
    ct_model_watch_fetching(&(ct_progress){.show = stop_half_way, .user = &total});
    assert_null(ct_model_find("owner/model", &error));
    ct_model_watch_fetching(NULL);
    assert_int_equal(error.status, CT_ERROR_CANCELLED);
    error = (ct_error){0};
    assert_near(total, (double)hub->weights_size, 0);
    assert_imports("owner/model");
}

static void one_of_several_files_must_be_named(void **state) {
    (void)state;
    mock_hub *hub = serve("several");
    hub->weights_name = "exp/epoch-30.pt";
    hub->other_name = "exp/epoch-99.pt";
    import("owner/model");
    assert_fails(&error, "name one, as in owner/model:exp/epoch-30.pt");
    assert_imports("owner/model:exp/epoch-30.pt");
    import("owner/model:absent.pt");
    assert_fails(&error, "does not have it");
    import("owner/absent");
    assert_fails(&error, "check the name");
}

static void the_server_names_no_path_outside_the_cache(void **state) {
    (void)state;
    mock_hub *hub = serve("confined");
    hub->other_name = "../../../config.json";
    assert_imports("owner/model");
    hub = serve("confined-too");
    hub->etag = "../../escaped";
    import("owner/model");
    assert_fails(&error, "without a usable ETag");
}

static void a_path_is_not_taken_for_a_hub_name(void **state) {
    (void)state;
    static const char *const paths[] = {"model",  "./a/b",       "../a", "/a/b",  "a/b/c",  "a/b.safetensors",
                                        "a/b.pt", "docs/absent", "a/",   "a b/c", "a/b@..", "a/b:../c"};
    for (size_t i = 0; i < CT_COUNT(paths); i++)
        assert_false(ct_is_hub_name(paths[i]));
    assert_true(ct_is_hub_name("pyannote/segmentation-3.0"));
    assert_true(ct_is_hub_name("a/b@refs/pr/1:exp/c.pt"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_cache_has_the_layout_of_the_hubs_client),
        cmocka_unit_test(a_broken_download_goes_on_where_it_stopped),
        cmocka_unit_test(a_server_that_cannot_resume_or_a_bad_start_still_gives_the_file),
        cmocka_unit_test(a_file_that_fails_its_checksum_is_not_kept),
        cmocka_unit_test(the_token_goes_to_the_hub_alone),
        cmocka_unit_test(without_the_hub_the_cache_serves_or_the_error_says_what_to_do),
        cmocka_unit_test(a_model_by_name_is_fetched_once),
        cmocka_unit_test(a_download_shows_progress_and_can_be_cancelled),
        cmocka_unit_test(one_of_several_files_must_be_named),
        cmocka_unit_test(the_server_names_no_path_outside_the_cache),
        cmocka_unit_test(a_path_is_not_taken_for_a_hub_name),
    };
    return cmocka_run_group_tests(tests, make_model, NULL);
}
