/* The cuts of several corpora in one list. Each corpus keeps its own names, so ids may repeat. */
#ifndef CT_DATA_LOADER_CUT_SET_H
#define CT_DATA_LOADER_CUT_SET_H

#include "data/loader/groups.h"

/* Zero is its empty state. */
typedef struct {
    CT_ARRAY(const ct_cut *) list;
    CT_ARRAY(ct_corpus *) corpora;
    ct_grouping grouping; /* of the cuts that are added from now on */
} ct_cut_set;

typedef enum {
    CT_CUTS_UNCHECKED,
    CT_CUTS_CHECKED,          /* by ct_corpus_validate */
    CT_CUTS_CHECKED_OR_AUDIO, /* and the path may be an audio file or a folder of them instead */
} ct_cut_loading;

bool ct_cut_set_add(ct_cut_set *set, const char *path, ct_cut_loading loading, ct_progress *progress,
                    ct_error *error);
/* The number of the corpus that holds this cut of the list. */
int ct_cut_set_corpus_of(const ct_cut_set *set, size_t cut);
void ct_cut_set_free(ct_cut_set *set);

#endif
