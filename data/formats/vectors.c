#include "data/formats/vector_readers.h"

#include "base/file.h"
#include "base/log.h"
#include "data/formats/format.h"

#include <limits.h>
#include <string.h>

float *ct_vectors_add(ct_vectors *vectors, const char *key, int64_t width, ct_error *error) {
    if (width < 1 || width > CT_MAX_VECTOR_WIDTH)
        ct_error_set(error, CT_ERROR_INPUT, "a vector has %lld numbers, and must have from 1 to %d",
                     (long long)width, CT_MAX_VECTOR_WIDTH);
    else if (vectors->count > 0 && width != vectors->width)
        ct_error_set(error, CT_ERROR_INPUT, "this vector has %lld numbers, and those before it have %d",
                     (long long)width, vectors->width);
    else if (vectors->count == INT_MAX)
        ct_error_set(error, CT_ERROR_LIMIT, "a file may hold %d vectors at most", INT_MAX);
    else if (vectors->count > 0 && (key != NULL) != (vectors->keys.keys.count > 0))
        ct_error_set(error, CT_ERROR_INPUT, "give every vector a key and [ brackets ], or none");
    else if (key && ct_map_find(&vectors->keys, key) >= 0)
        ct_error_set(error, CT_ERROR_INPUT, "the key \"%s\" comes twice; give each vector its own", key);
    if (ct_failed(error) || (key && ct_map_add(&vectors->keys, key, error) < 0) ||
        !CT_RESERVE(&vectors->values, vectors->values.count + (size_t)width, error))
        return NULL;
    vectors->width = (int)width;
    vectors->values.count += (size_t)width;
    return vectors->values.items + vectors->count++ * (size_t)width;
}

static float from_half(uint16_t half) {
    int exponent = half >> 10 & 31, fraction = half & 1023;
    float size = exponent == 31  ? (fraction ? NAN : INFINITY)
                 : exponent == 0 ? ldexpf((float)fraction, -24)
                                 : ldexpf((float)(1024 + fraction), exponent - 25);
    return half >> 15 ? -size : size;
}

float ct_stored_float(const char *bytes, int size) {
    union {
        uint16_t half;
        float single;
        double wide;
    } value = {0};
    memcpy(&value, bytes, (size_t)size);
    return size == 2 ? from_half(value.half) : size == 4 ? value.single : (float)value.wide;
}

bool ct_vectors_read(ct_vectors *vectors, const char *path, ct_error *error) {
    ct_vector_file file = {.path = strcmp(path, "-") == 0 ? "standard input" : path};
    if (!(file.bytes = ct_read_file(path, &file.size, error)))
        return false;
    if (strncmp(file.bytes, CT_NPY_MAGIC, strlen(CT_NPY_MAGIC)) == 0) {
        ct_read_npy(&file, vectors, error);
    } else if (ct_is_binary_archive(&file)) {
        ct_read_binary_archive(&file, vectors, error);
    } else if (strncmp(file.bytes, "PK\3\4", 4) == 0) {
        ct_error_set(error, CT_ERROR_INPUT, "%s: is a zip file, such as .npz; save one array with numpy.save",
                     file.path);
    } else {
        ct_text text;
        if (ct_text_adopt(&text, path, file.bytes, file.size, error) && ct_text_compose(&text, error))
            ct_read_vector_lines(&text, vectors, error);
        ct_text_close(&text);
        file.bytes = NULL;
    }
    free(file.bytes);
    return !ct_failed(error);
}

void ct_vectors_free(ct_vectors *vectors) {
    free(vectors->values.items);
    ct_map_free(&vectors->keys);
    *vectors = (ct_vectors){0};
}

/* Kaldi allows a fifth field, the channel. */
static bool read_span(ct_reader *reader, const ct_fields *fields, ct_keyed_spans *spans) {
    char *const *field = fields->items;
    if (fields->count < 4 || fields->count > 5 || (fields->count == 5 && !ct_has_times_at(fields, 2)))
        return ct_reader_fail(reader, "expected KEY RECORDING START END, with no spaces inside a name");
    if (ct_map_find(&spans->keys, field[0]) >= 0)
        return ct_reader_fail(reader, "the key \"%s\" comes twice; give each segment its own", field[0]);
    ct_named_segment times;
    if (!ct_read_start_and_end(reader, field[2], field[3], &times))
        return false;
    int key = ct_map_add(&spans->keys, field[0], reader->error);
    int recording = ct_map_add(&spans->recordings, field[1], reader->error);
    return key >= 0 && recording >= 0 &&
           CT_PUSH(&spans->list, reader->error,
                   (ct_keyed_span){spans->keys.keys.items[key], spans->recordings.keys.items[recording],
                                   times.start, times.end});
}

bool ct_keyed_spans_read(ct_keyed_spans *spans, const char *path, ct_error *error) {
    ct_reader reader = {.error = error};
    bool ok = ct_text_open(&reader.text, path, error) && ct_text_compose(&reader.text, error);
    for (ct_fields fields; ok && ct_reader_fields(&reader, &fields);)
        ok = read_span(&reader, &fields, spans);
    ct_text_close(&reader.text);
    return ok;
}

void ct_keyed_spans_free(ct_keyed_spans *spans) {
    free(spans->list.items);
    ct_map_free(&spans->keys);
    ct_map_free(&spans->recordings);
    *spans = (ct_keyed_spans){0};
}

bool ct_match_vectors(const ct_vectors *vectors, const char *vectors_path, const ct_keyed_spans *spans,
                      const char *spans_path, int *rows, ct_error *error) {
    bool has_keys = vectors->keys.keys.count > 0;
    if (!has_keys && vectors->count != spans->list.count)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s has %zu vectors without keys and %s has %zu segments; give a line for each vector",
                       vectors_path, vectors->count, spans_path, spans->list.count);
    size_t matched = 0;
    for (size_t i = 0; i < spans->list.count; i++) {
        rows[i] = has_keys ? ct_map_find(&vectors->keys, spans->list.items[i].key) : (int)i;
        matched += rows[i] >= 0;
    }
    if (has_keys && matched == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: has none of the keys of %s, such as \"%s\"", spans_path,
                       vectors_path, vectors->keys.keys.items[0]);
    if (matched < spans->list.count)
        ct_warn("%s: %zu segments have no vector, and are left out", spans_path, spans->list.count - matched);
    if (matched < vectors->count)
        ct_warn("%s: %zu vectors have no segment, and are left out", vectors_path, vectors->count - matched);
    return true;
}
