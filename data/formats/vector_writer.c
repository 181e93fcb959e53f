#include "data/formats/vector_readers.h"

#include "base/file.h"
#include "base/spool.h"
#include "data/formats/format.h"

#include <string.h>

typedef enum { ARK, ARK_TEXT, SCP, NPY, FORMAT_COUNT } vector_format;

const char *const ct_vector_format_names[] = {"ark", "ark-text", "scp", "npy", NULL};
static const char *const extensions[FORMAT_COUNT] = {".ark", ".txt", ".scp", ".npy"};

enum { SPOOL_MEMORY = 8 << 20, NPY_HEADER_BYTES = 128, NPY_PREFIX_BYTES = 10 };

struct ct_vector_writer {
    vector_format format;
    int width;
    size_t count, archive_size;
    ct_output vectors, scp, segments;
    char *archive_path; /* as the scp gives it */
    ct_spool rows;      /* of a NumPy array, whose header comes first and needs their number */
};

static bool is_printed(const char *path) {
    return !path || strcmp(path, "-") == 0;
}

static int choose_format(const char *path, const char *name, ct_error *error) {
    if (name)
        return ct_choose(name, ct_vector_format_names, "the format", CT_ERROR_USAGE, error);
    if (is_printed(path))
        return ARK_TEXT;
    for (int format = 0; format < FORMAT_COUNT; format++)
        if (ct_path_ends_with(path, extensions[format]))
            return format;
    ct_error_set(error, CT_ERROR_USAGE,
                 "%s: the extension names no format; use .ark, .txt, .scp or .npy, or give --format", path);
    return -1;
}

static bool open_scp(ct_vector_writer *writer, const char *path, ct_error *error) {
    if (is_printed(path))
        return ct_fail(error, CT_ERROR_USAGE, "an scp points into an archive beside it; give -o NAME.scp");
    size_t length = strlen(path) - (ct_path_ends_with(path, extensions[SCP]) ? strlen(extensions[SCP]) : 0);
    char *archive = ct_format(error, "%.*s%s", (int)length, path, extensions[ARK]);
    bool ok = archive && ct_output_open(&writer->vectors, archive, error) &&
              (writer->archive_path = ct_path_absolute(archive, error)) != NULL &&
              ct_output_open(&writer->scp, path, error);
    free(archive);
    return ok;
}

ct_vector_writer *ct_vector_writer_open(const char *path, const char *format, const char *segments_path,
                                        int width, ct_error *error) {
    int chosen = choose_format(path, format, error);
    if (segments_path &&
        (is_printed(path) ? is_printed(segments_path) : ct_is_same_path(path, segments_path)))
        ct_error_set(error, CT_ERROR_USAGE, "the vectors and their segments need a file each");
    ct_vector_writer *writer = ct_failed(error) ? NULL : ct_allocate(1, sizeof *writer, error);
    if (!writer)
        return NULL;
    *writer = (ct_vector_writer){(vector_format)chosen, width, .rows = {.memory_limit = SPOOL_MEMORY}};
    if ((chosen == SCP ? open_scp(writer, path, error) : ct_output_open(&writer->vectors, path, error)) &&
        (!segments_path || ct_output_open(&writer->segments, segments_path, error)))
        return writer;
    ct_vector_writer_close(writer, error);
    return NULL;
}

/* With the space after it. Returns the bytes written. */
static size_t write_name(FILE *stream, const char *name) {
    for (const char *letter = name; *letter; letter++)
        fputc((unsigned char)*letter <= ' ' || (letter == name && ct_is_comment(name)) ? '_' : *letter,
              stream);
    fputc(' ', stream);
    return strlen(name) + 1;
}

static void write_binary(ct_vector_writer *writer, const char *key, const float *vector) {
    static const char type[] = {'\0', 'B', 'F', 'V', ' ', sizeof(int32_t)};
    FILE *stream = writer->vectors.stream;
    int32_t width = writer->width;
    writer->archive_size += write_name(stream, key);
    if (writer->scp.stream) {
        write_name(writer->scp.stream, key);
        fprintf(writer->scp.stream, "%s:%zu\n", writer->archive_path, writer->archive_size);
    }
    writer->archive_size += fwrite(type, 1, sizeof type, stream);
    writer->archive_size += fwrite(&width, 1, sizeof width, stream);
    writer->archive_size += fwrite(vector, 1, (size_t)width * sizeof *vector, stream);
}

static void write_text(const ct_vector_writer *writer, const char *key, const float *vector) {
    write_name(writer->vectors.stream, key);
    fputs(" [", writer->vectors.stream);
    for (int i = 0; i < writer->width; i++)
        fprintf(writer->vectors.stream, " %.9g", (double)vector[i]);
    fputs(" ]\n", writer->vectors.stream);
}

bool ct_vector_write(ct_vector_writer *writer, const ct_keyed_span *span, const float *vector,
                     ct_error *error) {
    FILE *segments = writer->segments.stream;
    if (segments) {
        write_name(segments, span->key);
        write_name(segments, span->recording);
        fprintf(segments, "%s %s\n", ct_seconds(span->start).text, ct_seconds(span->end).text);
    }
    writer->count++;
    if (writer->format == NPY)
        return ct_spool_write(&writer->rows, vector, (size_t)writer->width * sizeof *vector, error);
    if (writer->format == ARK_TEXT)
        write_text(writer, span->key, vector);
    else
        write_binary(writer, span->key, vector);
    return true;
}

static void write_npy(ct_vector_writer *writer, ct_error *error) {
    FILE *stream = writer->vectors.stream;
    char block[1 << 14];
    int length = NPY_HEADER_BYTES - NPY_PREFIX_BYTES;
    snprintf(block, sizeof block, "{'descr': '<f4', 'fortran_order': False, 'shape': (%zu, %d), }",
             writer->count, writer->width);
    fprintf(stream, "%s%c%c%c%c%-*s\n", CT_NPY_MAGIC, 1, 0, length, 0, length - 1, block);
    for (size_t left = writer->rows.size, size; left > 0; left -= size) {
        size = CT_MIN(left, sizeof block);
        if (!ct_spool_read(&writer->rows, block, size, error))
            return;
        fwrite(block, 1, size, stream);
    }
}

bool ct_vector_writer_close(ct_vector_writer *writer, ct_error *error) {
    if (writer) {
        if (writer->format == NPY && !ct_failed(error))
            write_npy(writer, error);
        ct_output_close(&writer->vectors, error);
        ct_output_close(&writer->scp, error);
        ct_output_close(&writer->segments, error);
        ct_spool_free(&writer->rows);
        free(writer->archive_path);
        free(writer);
    }
    return !ct_failed(error);
}
