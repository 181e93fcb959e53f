/* What the readers of vector files share. Numbers in binary files are little-endian, as on all our hosts. */
#ifndef CT_DATA_FORMATS_VECTOR_READERS_H
#define CT_DATA_FORMATS_VECTOR_READERS_H

#include "base/text.h"
#include "data/formats/vectors.h"

#define CT_NPY_MAGIC "\x93NUMPY"

/* The bytes of a file, with a zero after them. */
typedef struct {
    const char *path;
    char *bytes;
    size_t size;
} ct_vector_file;

/* Appends a row for the caller to fill. The key is optional. NULL on failure, whose message names no file. */
float *ct_vectors_add(ct_vectors *vectors, const char *key, int64_t width, ct_error *error);
/* A float of 2, 4 or 8 bytes, which need not be aligned. */
float ct_stored_float(const char *bytes, int size);

bool ct_read_npy(const ct_vector_file *file, ct_vectors *vectors, ct_error *error);

bool ct_is_binary_archive(const ct_vector_file *file);
bool ct_read_binary_archive(const ct_vector_file *file, ct_vectors *vectors, ct_error *error);
/* A text archive, an scp, or lines of numbers. */
bool ct_read_vector_lines(ct_text *text, ct_vectors *vectors, ct_error *error);

#endif
