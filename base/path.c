/* Paths and folders: the second half of base/file.h. */
#include "base/file.h"

#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <link.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

bool ct_path_exists(const char *path) {
    return access(path, F_OK) == 0;
}

bool ct_is_folder(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool ct_make_folders(const char *path, ct_error *error) {
    if (ct_is_folder(path))
        return true;
    char *parent = ct_path_folder(path, error);
    bool ok = parent && (strcmp(parent, path) == 0 || ct_make_folders(parent, error));
    free(parent);
    if (!ok || mkdir(path, 0777) == 0)
        return ok;
    const char *cause = errno == EEXIST ? "a file has that name" : strerror(errno);
    return ct_is_folder(path) || ct_fail(error, CT_ERROR_IO, "%s: cannot make the folder: %s", path, cause);
}

/* The folders above the one being listed, so that a link back to one of them is not followed for ever. */
typedef struct ancestor {
    const struct ancestor *parent;
    struct stat status;
} ancestor;

static bool is_loop(const ancestor *folder) {
    for (const ancestor *above = folder->parent; above; above = above->parent)
        if (above->status.st_dev == folder->status.st_dev && above->status.st_ino == folder->status.st_ino)
            return true;
    return false;
}

static bool list(const char *folder, const ancestor *parent, ct_listing listing, ct_paths *paths,
                 ct_error *error) {
    ancestor self = {.parent = parent};
    DIR *entries = stat(folder, &self.status) == 0 ? opendir(folder) : NULL;
    if (!entries)
        return ct_fail(error, CT_ERROR_INPUT, "%s: cannot list the folder: %s", folder, strerror(errno));
    bool ok = true, seen = is_loop(&self);
    for (const struct dirent *entry; ok && !seen && (entry = readdir(entries));) {
        if (entry->d_name[0] == '.')
            continue;
        char *path = ct_path_join(folder, entry->d_name, error);
        bool is_folder = path && entry->d_type != DT_REG && ct_is_folder(path);
        if (!path)
            ok = false;
        else if (is_folder && listing == CT_LIST_FILES_BELOW)
            ok = list(path, &self, listing, paths, error);
        else if (is_folder == (listing == CT_LIST_FOLDERS) && (ok = CT_PUSH(paths, error, path)))
            path = NULL;
        free(path);
    }
    closedir(entries);
    return ok;
}

static int compare_paths(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

bool ct_list_folder(const char *folder, ct_listing listing, ct_paths *paths, ct_error *error) {
    size_t first = paths->count;
    if (!list(folder, NULL, listing, paths, error))
        return false;
    if (paths->count > first)
        qsort(paths->items + first, paths->count - first, sizeof *paths->items, compare_paths);
    return true;
}

void ct_paths_free(ct_paths *paths) {
    for (size_t i = 0; i < paths->count; i++)
        free(paths->items[i]);
    free(paths->items);
    *paths = (ct_paths){0};
}

char *ct_path_join(const char *folder, const char *name, ct_error *error) {
    if (name[0] == '/' || !folder[0])
        return ct_copy_string(name, error);
    return ct_format(error, "%s%s%s", folder, ct_path_ends_with(folder, "/") ? "" : "/", name);
}

bool ct_is_same_path(const char *a, const char *b) {
    struct stat first, second;
    return strcmp(a, b) == 0 || (stat(a, &first) == 0 && stat(b, &second) == 0 &&
                                 first.st_dev == second.st_dev && first.st_ino == second.st_ino);
}

char *ct_path_absolute(const char *path, ct_error *error) {
    if (path[0] == '/')
        return ct_copy_string(path, error);
    char *here = getcwd(NULL, 0);
    if (!here) {
        ct_error_set(error, CT_ERROR_IO, "cannot find the current folder: %s", strerror(errno));
        return NULL;
    }
    char *absolute = ct_path_join(here, strncmp(path, "./", 2) == 0 ? path + 2 : path, error);
    free(here);
    return absolute;
}

char *ct_path_folder(const char *path, ct_error *error) {
    int length = (int)(ct_path_name(path) - path);
    if (length == 0)
        return ct_copy_string(".", error);
    return ct_format(error, "%.*s", CT_MAX(length - 1, 1), path);
}

char *ct_path_stem(const char *path, ct_error *error) {
    char *stem = ct_copy_string(ct_path_name(path), error);
    if (!stem)
        return NULL;
    if (ct_path_ends_with(stem, ".gz"))
        stem[strlen(stem) - 3] = '\0';
    char *dot = strrchr(stem, '.');
    if (dot && dot != stem)
        *dot = '\0';
    return stem;
}

const char *ct_path_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

bool ct_path_ends_with(const char *path, const char *suffix) {
    size_t length = strlen(path), suffix_length = strlen(suffix);
    return length >= suffix_length && strcasecmp(path + length - suffix_length, suffix) == 0;
}

char *ct_program_path(ct_error *error) {
    char *path = realpath("/proc/self/exe", NULL);
    if (!path)
        ct_error_set(error, CT_ERROR_IO, "cannot find the running program: %s", strerror(errno));
    return path;
}

/* The file that this code runs from: the shared library, or else the program. */
static char *own_path(ct_error *error) {
    static const char landmark = 0;
    Dl_info symbol;
    struct link_map *object = NULL;
    bool is_library = dladdr1(&landmark, &symbol, (void **)&object, RTLD_DL_LINKMAP) && object->l_name[0];
    char folder[PATH_MAX]; /* as it was found on loading, whatever the working folder is now */
    if (is_library && dlinfo(object, RTLD_DI_ORIGIN, folder) == 0)
        return ct_path_join(folder, ct_path_name(object->l_name), error);
    return ct_program_path(error);
}

char *ct_find_beside_program(const char *name, const char *const *places, ct_error *error) {
    char *program = own_path(error), *folder = program ? ct_path_folder(program, error) : NULL;
    char *path = NULL;
    for (; folder && *places && !path; places++) {
        path = ct_format(error, "%s/%s/%s", **places == '/' ? "" : folder, *places + (**places == '/'), name);
        if (path && !ct_path_exists(path)) {
            free(path);
            path = NULL;
        }
    }
    free(program);
    free(folder);
    return path;
}

const char *ct_escape_name(ct_arena *arena, const char *name, ct_error *error) {
    char *escaped = ct_arena_allocate(arena, 3 * strlen(name) + 1, 1, error), *end = escaped;
    for (const char *letter = name; escaped && *letter; letter++) {
        if (strchr("/\\%", *letter) || (unsigned char)*letter < ' ' || (letter == name && *letter == '.'))
            end += snprintf(end, 4, "%%%02X", (unsigned char)*letter);
        else
            *end++ = *letter;
    }
    return escaped;
}
