/* Diarization by local segmentation (Bredin, 2023). A network tells apart the few speakers of each short
 * window. Each of those local speakers gets an embedding, and clustering the embeddings gives them names that
 * hold for the whole recording. The windows overlap, and vote on each frame. */
#ifndef CT_INFER_DIARIZE_LOCAL_SPEAKERS_H
#define CT_INFER_DIARIZE_LOCAL_SPEAKERS_H

#include "infer/diarize/route.h"

typedef struct {
    size_t window;
    unsigned bit;       /* its own among the window's members */
    int alone_frames;   /* in which nobody else talks */
    ct_time start, end; /* of its first and last frame */
    int speaker;        /* in the recording, once linked */
} ct_local_speaker;

/* Zero is its empty state. */
typedef struct {
    int sample_rate, frame_samples;
    int window_frames;
    CT_ARRAY(int64_t) first_frames;    /* of each window, rising */
    CT_ARRAY(uint8_t) members;         /* (windows, window_frames): a bit for each local speaker who talks */
    CT_ARRAY(ct_local_speaker) locals; /* those who talk at all, by window */
    int width;
    CT_ARRAY(float) vectors; /* (locals, width), each of length 1 or 0 */
} ct_local_speakers;

void ct_local_speakers_free(ct_local_speakers *found);

/* In place. Zero stays zero. */
void ct_normalize_vector(float *vector, int width);

static inline const uint8_t *ct_window_members(const ct_local_speakers *found, size_t window) {
    return found->members.items + window * (size_t)found->window_frames;
}

static inline ct_time ct_local_time(const ct_local_speakers *found, int64_t frame) {
    return ct_time_from_samples(frame * found->frame_samples, found->sample_rate);
}

/* Reads the job's sound once, through its segmentation model and its embedder. */
bool ct_find_local_speakers(ct_diarize_job *job, ct_local_speakers *found);

/* Gives each local speaker, of whom there must be one, a speaker. Fills the job's voices, and returns how
 * many there are, or -1 on failure. */
int ct_link_local_speakers(ct_diarize_job *job, ct_local_speakers *found);

/* In each frame, as many speakers talk as the windows hear on average, up to `most_at_once`: those whom most
 * windows hear. A turn's confidence is the share of the windows that do. */
bool ct_count_local_votes(const ct_local_speakers *found, int speaker_count, int most_at_once,
                          ct_turns *turns, ct_error *error);

#endif
