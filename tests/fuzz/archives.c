/* Kaldi's archives, and the other files of vectors. The parts: an archive, an scp or a NumPy array; Kaldi's
 * `segments`, if there are any; and a.ark, for an scp to point into. */
#include "tests/fuzz/fuzz.h"

#include "data/formats/vectors.h"

static void check_vectors(const ct_vectors *vectors) {
    fuzz_require(vectors->count == 0 || (vectors->width >= 1 && vectors->width <= CT_MAX_VECTOR_WIDTH));
    fuzz_require(vectors->values.count == vectors->count * (size_t)vectors->width);
    fuzz_require(vectors->keys.keys.count == 0 || vectors->keys.keys.count == vectors->count);
}

static void match_segments(const ct_vectors *vectors, const char *path, ct_error *error) {
    ct_keyed_spans spans = {0};
    bool is_read = fuzz_outcome(ct_keyed_spans_read(&spans, path, error), error);
    int *rows = is_read ? ct_allocate(spans.list.count, sizeof *rows, error) : NULL;
    if (rows && fuzz_outcome(ct_match_vectors(vectors, "vectors", &spans, path, rows, error), error))
        for (size_t i = 0; i < spans.list.count; i++) {
            fuzz_require(rows[i] >= -1 && rows[i] < (int)vectors->count);
            fuzz_require(0 <= spans.list.items[i].start &&
                         spans.list.items[i].start <= spans.list.items[i].end);
        }
    free(rows);
    ct_keyed_spans_free(&spans);
}

void fuzz_archives(fuzz_input input, ct_error *error) {
    const char *path = fuzz_write_confined("vectors", fuzz_next_part(&input));
    fuzz_input segments = fuzz_next_part(&input);
    fuzz_write("a.ark", input);
    ct_vectors vectors = {0};
    if (fuzz_outcome(ct_vectors_read(&vectors, path, error), error)) {
        check_vectors(&vectors);
        if (segments.size > 0)
            match_segments(&vectors, fuzz_write("segments", segments), error);
    }
    ct_vectors_free(&vectors);
}
