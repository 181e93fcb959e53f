/* Speaker prefixes for training: before each example stand a few frames of each of some speakers of the
 * batch, who then have the first labels, in that order. As in a meeting, not all of them need speak again. */
#ifndef CT_TRAIN_TASKS_SPEAKER_PREFIX_H
#define CT_TRAIN_TASKS_SPEAKER_PREFIX_H

#include "train/task.h"

/* Frames in which one speaker talks alone. */
typedef struct {
    int speaker, example, first_frame, frame_count;
} ct_solo;

/* Zero is its empty state. */
typedef struct {
    int count, frames;            /* speakers before each example; frames of each */
    CT_ARRAY(const char *) names; /* of those who talk alone somewhere in the batch */
    CT_ARRAY(ct_solo) solos;
    CT_ARRAY(int) chosen; /* (B, names.count): the first `count` of each row */
} ct_speaker_prefixes;

/* Draws their number, their length and who they are, so that no example has more speakers than the model's
 * branch. The number may come out as 0. */
bool ct_prefixes_draw(ct_speaker_prefixes *prefixes, const ct_batch *batch, const ct_model *model,
                      ct_random *random, ct_error *error);
void ct_prefixes_free(ct_speaker_prefixes *prefixes);

static inline const char *ct_prefix_speaker(const ct_speaker_prefixes *prefixes, int example, int place) {
    return prefixes->names
        .items[prefixes->chosen.items[(size_t)example * prefixes->names.count + (size_t)place]];
}

/* An example's prefix, into `features` (count * frames, width). */
void ct_prefix_write(const ct_speaker_prefixes *prefixes, const ct_batch *batch, int example,
                     ct_random *random, float *features);

#endif
