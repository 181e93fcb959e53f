/* Vector files and Kaldi's segments. */
#include "base/file.h"
#include "base/random.h"
#include "data/formats/vectors.h"
#include "tests/support/support.h"

#include <string.h>

enum { MOST_ROWS = 9, MOST_COLUMNS = 7 };

static void write_vectors(const char *path, const float *values, int count, int width) {
    ct_error error = {0};
    ct_vector_writer *writer = ct_vector_writer_open(path, NULL, test_path("segments"), width, &error);
    assert_ok(&error);
    for (int row = 0; row < count; row++) {
        ct_keyed_span span = {test_format("key %d", row), "a b", row * CT_SECOND, (row + 2) * CT_SECOND};
        ct_vector_write(writer, &span, values + (size_t)row * (size_t)width, &error);
    }
    ct_vector_writer_close(writer, &error);
    assert_ok(&error);
}

static void every_format_gives_back_what_was_written(void **state) {
    (void)state;
    static const char *const names[] = {"v.ark", "v.txt", "v.scp", "v.npy"};
    ct_random random = {1};
    for (size_t trial = 0; trial < 16; trial++) {
        int count = 1 + (int)ct_random_below(&random, MOST_ROWS), rows[MOST_ROWS] = {0};
        int width = 1 + (int)ct_random_below(&random, MOST_COLUMNS);
        float values[MOST_ROWS * MOST_COLUMNS];
        for (int i = 0; i < count * width; i++)
            values[i] = (float)(ct_random_normal(&random) * exp(10 * ct_random_normal(&random)));
        const char *path = test_path(names[trial % CT_COUNT(names)]);
        write_vectors(path, values, count, width);

        ct_error error = {0};
        ct_vectors vectors = {0};
        ct_keyed_spans spans = {0};
        assert_true(ct_vectors_read(&vectors, path, &error) &&
                    ct_keyed_spans_read(&spans, test_path("segments"), &error) &&
                    ct_match_vectors(&vectors, path, &spans, "segments", rows, &error));
        assert_int_equal(vectors.count, count);
        assert_memory_equal(vectors.values.items, values, (size_t)(count * width) * sizeof *values);
        assert_int_equal(rows[count - 1], count - 1);
        assert_string_equal(spans.list.items[0].recording, "a_b");
        assert_int_equal(spans.list.items[count - 1].end, (count + 1) * CT_SECOND);
        ct_vectors_free(&vectors);
        ct_keyed_spans_free(&spans);
    }
}

static void a_binary_file_that_is_cut_or_damaged_never_crashes(void **state) {
    (void)state;
    static const char *const names[] = {"whole.ark", "whole.npy"};
    for (size_t n = 0; n < CT_COUNT(names); n++) {
        write_vectors(test_path(names[n]), (const float[]){1, 2, 3, 4, 5, 6}, 2, 3);
        ct_error error = {0};
        size_t size;
        char *bytes = ct_read_file(test_path(names[n]), &size, &error);
        for (size_t place = 1; place < size; place++) {
            ct_vectors vectors = {0};
            bool read = ct_vectors_read(&vectors, test_write_bytes("cut", bytes, place), &error);
            assert_true(!read || vectors.count < 2);
            ct_vectors_free(&vectors);
            error = (ct_error){0};
            bytes[place] ^= 0x79;
            read = ct_vectors_read(&vectors, test_write_bytes("damaged", bytes, size), &error);
            assert_true(!read || vectors.count <= 2);
            bytes[place] ^= 0x79;
            ct_vectors_free(&vectors);
            error = (ct_error){0};
        }
        free(bytes);
    }
}

static void text_comes_as_other_tools_write_it(void **state) {
    (void)state;
    static const char *const texts[] = {"\357\273\277a  [ 1 2 ]\r\n\r\nb [3 4e0]\r\n",
                                        "a [\n  1 2 ]\nb [\n  3 4 ]\n", "# made by savetxt\n1.0\t2.0\n3 4"};
    for (size_t i = 0; i < CT_COUNT(texts); i++) {
        ct_error error = {0};
        ct_vectors vectors = {0};
        ct_vectors_read(&vectors, test_write("text", texts[i]), &error);
        assert_ok(&error);
        assert_int_equal(vectors.count, 2);
        assert_memory_equal(vectors.values.items, ((const float[]){1, 2, 3, 4}), 4 * sizeof(float));
        ct_vectors_free(&vectors);
    }
}

static void a_bad_line_is_named(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"a [ 1 2 ]\nb [ 1 ]\n", "bad:2: this vector has 1 numbers"},
        {"a [ 1 2 ]\na [ 1 2 ]\n", "bad:2: the key \"a\" comes twice"},
        {"a [ 1,5 2 ]\n", "decimal points"},
        {"a [\n1 2\n3 4 ]\n", "one vector for each key"},
        {"a cat v.ark |\n", "are not run"},
        {"a absent.ark:2\n", "bad:1: absent.ark"},
        {"a bad:900\n", "lies outside"},
    };
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        ct_error error = {0};
        ct_vectors vectors = {0};
        ct_vectors_read(&vectors, test_write("bad", cases[i][0]), &error);
        assert_fails(&error, cases[i][1]);
        ct_vectors_free(&vectors);
    }
    ct_error error = {0};
    ct_keyed_spans spans = {0};
    ct_keyed_spans_read(&spans, test_write("bad", "a r 0 1\nb r 2 1\n"), &error);
    assert_fails(&error, "bad:2: the end 1 is before the start 2");
    ct_keyed_spans_free(&spans);
}

static void a_real_archive_is_read(void **state) {
    (void)state;
    ct_error error = {0};
    ct_vectors vectors = {0};
    ct_vectors_read(&vectors, test_data("scoring/ami-xvectors/xvectors.ark"), &error);
    assert_ok(&error);
    assert_int_equal(vectors.count, 1025);
    assert_int_equal(vectors.width, 256);
    assert_near(vectors.values.items[0], -0.16536093, 1e-7);
    ct_vectors_free(&vectors);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_format_gives_back_what_was_written),
        cmocka_unit_test(a_binary_file_that_is_cut_or_damaged_never_crashes),
        cmocka_unit_test(text_comes_as_other_tools_write_it),
        cmocka_unit_test(a_bad_line_is_named),
        cmocka_unit_test(a_real_archive_is_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
