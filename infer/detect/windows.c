#include "infer/detect/windows.h"

#include <math.h>
#include <string.h>

#define SILENT_POWER 1e-9 /* -90 dB: one step of 16 bits */

ct_window_stream ct_window_stream_of(int sample_rate, int frame_samples, double window_seconds,
                                     double step_seconds) {
    double frame_rate = (double)sample_rate / frame_samples;
    return (ct_window_stream){.frame_samples = frame_samples,
                              .window_frames = (int)CT_MAX(llround(window_seconds * frame_rate), 1),
                              .step_frames = (int)CT_MAX(llround(step_seconds * frame_rate), 1)};
}

static void add_window(const ct_window_stream *stream, ct_detector_windows *windows, int64_t first_frame) {
    windows->first_frames[windows->count] = first_frame;
    windows->samples[windows->count++] =
        stream->held.items + (first_frame - stream->held_frame) * stream->frame_samples;
}

/* The samples of its last window stay, since the recording's last window may start right after that one. */
static void give_full_batch(ct_window_stream *stream) {
    ct_detector_windows windows = {.frames = stream->window_frames};
    for (; windows.count < stream->batch; stream->next_frame += stream->step_frames)
        add_window(stream, &windows, stream->next_frame);
    stream->take(stream->user, &windows);
    const float *kept = windows.samples[windows.count - 1];
    stream->held.count -= (size_t)(kept - stream->held.items);
    memmove(stream->held.items, kept, stream->held.count * sizeof *kept);
    stream->held_frame = windows.first_frames[windows.count - 1];
}

bool ct_window_stream_push(ct_window_stream *stream, const float *samples, int64_t count, ct_error *error) {
    while (count > 0 && !ct_failed(error)) {
        int64_t batch_end =
            stream->next_frame + (int64_t)(stream->batch - 1) * stream->step_frames + stream->window_frames;
        int64_t missing = batch_end * stream->frame_samples - stream->sample_count;
        int64_t taken = CT_MIN(count, missing);
        if (!CT_RESERVE(&stream->held, stream->held.count + (size_t)taken, error))
            return false;
        memcpy(stream->held.items + stream->held.count, samples, (size_t)taken * sizeof *samples);
        stream->held.count += (size_t)taken;
        stream->sample_count += taken;
        samples += taken;
        count -= taken;
        if (taken == missing)
            give_full_batch(stream);
    }
    return !ct_failed(error);
}

bool ct_window_stream_finish(ct_window_stream *stream, ct_error *error) {
    int64_t frames = (stream->sample_count + stream->frame_samples - 1) / stream->frame_samples;
    int64_t covered = stream->next_frame > 0 ? stream->held_frame + stream->window_frames : 0;
    size_t padding = (size_t)(frames * stream->frame_samples - stream->sample_count);
    if (ct_failed(error) || frames == covered ||
        !CT_RESERVE(&stream->held, stream->held.count + padding, error))
        return !ct_failed(error);
    memset(stream->held.items + stream->held.count, 0, padding * sizeof(float));
    ct_detector_windows windows = {.frames = (int)CT_MIN(frames, stream->window_frames)};
    for (; stream->next_frame + windows.frames < frames; stream->next_frame += stream->step_frames)
        add_window(stream, &windows, stream->next_frame);
    add_window(stream, &windows, frames - windows.frames);
    stream->take(stream->user, &windows);
    return !ct_failed(error);
}

bool ct_window_is_silent(const ct_detector_windows *windows, int index, int frame_samples) {
    int64_t count = (int64_t)windows->frames * frame_samples;
    double room = SILENT_POWER * (double)count;
    for (int64_t i = 0; i < count && room >= 0; i++)
        room -= windows->samples[index][i] * windows->samples[index][i];
    return room >= 0;
}
