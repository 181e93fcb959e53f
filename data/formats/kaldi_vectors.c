/* Kaldi's archives, and the scp files that point into them.
 *
 * An entry is a key, a space and an object. A binary object is "\0B", its type ("FV " or "DV " for a vector,
 * "FM " or "DM " for a matrix), each size as the byte 4 and an int32, and the numbers. */
#include "data/formats/vector_readers.h"

#include "base/file.h"
#include "data/formats/format.h"

#include <string.h>
#include <strings.h>

enum { TYPE_AT = 2, SIZES_AT = 5, SIZE_BYTES = 5 };

static bool cut_short(ct_error *error) {
    return ct_fail(error, CT_ERROR_INPUT, "the archive is damaged or cut short");
}

/* Reads the object at *offset, and moves that past it. */
static bool read_binary_object(const ct_vector_file *file, size_t *offset, const char *key,
                               ct_vectors *vectors, ct_error *error) {
    const char *object = file->bytes + *offset, *type = object + TYPE_AT;
    size_t left = file->size - *offset;
    if (left < SIZES_AT || memcmp(object, "\0B", 2) != 0)
        return cut_short(error);
    if ((type[0] != 'F' && type[0] != 'D') || (type[1] != 'V' && type[1] != 'M'))
        return ct_fail(error, CT_ERROR_INPUT,
                       "this is not a vector of floats; compressed matrices hold features");
    int32_t sizes[2] = {1, 1};
    size_t rank = type[1] == 'M' ? 2 : 1, start = SIZES_AT + rank * SIZE_BYTES;
    int item_size = type[0] == 'F' ? 4 : 8;
    if (left < start)
        return cut_short(error);
    for (size_t axis = 0; axis < rank; axis++)
        memcpy(&sizes[2 - rank + axis], object + SIZES_AT + axis * SIZE_BYTES + 1, sizeof *sizes);
    if (sizes[0] != 1)
        return ct_fail(error, CT_ERROR_INPUT, "this is a matrix of %d rows; give one vector for each key",
                       sizes[0]);
    float *vector = ct_vectors_add(vectors, key, sizes[1], error);
    if (!vector || left - start < (size_t)sizes[1] * (size_t)item_size)
        return cut_short(error);
    for (int i = 0; i < sizes[1]; i++)
        vector[i] = ct_stored_float(object + start + (size_t)i * (size_t)item_size, item_size);
    *offset += start + (size_t)sizes[1] * (size_t)item_size;
    return true;
}

bool ct_is_binary_archive(const ct_vector_file *file) {
    size_t length = strlen(file->bytes);
    return length > 1 && length + 1 < file->size && memcmp(file->bytes + length - 1, " \0B", 3) == 0;
}

bool ct_read_binary_archive(const ct_vector_file *file, ct_vectors *vectors, ct_error *error) {
    for (size_t offset = 0; (offset += strspn(file->bytes + offset, " \r\n")) < file->size;) {
        char *key = file->bytes + offset, *space = strchr(key, ' ');
        if (space) {
            *space = '\0';
            offset = (size_t)(space + 1 - file->bytes);
        }
        if (space ? !read_binary_object(file, &offset, key, vectors, error) : !cut_short(error)) {
            ct_error_prefix(error, "%s: at the key \"%.80s\"", file->path, key);
            return false;
        }
    }
    return true;
}

static bool parse_value(const char *field, float *value, ct_error *error) {
    double number = NAN;
    const char *word = field + (*field == '-' || *field == '+');
    if (strcasecmp(word, "nan") != 0 && strcasecmp(word, "inf") != 0 && !ct_parse_number(field, &number))
        return ct_fail(error, CT_ERROR_INPUT, "\"%.40s\" is not a number; %s", field,
                       strchr(field, ',') ? "write decimal points, and part the numbers by spaces"
                                          : "a line of vectors is KEY [ 0.1 0.2 ... ]");
    *value = (float)number;
    return true;
}

