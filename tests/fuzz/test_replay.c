/* The fuzzers' seeds, among them each input that once broke a parser. One whose name starts with "bad-" must
 * be refused, and any other must be read. */
#include "base/file.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/support.h"

#include <string.h>

typedef struct {
    const char *name;
    fuzz_target *run;
} named_target;

static void replay(fuzz_target *run, const char *path) {
    ct_error error = {0};
    fuzz_input input;
    char *bytes = ct_read_file(path, &input.size, &error);
    assert_ok(&error);
    input.bytes = bytes;
    fprintf(stderr, "# %s\n", path); /* for the log of a crash */
    run(input, &error);
    free(bytes);
    if (strncmp(ct_path_name(path), "bad-", 4) != 0)
        assert_ok(&error);
    else if (error.status != CT_ERROR_INPUT && error.status != CT_ERROR_LIMIT)
        fail_msg("%s was not refused as bad input: %s", path, error.message);
}

static void replay_seeds(void **state) {
    const named_target *target = *state;
    ct_error error = {0};
    ct_paths paths = {0};
    ct_list_folder(test_format("tests/fuzz/seeds/%s", target->name), CT_LIST_FILES, &paths, &error);
    assert_ok(&error);
    assert_true(paths.count > 0);
    for (size_t i = 0; i < paths.count; i++)
        replay(target->run, paths.items[i]);
    ct_paths_free(&paths);
}

#define SEEDS_OF(name)                                                                                       \
    {                                                                                                        \
#name, replay_seeds, NULL, NULL, &(named_target) {                                                   \
#name, fuzz_##name                                                                               \
        }                                                                                                    \
    }

int main(void) {
    const struct CMUnitTest tests[] = {SEEDS_OF(results), SEEDS_OF(manifests), SEEDS_OF(safetensors),
                                       SEEDS_OF(pytorch), SEEDS_OF(arpa),      SEEDS_OF(archives),
                                       SEEDS_OF(configs)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
