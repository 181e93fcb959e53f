/* Speaker prefixing (Raj, 2024, section 7.3.3). The speaker branch numbers the speakers of each utterance
 * group in the order in which it hears them. To keep those numbers through a recording, each group is heard
 * after a sample of every speaker so far. */
#ifndef CT_INFER_DECODE_SPEAKER_MEMORY_H
#define CT_INFER_DECODE_SPEAKER_MEMORY_H

#include "infer/decode/transducer_search.h"

typedef struct {
    int count, frames, bins;               /* the most speakers; the size of a sample */
    int delay;                             /* the frames after its sound began at which a token comes out */
    int enrolled;                          /* the first so many keep their samples */
    float *samples;                        /* (count, frames, bins) */
    float qualities[CT_MAX_SURT_SPEAKERS]; /* 0 for a speaker without a sample */
    int speaker_of_label[CT_MAX_SURT_SPEAKERS]; /* in the current group */
} ct_speaker_memory;

bool ct_speaker_memory_open(ct_speaker_memory *memory, const ct_model *model, ct_error *error);
void ct_speaker_memory_close(ct_speaker_memory *memory);
/* All but the enrolled speakers. */
void ct_speaker_memory_forget(ct_speaker_memory *memory);

/* Makes the loudest stretch of `features` (count, bins) the next speaker's sample, for good. */
void ct_speaker_memory_enroll(ct_speaker_memory *memory, const float *features, int64_t count);

/* Keeps, of each speaker, the best stretch so far: the one with the most of their tokens, the surer the
 * better, and nobody else's. `tokens` are a group's, with its labels and with frames counted from the start
 * of its `features`. */
void ct_speaker_memory_learn(ct_speaker_memory *memory, const float *features, int64_t count,
                             const ct_emissions *tokens);

/* Begins a group, and returns the frames of its prefix. */
int ct_speaker_memory_begin_group(ct_speaker_memory *memory);
/* Those frames, into `features`. */
void ct_speaker_memory_write(const ct_speaker_memory *memory, float *features);

#endif
