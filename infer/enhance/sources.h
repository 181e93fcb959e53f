/* Which of a command's inputs are the microphones of which recording. */
#ifndef CT_INFER_ENHANCE_SOURCES_H
#define CT_INFER_ENHANCE_SOURCES_H

#include "infer/enhance/array.h"

/* Zero is its empty state. It points into the inputs. */
typedef struct {
    CT_ARRAY(ct_array_source) list;
    ct_map ids;
} ct_array_sources;

/* A cut or a file goes to the recording of `turns` that has its id. Else a file goes to the one whose name
 * begins its own, as ES2002a does ES2002a.Array1-01. If `turns` has one recording and no input fits it, a
 * lone input, or the files of one array, are taken for it. Other inputs are left out, with a warning. */
bool ct_sources_by_turns(ct_array_sources *sources, const ct_inputs *inputs, const ct_annotation *turns,
                         ct_error *error);
/* Each input is a recording of its own. */
bool ct_sources_apart(ct_array_sources *sources, const ct_inputs *inputs, ct_error *error);
/* All inputs are files of one recording. */
bool ct_sources_joined(ct_array_sources *sources, const ct_inputs *inputs, const char *id, ct_error *error);
/* Files whose names differ only in their last part are one recording, named by the rest. If no two are so
 * alike, all are one. */
bool ct_sources_by_name(ct_array_sources *sources, const ct_inputs *inputs, ct_error *error);
void ct_array_sources_free(ct_array_sources *sources);

/* Whether there are several, and each is a file of one channel. A file that cannot be read counts as such,
 * and a pipe does not. */
bool ct_are_microphone_files(const ct_inputs *inputs);
/* If they are, puts one input for each array in their place. `turns`, if there are any, tell the arrays
 * apart. */
bool ct_join_microphones(ct_inputs *inputs, const ct_annotation *turns, ct_error *error);

#endif
