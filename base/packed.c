#include "base/packed.h"

#include "base/file.h"

#include <unistd.h>
#include <zlib.h>

static ssize_t write_packed(void *packer, const char *bytes, size_t size) {
    return (ssize_t)gzfwrite(bytes, 1, size, packer);
}

static bool print_packed(FILE *file, ct_printer *print, const void *what, ct_error *error) {
    int descriptor = dup(fileno(file));
    gzFile packer = descriptor < 0 ? NULL : gzdopen(descriptor, "wb");
    FILE *stream = packer ? fopencookie(packer, "w", (cookie_io_functions_t){.write = write_packed}) : NULL;
    bool ok = stream && print(what, stream, error) && !ferror(stream);
    if (stream && fclose(stream) != 0)
        ok = false;
    if (packer && gzclose(packer) != Z_OK)
        ok = false;
    if (!packer && descriptor >= 0)
        close(descriptor);
    return ok;
}

bool ct_print_to_file(const char *path, ct_printer *print, const void *what, ct_error *error) {
    ct_output output;
    if (!ct_output_open(&output, path, error))
        return false;
    if (!path || !ct_path_ends_with(path, ".gz"))
        print(what, output.stream, error);
    else if (!print_packed(output.stream, print, what, error))
        ct_error_set(error, CT_ERROR_IO, "%s: cannot write the packed file; is the disk full?", path);
    return ct_output_close(&output, error);
}

char *ct_print_to_string(ct_printer *print, const void *what, ct_error *error) {
    char *text = NULL;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    bool ok = stream && print(what, stream, error) && !ferror(stream);
    if (stream && fclose(stream) == 0 && ok && text)
        return text;
    ct_error_set(error, CT_ERROR_MEMORY, "out of memory for the text");
    free(text);
    return NULL;
}
