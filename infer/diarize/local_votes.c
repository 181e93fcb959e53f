#include "infer/diarize/local_speakers.h"

typedef struct {
    int votes;         /* in the current frame */
    size_t last_voter; /* the window's number plus one: two of its local speakers may be this one speaker */
    bool chosen;
    int64_t start, frames; /* of the open turn, if it has any */
    double confidence_sum;
} candidate;

/* Those that cover the current frame. */
typedef struct {
    size_t first_window, end_window, first_local;
} voters;

static void move_to(voters *now, const ct_local_speakers *found, int64_t frame) {
    const int64_t *starts = found->first_frames.items;
    while (now->end_window < found->first_frames.count && starts[now->end_window] <= frame)
        now->end_window++;
    while (now->first_window < now->end_window && starts[now->first_window] + found->window_frames <= frame)
        now->first_window++;
    while (now->first_local < found->locals.count &&
           found->locals.items[now->first_local].window < now->first_window)
        now->first_local++;
}

/* Returns the sum, over the windows, of the local speakers who talk. */
static int count_votes(const ct_local_speakers *found, voters now, int64_t frame, candidate *candidates) {
    int heard = 0;
    for (size_t i = now.first_local;
         i < found->locals.count && found->locals.items[i].window < now.end_window; i++) {
        const ct_local_speaker *local = &found->locals.items[i];
        if (!(ct_window_members(found, local->window)[frame - found->first_frames.items[local->window]] &
              local->bit))
            continue;
        candidate *own = &candidates[local->speaker];
        own->votes += own->last_voter != local->window + 1;
        own->last_voter = local->window + 1;
        heard++;
    }
    return heard;
}

static void choose(candidate *candidates, int count, int wanted) {
    for (; wanted > 0; wanted--) {
        candidate *best = NULL;
        for (candidate *other = candidates; other < candidates + count; other++)
            if (!other->chosen && other->votes > (best ? best->votes : 0))
                best = other;
        if (best)
            best->chosen = true;
    }
}

bool ct_count_local_votes(const ct_local_speakers *found, int speaker_count, int most_at_once,
                          ct_turns *turns, ct_error *error) {
    candidate *candidates = ct_allocate((size_t)speaker_count, sizeof *candidates, error);
    int64_t frames = found->first_frames.items[found->first_frames.count - 1] + found->window_frames;
    voters now = {0};
    /* One frame past the end has no voters, and so closes all turns. */
    for (int64_t frame = 0; frame <= frames && !ct_failed(error); frame++) {
        move_to(&now, found, frame);
        int windows = (int)CT_MAX(now.end_window - now.first_window, 1);
        int talking = (int)lrint((double)count_votes(found, now, frame, candidates) / windows);
        choose(candidates, speaker_count, CT_MIN(talking, most_at_once));
        for (int s = 0; s < speaker_count; s++) {
            candidate own = candidates[s];
            candidates[s] = (candidate){0};
            if (own.chosen)
                candidates[s] =
                    (candidate){.start = frame - own.frames,
                                .frames = own.frames + 1,
                                .confidence_sum = own.confidence_sum + (double)own.votes / windows};
            else if (own.frames > 0)
                CT_PUSH(turns, error,
                        (ct_turn){ct_local_time(found, own.start), ct_local_time(found, frame), s,
                                  (float)(own.confidence_sum / (double)own.frames)});
        }
    }
    free(candidates);
    return !ct_failed(error);
}
