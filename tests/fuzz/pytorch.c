/* PyTorch's files. The parts: the pickle, and the storage "0". They are put into a sound zip archive, as a
 * changed byte of one would only fail its checksum. */
#include "tests/fuzz/weights.h"

#include <zip.h>

static void add_entry(zip_t *archive, const char *name, fuzz_input content) {
    zip_int64_t index =
        zip_file_add(archive, name, zip_source_buffer(archive, content.bytes, content.size, 0), 0);
    fuzz_require(index >= 0 && zip_set_file_compression(archive, (zip_uint64_t)index, ZIP_CM_STORE, 0) == 0);
}

void fuzz_pytorch(fuzz_input input, ct_error *error) {
    const char *path = fuzz_path("weights.pt");
    zip_t *archive = zip_open(path, ZIP_CREATE | ZIP_TRUNCATE, NULL);
    fuzz_require(archive);
    add_entry(archive, "weights/data.pkl", fuzz_next_part(&input));
    add_entry(archive, "weights/data/0", input);
    fuzz_require(zip_close(archive) == 0);
    fuzz_read_weights(path, error);
}
