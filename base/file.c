/* Reading whole files, and writing them so that a reader never sees half of one. */
#include "base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define TEMPORARY_MARK ".partial-"

enum { UNCHECKED_BYTES = 64 << 20, MAX_PACKING = 500 };

static bool cannot_write(const char *path, ct_error *error) {
    return ct_fail(error, CT_ERROR_IO, "%s: cannot write: %s", path, strerror(errno ? errno : EIO));
}

static bool is_standard_stream(const char *path) {
    return !path || strcmp(path, "-") == 0;
}

static bool open_temporary(ct_output *output, ct_error *error) {
    char *folder = ct_path_folder(output->path, error);
    if (folder && ct_make_folders(folder, error))
        output->temporary = ct_format(error, "%s/.%.200s" TEMPORARY_MARK "%ld", folder,
                                      ct_path_name(output->path), (long)gettid());
    free(folder);
    if (!output->temporary)
        return false;
    unlink(output->temporary); /* a leftover, which may be a link to some other file */
    output->stream = fopen(output->temporary, "w+bxe");
    struct stat replaced;
    if (output->stream && stat(output->path, &replaced) == 0) /* a private file stays private */
        fchmod(fileno(output->stream), (replaced.st_mode & ACCESSPERMS) | S_IRUSR | S_IWUSR);
    return output->stream || cannot_write(output->path, error);
}

bool ct_output_open(ct_output *output, const char *path, ct_error *error) {
    *output = (ct_output){0};
    /* /dev/stdout may lead to a file that the shell is appending to, which must not be replaced. */
    if (is_standard_stream(path) || strcmp(path, "/dev/stdout") == 0) {
        output->path = ct_copy_string("standard output", error);
        output->stream = output->path ? stdout : NULL;
        return output->stream != NULL;
    }
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) {
        output->path = ct_copy_string(path, error);
        if (output->path && !(output->stream = fopen(path, "wbe")))
            cannot_write(path, error);
    } else {
        bool is_link = lstat(path, &status) == 0 && S_ISLNK(status.st_mode);
        output->path = is_link ? realpath(path, NULL) : NULL; /* replace the file, and keep the link */
        if (output->path || (output->path = ct_copy_string(path, error)))
            open_temporary(output, error);
    }
    if (output->stream)
        return true;
    ct_output_close(output, error);
    return false;
}

bool ct_output_close(ct_output *output, ct_error *error) {
    if (output->stream) {
        if (fflush(output->stream) != 0 || ferror(output->stream) ||
            (output->temporary && fdatasync(fileno(output->stream)) != 0))
            cannot_write(output->path, error);
        if (output->stream != stdout && fclose(output->stream) != 0)
            cannot_write(output->path, error);
    }
    if (output->temporary && !ct_failed(error) && rename(output->temporary, output->path) != 0)
        cannot_write(output->path, error);
    if (output->temporary && ct_failed(error))
        unlink(output->temporary);
    free(output->path);
    free(output->temporary);
    *output = (ct_output){0};
    return !ct_failed(error);
}

bool ct_write_file(const char *path, const void *bytes, size_t size, ct_error *error) {
    ct_output output;
    if (!ct_output_open(&output, path, error))
        return false;
    if (size > 0 && fwrite(bytes, 1, size, output.stream) != size)
        cannot_write(output.path, error);
    return ct_output_close(&output, error);
}

void ct_remove_temporaries(const char *folder) {
    DIR *listing = opendir(folder);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (entry->d_name[0] == '.' && strstr(entry->d_name, TEMPORARY_MARK))
            unlinkat(dirfd(listing), entry->d_name, 0);
    closedir(listing);
}

/* Text seldom packs to under a fiftieth. A file made to fill the memory packs to a thousandth. */
static bool check_unpacked_size(gzFile file, const char *path, size_t size, ct_error *error) {
    if (size > CT_READ_LIMIT)
        return ct_fail(error, CT_ERROR_LIMIT, "%s: unpacks to over the limit of 4 GiB; split it", path);
    z_off_t packed = size > UNCHECKED_BYTES ? gzoffset(file) : -1;
    return packed <= 0 || size / MAX_PACKING <= (size_t)packed ||
           ct_fail(error, CT_ERROR_LIMIT,
                   "%s: unpacks to over the limit of %d times its size; if that is right, unpack it first",
                   path, MAX_PACKING);
}

static char *read_all(gzFile file, const char *path, size_t expected, size_t *size, ct_error *error) {
    CT_ARRAY(char) bytes = {0};
    bool ok = CT_RESERVE(&bytes, CT_MIN(expected, CT_READ_LIMIT) + 2, error);
    while (ok) {
        size_t room = CT_MIN(bytes.capacity - bytes.count - 1, (size_t)UNCHECKED_BYTES);
        int count = gzread(file, bytes.items + bytes.count, (unsigned)room);
        if (count <= 0)
            break;
        bytes.count += (size_t)count;
        ok =
            check_unpacked_size(file, path, bytes.count, error) && CT_RESERVE(&bytes, bytes.count + 2, error);
    }
    if (!ok && error->status == CT_ERROR_MEMORY)
        ct_error_prefix(error, "%s", path);
    int status;
    gzerror(file, &status);
    if (ok && status != Z_OK)
        ok = ct_fail(error, CT_ERROR_INPUT, "%s: cannot read: %s", path,
                     status == Z_ERRNO ? strerror(errno) : "the gzip data is damaged or cut short");
    if (!ok) {
        free(bytes.items);
        return NULL;
    }
    bytes.items[bytes.count] = '\0';
    if (size)
        *size = bytes.count;
    return bytes.items;
}

char *ct_read_file(const char *path, size_t *size, ct_error *error) {
    int descriptor = is_standard_stream(path) ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status = {0};
    gzFile file = NULL;
    if (descriptor >= 0 && fstat(descriptor, &status) == 0 && (size_t)status.st_size > CT_READ_LIMIT)
        ct_error_set(error, CT_ERROR_LIMIT, "%s: is over the limit of 4 GiB; split it", path);
    else if (descriptor < 0 || !(file = gzdopen(descriptor, "rb")))
        ct_error_set(error, CT_ERROR_INPUT, "%s: cannot read: %s", path, strerror(errno));
    if (!file) {
        if (descriptor >= 0)
            close(descriptor);
        return NULL;
    }
    char *bytes = read_all(file, path, (size_t)status.st_size, size, error);
    gzclose(file);
    return bytes;
}