/* Cuts the string into its fields. */
static bool read_numbers(char *numbers, const char *key, ct_vectors *vectors, ct_error *error) {
    CT_ARRAY(float) values = {0};
    bool ok = true;
    float value = 0;
    for (const char *field; ok && (field = ct_next_field(&numbers));)
        ok = parse_value(field, &value, error) && CT_PUSH(&values, error, value);
    float *vector = ok ? ct_vectors_add(vectors, key, (int64_t)values.count, error) : NULL;
    for (size_t i = 0; vector && i < values.count; i++)
        vector[i] = values.items[i];
    free(values.items);
    return vector != NULL;
}

/* From the numbers' first byte to the bracket. A matrix of one row has them on the line after its key. */
static bool read_text_object(const char *numbers, const char *key, ct_vectors *vectors, ct_error *error) {
    numbers += strspn(numbers, " \t\r\n");
    size_t length = strcspn(numbers, "]\n");
    if (numbers[length] != ']')
        return ct_fail(error, CT_ERROR_INPUT, "the line ends before its ]; give one vector for each key");
    char *copy = ct_format(error, "%.*s", (int)CT_MIN(length, INT32_MAX), numbers);
    bool ok = copy && read_numbers(copy, key, vectors, error);
    free(copy);
    return ok;
}

/* The archives that an scp has named so far. */
typedef struct {
    ct_map names;
    CT_ARRAY(ct_vector_file) files;
} archives;

/* Kaldi's paths start from the working folder. One that leads nowhere is tried beside the scp. */
static const ct_vector_file *archive_named(archives *known, const char *name, const char *scp,
                                           ct_error *error) {
    int number = ct_map_add(&known->names, name, error);
    if (number >= 0 && (size_t)number == known->files.count) {
        char *folder = ct_path_folder(scp, error);
        char *beside = folder ? ct_path_join(folder, ct_path_name(name), error) : NULL;
        ct_vector_file file = {.path = known->names.keys.items[number]};
        if (beside)
            file.bytes = ct_read_file(!ct_path_exists(name) && ct_path_exists(beside) ? beside : name,
                                      &file.size, error);
        if (file.bytes && !CT_PUSH(&known->files, error, file))
            free(file.bytes);
        free(beside);
        free(folder);
    }
    return ct_failed(error) ? NULL : &known->files.items[number];
}

static bool read_pointed(archives *known, char *pointer, const char *key, const char *scp,
                         ct_vectors *vectors, ct_error *error) {
    char *colon = strrchr(pointer, ':');
    int64_t position;
    if (!colon || !ct_parse_integer(colon + 1, &position))
        return ct_fail(error, CT_ERROR_INPUT,
                       "expected KEY ARCHIVE:OFFSET or KEY [ 0.1 0.2 ... ]; commands in an scp are not run");
    *colon = '\0';
    const ct_vector_file *file = archive_named(known, pointer, scp, error);
    if (!file)
        return false;
    size_t offset = (size_t)position;
    if (position < 0 || offset >= file->size)
        return ct_fail(error, CT_ERROR_INPUT, "the offset %s lies outside %s", colon + 1, pointer);
    const char *bracket = file->bytes + offset + strspn(file->bytes + offset, " ");
    return *bracket == '[' ? read_text_object(bracket + 1, key, vectors, error)
                           : read_binary_object(file, &offset, key, vectors, error);
}

static bool read_line(ct_text *text, char *line, archives *known, ct_vectors *vectors, ct_error *error) {
    if (!strpbrk(line, "[:|"))
        return read_numbers(line, NULL, vectors, error);
    const char *key = ct_next_field(&line);
    if (*line != '[')
        return read_pointed(known, line, key, text->path, vectors, error);
    const char *numbers = line[1] ? line + 1 : ct_text_line(text);
    return read_text_object(numbers ? numbers : "", key, vectors, error);
}

bool ct_read_vector_lines(ct_text *text, ct_vectors *vectors, ct_error *error) {
    archives known = {0};
    bool ok = true;
    for (char *line; ok && (line = ct_text_line(text));)
        ok = !*line || ct_is_comment(line) || read_line(text, line, &known, vectors, error);
    if (!ok)
        ct_error_prefix(error, "%s:%zu", text->path, text->line_number);
    for (size_t i = 0; i < known.files.count; i++)
        free(known.files.items[i].bytes);
    free(known.files.items);
    ct_map_free(&known.names);
    return ok;
}
