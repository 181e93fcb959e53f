/* Reading PyTorch's files as data. tests/parity/test_import.py reads those that PyTorch itself writes. */
#include "base/file.h"
#include "base/random.h"
#include "checkpoints/import/pickle.h"
#include "checkpoints/import/source.h"
#include "tests/support/support.h"

#include <string.h>
#include <zip.h>

static ct_error error;

/* A view of the storage "0". Each argument is opcodes; K is followed by a number of one byte. */
#define TENSOR(type, offset, sizes, strides)                                                                 \
    "ctorch._utils\n_rebuild_tensor_v2\n((U\7storagectorch\n" type "Storage\nU\0010U\3cpuK\6tQ" offset       \
    "(" sizes "t(" strides "t\x89}tR"
#define MATRIX TENSOR("Float", "K\0", "K\2K\3", "K\3K\1")
#define TRANSPOSED_TAIL TENSOR("Float", "K\1", "K\2K\2", "K\1K\3")

/* As Lightning saves a wrapped model, with an object of a class that nobody knows. */
static const char lightning[] =
    "\x80\2}(U\12state_dictccollections\nOrderedDict\n)R(U\10module.a" MATRIX "U\1b" TRANSPOSED_TAIL
    "uU\4taskcunknown\nTask\n)\x81}(U\5sizes](K\7J\xFF\xFF\xFF\xFF"
    "eU\4rateG\x3F\xE0\0\0\0\0\0\0U\2on\x88ubU\11optimizer" MATRIX "u.";

static const float six[] = {1, 2, 3, 4, 5, 6};

static const char *write_checkpoint(const char *pickle, size_t size, const void *storage,
                                    size_t storage_size) {
    const char *path = test_path("checkpoint.pt");
    zip_t *archive = zip_open(path, ZIP_CREATE | ZIP_TRUNCATE, NULL);
    zip_file_add(archive, "any/data.pkl", zip_source_buffer(archive, pickle, size, 0), 0);
    zip_file_add(archive, "any/data/0", zip_source_buffer(archive, storage, storage_size, 0), 0);
    zip_set_file_compression(archive, 1, ZIP_CM_STORE, 0);
    assert_int_equal(zip_close(archive), 0);
    return path;
}

#define ONE_TENSOR(tensor, storage)                                                                          \
    write_checkpoint("\x80\2}U\1a" tensor "s.", sizeof "\x80\2}U\1a" tensor "s." - 1, (storage),             \
                     sizeof(storage))

/* Leaves any failure in `error`. */
static const float *read_tensor(const char *path, const char *name) {
    static float values[64];
    ct_source source;
    const ct_source_tensor *tensor =
        ct_source_open(&source, path, &error) ? ct_source_find(&source, name) : NULL;
    if (tensor && ct_shape_count(tensor->shape) <= (int64_t)CT_COUNT(values))
        ct_source_read(&source, tensor, values, &error);
    ct_source_close(&source);
    return values;
}

static void views_share_a_storage_and_objects_give_facts(void **state) {
    (void)state;
    const char *path = write_checkpoint(lightning, sizeof lightning - 1, six, sizeof six);
    assert_memory_equal(read_tensor(path, "a"), six, sizeof six);
    assert_memory_equal(read_tensor(path, "b"), ((float[]){2, 5, 3, 6}), 4 * sizeof(float));
    ct_source source;
    assert_true(ct_source_open(&source, path, &error));
    assert_int_equal(source.tensors.count, 2);
    assert_string_equal(ct_source_fact(&source, "task.sizes.1"), "-1");
    assert_string_equal(ct_source_fact(&source, "task.rate"), "0.5");
    assert_string_equal(ct_source_fact(&source, "task.on"), "true");
    ct_source_close(&source);
}

static void every_type_becomes_float(void **state) {
    (void)state;
    const uint16_t halves[] = {0x3C00, 0xC100, 0x0001, 0x7BFF}, brains[] = {0x3F80, 0xC020};
    const double doubles[] = {1, -2.5};
    const int64_t longs[] = {1, -3};
    assert_memory_equal(read_tensor(ONE_TENSOR(TENSOR("Half", "K\0", "K\4", "K\1"), halves), "a"),
                        ((float[]){1, -2.5f, 0x1p-24f, 65504}), 4 * sizeof(float));
    assert_near(read_tensor(ONE_TENSOR(TENSOR("BFloat16", "K\0", "K\2", "K\1"), brains), "a")[1], -2.5, 0);
    assert_near(read_tensor(ONE_TENSOR(TENSOR("Double", "K\0", "K\2", "K\1"), doubles), "a")[1], -2.5, 0);
    assert_near(read_tensor(ONE_TENSOR(TENSOR("Long", "K\1", "", ""), longs), "a")[0], -3, 0);
    assert_ok(&error);
    read_tensor(ONE_TENSOR(TENSOR("QInt8", "K\0", "K\2", "K\1"), longs), "a");
    assert_fails(&error, "save it as float32");
}

static void a_call_in_a_pickle_is_not_made(void **state) {
    (void)state;
    const char *command = test_format("touch %s", test_path("called"));
    const char *pickle = test_format("\x80\2}U\1acos\nsystem\nU%c%s\x85Rs.", (int)strlen(command), command);
    ct_source source;
    assert_true(ct_source_open(&source, write_checkpoint(pickle, strlen(pickle), six, sizeof six), &error));
    assert_string_equal(ct_source_fact(&source, "a.0"), command);
    assert_false(ct_path_exists(test_path("called")));
    ct_source_close(&source);
}

