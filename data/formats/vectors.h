/* Vectors in files, such as speaker embeddings, and Kaldi's `segments`, which says when each was heard.
 *
 *   ark        a binary Kaldi archive of vectors, or of matrices with one row
 *   ark-text   the same as text: KEY [ 0.1 0.2 ... ]. Lines of numbers alone are read too
 *   scp        KEY ARCHIVE:OFFSET on each line; writing one writes the archive beside it
 *   npy        a NumPy array (N, D). It has no keys: row n belongs to line n of the segments */
#ifndef CT_DATA_FORMATS_VECTORS_H
#define CT_DATA_FORMATS_VECTORS_H

#include "base/map.h"
#include "base/time.h"

/* In the order above, and NULL. */
extern const char *const ct_vector_format_names[];

enum { CT_MAX_VECTOR_WIDTH = 8192 };

/* Zero is its empty state. */
typedef struct {
    size_t count;
    int width;
    CT_ARRAY(float) values; /* (count, width), which need not be finite */
    ct_map keys;            /* numbered as the rows; empty for a file without keys */
} ct_vectors;

/* The format is found from the content. "-" is standard input. Free the vectors after a failure too. */
bool ct_vectors_read(ct_vectors *vectors, const char *path, ct_error *error);
void ct_vectors_free(ct_vectors *vectors);

/* A line of `segments`: KEY RECORDING START END. */
typedef struct {
    const char *key, *recording;
    ct_time start, end;
} ct_keyed_span;

/* Zero is its empty state. */
typedef struct {
    CT_ARRAY(ct_keyed_span) list; /* in the order of the lines */
    ct_map keys, recordings;      /* they own the names; keys are numbered as the list */
} ct_keyed_spans;

bool ct_keyed_spans_read(ct_keyed_spans *spans, const char *path, ct_error *error);
void ct_keyed_spans_free(ct_keyed_spans *spans);

/* Fills `rows` (spans) with the row of each span's vector: by key, or in order if the vectors have no keys. A
 * span without a vector gets -1, as Kaldi leaves out those that are too short. The paths are for messages. */
bool ct_match_vectors(const ct_vectors *vectors, const char *vectors_path, const ct_keyed_spans *spans,
                      const char *spans_path, int *rows, ct_error *error);

typedef struct ct_vector_writer ct_vector_writer;

/* A format of NULL is found from the extension (.ark, .txt, .scp, .npy); standard output, a path of NULL or
 * "-", then gets text. `segments_path` is optional. Memory does not grow with the number of vectors. */
ct_vector_writer *ct_vector_writer_open(const char *path, const char *format, const char *segments_path,
                                        int width, ct_error *error);
/* White space in a name is written as _. */
bool ct_vector_write(ct_vector_writer *writer, const ct_keyed_span *span, const float *vector,
                     ct_error *error);
/* Puts the files in place, or discards them if `error` holds a failure. Takes NULL. */
bool ct_vector_writer_close(ct_vector_writer *writer, ct_error *error);

#endif
