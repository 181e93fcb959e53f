/* `crosstalk features`, and the loader on the store that it writes. */
#include "tests/data/batches.h"

#include <string.h>

static const char *corpus;

static int make_store(void **state) {
    (void)state;
    corpus = test_conversations("corpus", 12, 1, 0.37);
    test_write("recipe.yaml", "model: {layers: 2}\nfeatures: {sample_rate: 8000, bins: 40}\n");
    assert_exit(
        test_shell("crosstalk features corpus -o store.h5 --recipe recipe.yaml features.bins=23 --threads 2"),
        0);
    return 0;
}

static const char *with_store(const char *cuts, const char *store, const char *more) {
    return test_format("train: %s, train_store: %s, %s", cuts, test_path(store), more);
}

static void a_store_gives_the_bytes_of_the_audio(void **state) {
    (void)state;
    const char *settings = "batch_seconds: 10, time_masks: 3";
    ct_loader *audio = test_loader((test_loading){.data = test_format("train: %s, %s", corpus, settings)});
    ct_loader *store = test_loader((test_loading){.data = with_store(corpus, "store.h5", settings)});
    for (int step = 0; step < 12; step++)
        assert_int_equal(test_batch_hash(test_next(store)), test_batch_hash(test_next(audio)));
    ct_loader_close(audio);
    ct_loader_close(store);
}

/* The first and last frames of a window see its neighbourhood in a store, and a mirror otherwise. */
static void its_windows_are_those_of_the_audio(void **state) {
    (void)state;
    const char *settings = "batch_seconds: 10, chunk_seconds: 1.505";
    ct_loader *audio = test_loader((test_loading){.data = test_format("train: %s, %s", corpus, settings)});
    ct_loader *store = test_loader((test_loading){.data = with_store(corpus, "store.h5", settings)});
    for (int step = 0; step < 12; step++) {
        const ct_batch *expected = test_next(audio), *actual = test_next(store);
        for (int i = 0; i < expected->count; i++) {
            assert_int_equal(actual->examples[i].frame_count, expected->examples[i].frame_count);
            assert_memory_equal(test_frame(actual, i, 1), test_frame(expected, i, 1),
                                sizeof(float) * TEST_BINS * (size_t)(expected->examples[i].frame_count - 3));
        }
    }
    ct_loader_close(audio);
    ct_loader_close(store);
}

static void it_serves_some_of_its_cuts_without_their_audio(void **state) {
    (void)state;
    const char *fewer = test_conversations("fewer", 3, 1, 0.37);
    assert_exit(test_shell("rm fewer-*.flac"), 0);
    ct_loader *loader = test_loader((test_loading){.data = with_store(fewer, "store.h5", "")});
    assert_int_equal(test_next(loader)->count, 3);
    ct_loader_close(loader);
}

static void threads_change_no_byte(void **state) {
    (void)state;
    assert_exit(test_shell("crosstalk features corpus -o one.h5 features.sample_rate=8000 features.bins=23 "
                           "--threads 1 && cmp one.h5 store.h5"),
                0);
}

static void a_store_that_does_not_fit_is_refused(void **state) {
    (void)state;
    assert_exit(test_shell("head -c 100000 store.h5 > short.h5"), 0);
    const char *cases[][4] = {
        {corpus, "store.h5", "window: hamming",
         "made with features.window: povey, but the recipe has window: hamming"},
        {test_conversations("other", 2, 1, 0.5), "store.h5", "",
         "the cut cut-1 is not in the store, or has changed"},
        {corpus, "absent.h5", "", "absent.h5: cannot open the feature store"},
        {corpus, "recipe.yaml", "", "recipe.yaml: not a feature store"},
        {corpus, "short.h5", "", "short.h5: not a feature store, or cut short"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        ct_error error = {0};
        assert_null(test_try_loader(
            (test_loading){.data = with_store(cases[i][0], cases[i][1], ""), .features = cases[i][2]},
            &error));
        assert_fails(&error, cases[i][3]);
    }
}

static void a_full_disk_leaves_the_old_store(void **state) {
    (void)state;
    const int limits[] = {1, 100}; /* blocks: too few for the index, and for the features */
    for (size_t i = 0; i < sizeof limits / sizeof limits[0]; i++) {
        test_write("full/store.h5", "old");
        test_result result = test_shell(
            "trap '' XFSZ; ulimit -f %d; crosstalk features --quiet corpus -o full/store.h5", limits[i]);
        assert_exit(result, 1);
        assert_contains(result.err, "full/store.h5: cannot write");
        assert_null(strstr(result.err, "HDF5"));
        assert_string_equal(test_shell("ls -A full; cat full/store.h5").out, "store.h5\nold");
    }
}

static void wrong_commands_say_why(void **state) {
    (void)state;
    const struct {
        const char *arguments, *message;
        int status;
    } cases[] = {
        {"corpus", "--output", 2},
        {"features.bins=40 -o x.h5", "name a corpus", 2},
        {"corpus -o -", "must go to a file", 2},
        {"corpus -o corpus/cuts.jsonl.gz", "would be overwritten", 2},
        {"corpus/cuts.jsonl.gz -o corpus/recordings.jsonl.gz", "would be overwritten", 2},
        {"corpus -o link.h5", "would be overwritten", 2},
        {"corpus -o corpus/cuts.jsonl", "would be taken for a corpus", 2},
        {"corpus -o x.h5 features.bin=40", "did you mean features.bins?", 1},
        {"corpus -o x.h5 bins=40", "like features.bins=40", 1},
        {"nowhere -o x.h5", "nowhere", 1},
    };
    assert_exit(test_shell("ln -s corpus/cuts.jsonl.gz link.h5"), 0);
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        test_result result = test_shell("crosstalk features %s", cases[i].arguments);
        assert_exit(result, cases[i].status);
        assert_contains(result.err, cases[i].message);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_store_gives_the_bytes_of_the_audio),
        cmocka_unit_test(its_windows_are_those_of_the_audio),
        cmocka_unit_test(it_serves_some_of_its_cuts_without_their_audio),
        cmocka_unit_test(threads_change_no_byte),
        cmocka_unit_test(a_store_that_does_not_fit_is_refused),
        cmocka_unit_test(a_full_disk_leaves_the_old_store),
        cmocka_unit_test(wrong_commands_say_why),
    };
    return cmocka_run_group_tests(tests, make_store, NULL);
}
