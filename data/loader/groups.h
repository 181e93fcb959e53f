/* Utterance groups: stretches of a meeting in which turns overlap or follow closely, with silence on both
 * sides. No word is cut, so they can stand in for the meeting when a model learns transcripts. */
#ifndef CT_DATA_LOADER_GROUPS_H
#define CT_DATA_LOADER_GROUPS_H

#include "data/corpora/corpus.h"
#include "data/loader/loader.h"

/* Replaces each cut by its groups, named CUT-STARTMS. Those longer than the limit are left out, with a
 * warning. `name` is for messages. */
bool ct_cut_into_groups(ct_corpus *corpus, ct_grouping grouping, const char *name, ct_error *error);

#endif
