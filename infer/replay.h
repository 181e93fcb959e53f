/* Lets an input be read more than once. What comes from a pipe is copied to a nameless temporary file, and
 * the input's path leads there until the replay is closed. Files and cuts are left as they are. */
#ifndef CT_INFER_REPLAY_H
#define CT_INFER_REPLAY_H

#include "infer/inputs.h"

#include <stdio.h>

typedef struct {
    ct_input *input;
    const char *original_path;
    FILE *copy; /* NULL if none was needed */
    char copy_path[32];
} ct_replay;

bool ct_reads_only_once(const char *path);

/* Close it on failure too. It must not move while it is open. */
bool ct_replay_open(ct_replay *replay, ct_input *input, ct_error *error);
/* If `error` holds a failure about the copy, it gets the input's own name back. */
void ct_replay_close(ct_replay *replay, ct_error *error);

#endif