static void a_view_past_its_storage_and_a_changed_byte_are_refused(void **state) {
    (void)state;
    read_tensor(ONE_TENSOR(TENSOR("Float", "K\1", "K\2K\3", "K\3K\1"), six), "a");
    assert_fails(&error, "reaches past its storage");
    read_tensor(ONE_TENSOR(TENSOR("Float", "K\0", "J\0\0\0\x7FJ\0\0\0\x7F", "K\0K\0"), six), "a");
    assert_fails(&error, "over the limit");

    size_t size;
    char *bytes = ct_read_file(ONE_TENSOR(MATRIX, six), &size, &error);
    *(char *)memmem(bytes, size, six, sizeof six) ^= 1;
    read_tensor(test_write_bytes("changed.pt", bytes, size), "a");
    assert_fails(&error, "CRC error");
    read_tensor(test_write_bytes("short.pt", bytes, size - 30), "a");
    assert_fails(&error, "damaged or cut short");
    free(bytes);
}

static void other_files_are_named_for_what_they_are(void **state) {
    (void)state;
    static const char *const files[][2] = {
        {"\x80\2\x8A\x0A\x6C\xFC\x9C\x46\xF9\x20\x6A\xA8\x50\x19.", "PyTorch before 1.6"},
        {"\x80\4}.", "a plain pickle"},
        {"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"},
        {"<!DOCTYPE html>", "a web page"},
        {"", "is empty"},
        {"weights", "neither a PyTorch zip checkpoint nor a safetensors file"}};
    for (size_t i = 0; i < CT_COUNT(files); i++) {
        read_tensor(test_write("other.bin", files[i][0]), "a");
        assert_fails(&error, files[i][1]);
    }
}

static void cycles_end_and_repetition_has_a_limit(void **state) {
    (void)state;
    static const char holds_itself[] = "\x80\2}q\1U\1ah\1s.";
    read_tensor(write_checkpoint(holds_itself, sizeof holds_itself - 1, six, sizeof six), "a");
    assert_ok(&error);
    const char *doubling = "\x80\2N";
    for (int i = 0; i < 30; i++)
        doubling = test_format("%sq\1h\1\x86", doubling);
    doubling = test_format("%s.", doubling);
    read_tensor(write_checkpoint(doubling, strlen(doubling), six, sizeof six), "a");
    assert_fails(&error, "repeats too many values");
}

/* Under the sanitizers, this also shows that nothing is read out of bounds. */
static void a_damaged_pickle_is_read_or_refused(void **state) {
    (void)state;
    ct_random random = {1};
    int refused = 0;
    for (int trial = 0; trial < 300; trial++) {
        char pickle[sizeof lightning];
        memcpy(pickle, lightning, sizeof pickle);
        for (int i = 0; i <= trial % 3; i++)
            pickle[ct_random_below(&random, sizeof pickle)] =
                lightning[ct_random_below(&random, sizeof pickle)];
        read_tensor(write_checkpoint(pickle, sizeof pickle - 1, six, sizeof six), "b");
        refused += ct_failed(&error);
        if (ct_failed(&error))
            assert_fails(&error, "checkpoint.pt: ");
    }
    assert_in_range(refused, 50, 299);
    for (size_t size = 0; size < sizeof lightning - 1; size++) {
        ct_arena arena = {0};
        assert_null(ct_pickle_read(lightning, size, &arena, &error));
        assert_fails(&error, "cut short");
        ct_arena_free(&arena);
    }
}

static void icefalls_checkpoint_holds_what_its_safetensors_do(void **state) {
    (void)state;
    ct_source zipped, plain;
    assert_true(ct_source_open(&zipped, test_data("golden/surt-tiny.pt"), &error));
    assert_true(ct_source_open(&plain, test_data("golden/surt-tiny.weights.safetensors"), &error));
    assert_true(plain.tensors.count > 300);
    for (size_t i = 0; i < plain.tensors.count; i++) {
        const ct_source_tensor *expected = &plain.tensors.items[i],
                               *actual = ct_source_find(&zipped, expected->name);
        assert_true(actual && ct_shape_equal(actual->shape, expected->shape));
        size_t count = (size_t)ct_shape_count(expected->shape);
        float *values = ct_allocate(2 * count, sizeof *values, &error);
        assert_true(ct_source_read(&zipped, actual, values, &error) &&
                    ct_source_read(&plain, expected, values + count, &error));
        assert_memory_equal(values, values + count, count * sizeof *values);
        free(values);
    }
    ct_source_close(&zipped);
    ct_source_close(&plain);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(views_share_a_storage_and_objects_give_facts),
        cmocka_unit_test(every_type_becomes_float),
        cmocka_unit_test(a_call_in_a_pickle_is_not_made),
        cmocka_unit_test(a_view_past_its_storage_and_a_changed_byte_are_refused),
        cmocka_unit_test(other_files_are_named_for_what_they_are),
        cmocka_unit_test(cycles_end_and_repetition_has_a_limit),
        cmocka_unit_test(a_damaged_pickle_is_read_or_refused),
        cmocka_unit_test(icefalls_checkpoint_holds_what_its_safetensors_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
