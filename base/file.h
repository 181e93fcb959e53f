/* Files and paths. Returned strings are the caller's to free. */
#ifndef CT_BASE_FILE_H
#define CT_BASE_FILE_H

#include "base/memory.h"

#include <stdio.h>

/* A file that takes its name only when it is whole and on the disk. */
typedef struct {
    FILE *stream;
    char *path;
    char *temporary; /* for a library that opens files by name; NULL on standard output, pipes, devices */
} ct_output;

/* A path of NULL or "-" is standard output. Missing folders are made. A file that is replaced keeps its
 * permissions. */
bool ct_output_open(ct_output *output, const char *path, ct_error *error);
/* Puts the file in place, or discards it if `error` holds a failure or any write failed. */
bool ct_output_close(ct_output *output, ct_error *error);
bool ct_write_file(const char *path, const void *bytes, size_t size, ct_error *error);
/* Removes what killed processes left half written in a folder that only this process writes to. */
void ct_remove_temporaries(const char *folder);

/* The most that ct_read_file holds, after unpacking. */
#define CT_READ_LIMIT ((size_t)4 << 30)

/* The whole file, unpacked if it is gzip, with a zero byte after it. "-" is standard input. */
char *ct_read_file(const char *path, size_t *size, ct_error *error);

bool ct_path_exists(const char *path);
bool ct_is_folder(const char *path);
/* Spelled the same, or leading to one file or folder. */
bool ct_is_same_path(const char *a, const char *b);
bool ct_make_folders(const char *path, ct_error *error);

typedef CT_ARRAY(char *) ct_paths;

typedef enum { CT_LIST_FILES, CT_LIST_FOLDERS, CT_LIST_FILES_BELOW } ct_listing;

/* Appends full paths in byte order, without hidden names. CT_LIST_FILES_BELOW descends, links included. */
bool ct_list_folder(const char *folder, ct_listing listing, ct_paths *paths, ct_error *error);
void ct_paths_free(ct_paths *paths);

/* `name` alone if it is absolute. */
char *ct_path_join(const char *folder, const char *name, ct_error *error);
/* From the root; the file need not exist. */
char *ct_path_absolute(const char *path, ct_error *error);
char *ct_path_folder(const char *path, ct_error *error);
/* The file name without its extension, and without ".gz" after that. */
char *ct_path_stem(const char *path, ct_error *error);
/* Points into `path`. */
const char *ct_path_name(const char *path);
/* In any letter case: ct_path_ends_with("A.WAV", ".wav"). */
bool ct_path_ends_with(const char *path, const char *suffix);
/* As a part of a file's name: / becomes %2F, and so on. */
const char *ct_escape_name(ct_arena *arena, const char *name, ct_error *error);
/* The path of the running program, beside which its plug-ins and models are found. */
char *ct_program_path(ct_error *error);
/* The first PLACE/name that exists, for `places` (ended by NULL) relative to the program's folder. NULL if
 * none does, which is no failure. */
char *ct_find_beside_program(const char *name, const char *const *places, ct_error *error);

#endif
