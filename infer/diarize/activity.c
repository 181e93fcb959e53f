#include "infer/diarize/activity.h"

enum { MAX_SPEAKERS = 32 };

/* The first and last frames stand in for those beyond the ends. */
static int is_active(const ct_activity *activity, int64_t frame, int speaker) {
    return (int)(activity->items[CT_MAX(CT_MIN(frame, (int64_t)activity->count - 1), 0)] >> speaker & 1);
}

static ct_time time_of(ct_frame_clock clock, int64_t frame) {
    return ct_time_from_samples(CT_MIN(frame * clock.frame_samples, clock.sample_count), clock.sample_rate);
}

bool ct_activity_turns(const ct_activity *activity, int median_frames, ct_frame_clock clock, ct_turns *turns,
                       ct_error *error) {
    struct {
        int votes; /* the median of yes and no is a vote among the frames around */
        bool talking;
        int64_t start;
    } speakers[MAX_SPEAKERS] = {0};
    int64_t count = (int64_t)activity->count, half = median_frames / 2;
    uint32_t anyone = 0;
    for (int64_t t = 0; t < count; t++)
        anyone |= activity->items[t];
    int speaker_count = anyone ? MAX_SPEAKERS - __builtin_clz(anyone) : 0;
    for (int s = 0; s < speaker_count; s++)
        for (int64_t t = -half - 1; t < half; t++)
            speakers[s].votes += is_active(activity, t, s);

    bool ok = true;
    for (int64_t t = 0; ok && t <= count; t++)
        for (int s = 0; ok && s < speaker_count; s++) {
            speakers[s].votes += is_active(activity, t + half, s) - is_active(activity, t - half - 1, s);
            bool talking = t < count && speakers[s].votes > half;
            if (talking && !speakers[s].talking) {
                speakers[s].start = t;
            } else if (!talking && speakers[s].talking) {
                ct_turn turn = {time_of(clock, speakers[s].start), time_of(clock, t), .speaker = s};
                ok = turn.end <= turn.start || CT_PUSH(turns, error, turn);
            }
            speakers[s].talking = talking;
        }
    return ok;
}
