#include "infer/replay.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_standard_input(const char *path) {
    return strcmp(path, "-") == 0;
}

static const char *name_of(const char *path) {
    return is_standard_input(path) ? "standard input" : path;
}

/* What cannot be read at all is left for the audio reader to explain. */
bool ct_reads_only_once(const char *path) {
    struct stat status;
    if (is_standard_input(path))
        return fstat(STDIN_FILENO, &status) == 0 && !S_ISCHR(status.st_mode);
    return stat(path, &status) == 0 && S_ISFIFO(status.st_mode);
}

static bool copy_all(FILE *source, FILE *copy) {
    char bytes[BUFSIZ];
    for (size_t count; (count = fread(bytes, 1, sizeof bytes, source)) > 0;)
        if (fwrite(bytes, 1, count, copy) != count)
            return false;
    return !ferror(source) && fflush(copy) == 0;
}

bool ct_replay_open(ct_replay *replay, ct_input *input, ct_error *error) {
    *replay = (ct_replay){input, .original_path = input->path};
    if (input->cut || input->memory || !ct_reads_only_once(input->path))
        return true;
    FILE *source = is_standard_input(input->path) ? stdin : fopen(input->path, "rbe");
    replay->copy = source ? tmpfile() : NULL;
    if (replay->copy && copy_all(source, replay->copy)) {
        snprintf(replay->copy_path, sizeof replay->copy_path, "/proc/self/fd/%d", fileno(replay->copy));
        input->path = replay->copy_path;
    } else {
        ct_error_set(error, CT_ERROR_IO, "%s: cannot copy the stream to a temporary file: %s",
                     name_of(input->path), strerror(errno));
    }
    if (source && source != stdin)
        fclose(source);
    return !ct_failed(error);
}

void ct_replay_close(ct_replay *replay, ct_error *error) {
    if (!replay->copy)
        return;
    size_t length = strlen(replay->copy_path);
    if (ct_failed(error) && length > 0 && strncmp(error->message, replay->copy_path, length) == 0) {
        ct_error about_copy = *error;
        *error = (ct_error){0};
        ct_error_set(error, about_copy.status, "%s%s", name_of(replay->original_path),
                     about_copy.message + length);
    }
    replay->input->path = replay->original_path;
    fclose(replay->copy);
    replay->copy = NULL;
}
