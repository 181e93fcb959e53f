#include "tests/fuzz/fuzz.h"

#include "base/file.h"
#include "base/map.h"

#include <ftw.h>
#include <string.h>
#include <unistd.h>

#define SEPARATOR "\n====\n"

static char *scratch;
static ct_map paths;

void fuzz_abort(const char *file, int line, const char *complaint) {
    fprintf(stderr, "%s:%d: a check failed: %s\n", file, line, complaint);
    abort();
}

bool fuzz_outcome(bool succeeded, const ct_error *error) {
    fuzz_require(succeeded == !ct_failed(error));
    fuzz_require(succeeded || *error->message);
    return succeeded;
}

fuzz_input fuzz_next_part(fuzz_input *input) {
    const char *end = memmem(input->bytes, input->size, SEPARATOR, strlen(SEPARATOR));
    fuzz_input part = {input->bytes, end ? (size_t)(end - input->bytes) : input->size};
    size_t used = part.size + (end ? strlen(SEPARATOR) : 0);
    *input = (fuzz_input){input->bytes + used, input->size - used};
    return part;
}

char *fuzz_string(fuzz_input input) {
    char *text = strndup(input.bytes, input.size);
    fuzz_require(text);
    return text;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void remove_scratch(void) {
    nftw(scratch, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    free(scratch);
    ct_map_free(&paths);
}

const char *fuzz_path(const char *name) {
    ct_error error = {0};
    if (!scratch) {
        /* In memory if possible, since the library waits for the disk after each file that it writes. */
        scratch =
            ct_format(&error, "%s/crosstalk-fuzz-XXXXXX", access("/dev/shm", W_OK) ? "/tmp" : "/dev/shm");
        fuzz_require(scratch && mkdtemp(scratch) && atexit(remove_scratch) == 0);
    }
    char *path = ct_path_join(scratch, name, &error);
    int number = path ? ct_map_add(&paths, path, &error) : -1;
    fuzz_require_ok(&error);
    free(path);
    return paths.keys.items[number];
}

const char *fuzz_write(const char *name, fuzz_input content) {
    const char *path = fuzz_path(name);
    FILE *file = fopen(path, "wbe");
    fuzz_require(file && fwrite(content.bytes, 1, content.size, file) == content.size && fclose(file) == 0);
    return path;
}

const char *fuzz_write_confined(const char *name, fuzz_input content) {
    char *bytes = malloc(content.size + 1);
    fuzz_require(bytes);
    for (size_t i = 0; i < content.size; i++)
        bytes[i] = (char)(content.bytes[i] == '/' ? '_' : content.bytes[i]);
    const char *path = fuzz_write(name, (fuzz_input){bytes, content.size});
    free(bytes);
    return path;
}
