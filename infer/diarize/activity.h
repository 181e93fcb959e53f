/* From who is active in each frame to turns. */
#ifndef CT_INFER_DIARIZE_ACTIVITY_H
#define CT_INFER_DIARIZE_ACTIVITY_H

#include "infer/diarize/turns.h"

/* For each frame, bit s is set if speaker s talks. */
typedef CT_ARRAY(uint32_t) ct_activity;

typedef struct {
    int sample_rate, frame_samples;
    int64_t sample_count; /* no turn ends after it */
} ct_frame_clock;

/* Appends each speaker's turns after a median filter over an odd number of frames. */
bool ct_activity_turns(const ct_activity *activity, int median_frames, ct_frame_clock clock, ct_turns *turns,
                       ct_error *error);

#endif
