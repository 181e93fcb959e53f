/* NumPy's .npy: a magic string, a version, the length of a Python dictionary, that, and the numbers. */
#include "data/formats/vector_readers.h"

#include <string.h>

enum { VERSION_AT = 6, LENGTH_AT = 8, LONGEST_HEADER = 4096 };

typedef struct {
    int item_size;
    bool by_columns;
    uint64_t rows, columns;
} array_layout;

/* What follows the key and its colon; "" if it is absent. */
static const char *value_of(const char *header, const char *key) {
    const char *place = strstr(header, key);
    return place ? place + strlen(key) + strspn(place + strlen(key), "'\": ") : "";
}

static bool read_layout(const char *path, const char *header, array_layout *layout, ct_error *error) {
    const char *type = value_of(header, "descr"), *shape = value_of(header, "shape");
    if (strncmp(type, "<f", 2) != 0 || !type[2] || !strchr("248", type[2]))
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: the array is not of little-endian floats; save array.astype(\"float32\")", path);
    uint64_t sizes[3];
    int rank = 0;
    for (char *end; rank < 3 && (*shape == '(' || *shape == ','); shape = end + (*end == 'L'), rank++) {
        sizes[rank] = strtoull(shape + 1, &end, 10);
        if (end == shape + 1)
            break;
    }
    if (rank < 1 || rank > 2)
        return ct_fail(error, CT_ERROR_INPUT, "%s: the array must have the shape (vectors, width)", path);
    *layout = (array_layout){type[2] - '0', *value_of(header, "fortran_order") == 'T',
                             rank == 2 ? sizes[0] : 1, sizes[rank - 1]};
    return true;
}

static bool cut_short(const ct_vector_file *file, ct_error *error) {
    return ct_fail(error, CT_ERROR_INPUT, "%s: the NumPy file is damaged or cut short", file->path);
}

bool ct_read_npy(const ct_vector_file *file, ct_vectors *vectors, ct_error *error) {
    if (file->size < LENGTH_AT + sizeof(uint32_t))
        return cut_short(file, error);
    uint32_t length = 0;
    size_t length_size = file->bytes[VERSION_AT] == 1 ? 2 : 4;
    memcpy(&length, file->bytes + LENGTH_AT, length_size);
    size_t start = LENGTH_AT + length_size + length;
    if (start > file->size)
        return cut_short(file, error);
    char header[LONGEST_HEADER + 1] = {0};
    memcpy(header, file->bytes + start - length, CT_MIN(length, LONGEST_HEADER));
    array_layout layout;
    if (!read_layout(file->path, header, &layout, error))
        return false;
    if (layout.rows > (file->size - start) / (size_t)layout.item_size / CT_MAX(layout.columns, 1))
        return cut_short(file, error);

    for (size_t row = 0; row < layout.rows; row++) {
        float *vector = ct_vectors_add(vectors, NULL, (int64_t)layout.columns, error);
        if (!vector) {
            ct_error_prefix(error, "%s", file->path);
            return false;
        }
        for (size_t column = 0; column < layout.columns; column++) {
            size_t index = layout.by_columns ? column * layout.rows + row : row * layout.columns + column;
            vector[column] =
                ct_stored_float(file->bytes + start + index * (size_t)layout.item_size, layout.item_size);
        }
    }
    return true;
}
