/* A stream of samples as windows of one length, a batch at a time. They start a step apart, but for the last,
 * which ends with the recording; so only a recording shorter than a window gives a shorter one. Lengths are
 * whole frames, and the last frame is filled up with zeros. */
#ifndef CT_INFER_DETECT_WINDOWS_H
#define CT_INFER_DETECT_WINDOWS_H

#include "base/memory.h"

#include <stdint.h>

enum { CT_MAX_DETECTOR_BATCH = 64 };

typedef struct {
    int count, frames;
    const float *samples[CT_MAX_DETECTOR_BATCH]; /* each (frames * frame_samples), on the host */
    int64_t first_frames[CT_MAX_DETECTOR_BATCH]; /* where each starts in the recording */
} ct_detector_windows;

/* Start from ct_window_stream_of, and fill in `batch`, `take` and `user`. free(stream.held.items) ends it. */
typedef struct {
    int frame_samples, window_frames, step_frames, batch;
    /* Gets each batch. A failure sticks to the error of the call that led to it. */
    void (*take)(void *user, const ct_detector_windows *windows);
    void *user;

    int64_t sample_count; /* pushed so far */
    int64_t next_frame;   /* where the next window starts, unless it is the last */
    int64_t held_frame;   /* where `held` starts; no later window starts before it */
    CT_ARRAY(float) held;
} ct_window_stream;

ct_window_stream ct_window_stream_of(int sample_rate, int frame_samples, double window_seconds,
                                     double step_seconds);
bool ct_window_stream_push(ct_window_stream *stream, const float *samples, int64_t count, ct_error *error);
bool ct_window_stream_finish(ct_window_stream *stream, ct_error *error);

/* Digital silence, or what dither or a codec leaves of it, holds no speech, whatever a network that scales
 * its input up makes of it. */
bool ct_window_is_silent(const ct_detector_windows *windows, int index, int frame_samples);

/* How much frame t of a window counts where windows overlap: the more, the more it sees to both sides. */
static inline float ct_window_weight(int t, int frames) {
    return (float)CT_MIN(t + 1, frames - t);
}

#endif
