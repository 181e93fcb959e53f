/* Inside data/corpora/kinds/: AMI's manual annotations, which are NITE XML. */
#ifndef CT_DATA_CORPORA_KINDS_AMI_ANNOTATIONS_H
#define CT_DATA_CORPORA_KINDS_AMI_ANNOTATIONS_H

#include "data/formats/annotation.h"

typedef struct {
    const char *meeting, *agent, *name; /* ES2003a, B, MEE009 */
    const char *headset;                /* its channel, as a digit */
} ct_ami_speaker;

/* Zero is its empty state. */
typedef struct {
    CT_ARRAY(ct_ami_speaker) speakers; /* meeting by meeting */
    ct_arena strings;
} ct_ami_meetings;

bool ct_ami_read_meetings(ct_ami_meetings *meetings, const char *path, ct_error *error);

/* Adds a speaker's words as turns, split at pauses of `pause` or longer. Punctuation and noises are left out.
 */
bool ct_ami_read_words(ct_annotation *turns, const char *path, const ct_ami_speaker *speaker, ct_time pause,
                       ct_error *error);

#endif
