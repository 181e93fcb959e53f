/* The text from which a vocabulary or an n-gram model is learned. */
#ifndef CT_MODELS_SENTENCES_H
#define CT_MODELS_SENTENCES_H

#include "base/file.h"

/* Appends the lines of a text file, or the transcripts of a corpus. With `mark_changes`, a cut's are one
 * line, with CT_SPEAKER_WORD where the speaker changes. Free the lines with ct_paths_free. */
bool ct_read_sentences(const char *path, bool mark_changes, ct_paths *lines, ct_error *error);

#endif
