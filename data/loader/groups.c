#include "data/loader/groups.h"

#include "base/log.h"

#include <inttypes.h>

/* Of the silence around a group, as far as it reaches. A transducer emits a word a little after its end. */
#define MARGIN (300 * CT_MILLISECOND)

typedef struct {
    int first, count; /* of the cut's supervisions */
    ct_time start, end;
} group;

typedef struct {
    ct_corpus *corpus;
    ct_error *error;
    CT_ARRAY(ct_track) tracks;
    CT_ARRAY(int) new_numbers; /* by the old number of a track; -1 if it is silent in the group */
    CT_ARRAY(ct_supervision) supervisions;
} cutter;

/* A turn joins if it overlaps the group, or if it follows closely and the group stays within its limit. */
static group find_group(const ct_cut *cut, int first, ct_time earliest, ct_grouping grouping) {
    const ct_supervision *turns = cut->supervisions;
    ct_time start = CT_MAX(turns[first].start - MARGIN, earliest), end = turns[first].end;
    int next = first + 1;
    for (; next < cut->supervision_count; next++) {
        bool follows =
            turns[next].start - end <= grouping.pause && turns[next].end + MARGIN - start <= grouping.longest;
        if (turns[next].start >= end && !follows)
            break;
        end = CT_MAX(end, turns[next].end);
    }
    ct_time latest = next < cut->supervision_count ? turns[next].start : cut->duration;
    return (group){first, next - first, start, CT_MIN(end + MARGIN, CT_MIN(latest, cut->duration))};
}

static void trim_tracks(cutter *c, const ct_cut *cut, group span) {
    c->tracks.count = 0;
    for (int i = 0; i < cut->track_count; i++) {
        ct_track track = cut->tracks[i];
        ct_time from = CT_MAX(track.offset, span.start), to = CT_MIN(track.offset + track.duration, span.end);
        c->new_numbers.items[i] = from < to ? (int)c->tracks.count : -1;
        track.start += from - track.offset;
        track.offset = from - span.start;
        track.duration = to - from;
        if (from < to)
            c->tracks.items[c->tracks.count++] = track;
    }
    for (ct_track *track = c->tracks.items; track < c->tracks.items + c->tracks.count; track++) {
        track->snr_reference = track->has_snr ? c->new_numbers.items[track->snr_reference] : 0;
        track->has_snr &= track->snr_reference >= 0;
    }
}

static bool add_group(cutter *c, const ct_cut *cut, group span) {
    if (!CT_RESERVE(&c->tracks, (size_t)cut->track_count, c->error) ||
        !CT_RESERVE(&c->new_numbers, (size_t)cut->track_count, c->error))
        return false;
    trim_tracks(c, cut, span);
    c->supervisions.count = 0;
    for (const ct_supervision *own = cut->supervisions + span.first;
         own < cut->supervisions + span.first + span.count; own++) {
        ct_supervision turn = {own->id,
                               own->speaker,
                               own->text,
                               own->start - span.start,
                               own->end - span.start,
                               .track = c->new_numbers.items[own->track]};
        if (turn.track >= 0 && !CT_PUSH(&c->supervisions, c->error, turn))
            return false;
    }
    ct_cut part = *cut;
    part.id =
        ct_arena_format(&c->corpus->arena, c->error, "%s-%" PRId64, cut->id, span.start / CT_MILLISECOND);
    part.duration = span.end - span.start;
    part.tracks = c->tracks.items;
    part.track_count = (int)c->tracks.count;
    part.supervisions = c->supervisions.items;
    part.supervision_count = (int)c->supervisions.count;
    return part.id && (part.supervision_count == 0 || ct_corpus_add_cut(c->corpus, &part, c->error));
}

/* Returns how many groups were too long. */
static size_t add_groups(cutter *c, const ct_cut *cut, ct_grouping grouping) {
    size_t too_long = 0;
    ct_time earliest = 0;
    for (int first = 0; first < cut->supervision_count && !ct_failed(c->error);) {
        group span = find_group(cut, first, earliest, grouping);
        if (span.end - span.start > grouping.longest)
            too_long++;
        else
            add_group(c, cut, span);
        for (; first < span.first + span.count; first++)
            earliest = CT_MAX(earliest, cut->supervisions[first].end);
    }
    return too_long;
}

bool ct_cut_into_groups(ct_corpus *corpus, ct_grouping grouping, const char *name, ct_error *error) {
    __typeof__(corpus->cuts) whole = corpus->cuts;
    corpus->cuts = (__typeof__(whole)){0};
    cutter c = {corpus, .error = error};
    size_t too_long = 0;
    for (size_t i = 0; i < whole.count; i++)
        too_long += add_groups(&c, &whole.items[i], grouping);
    if (corpus->cuts.count == 0)
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: has no utterance group within data.group_seconds; raise that", name);
    if (too_long > 0 && !ct_failed(error))
        ct_warn(
            "%s: leaving out utterance groups that are longer than data.group_seconds: %zu, beside %zu that "
            "are kept",
            name, too_long, corpus->cuts.count);
    free(whole.items);
    free(c.tracks.items);
    free(c.new_numbers.items);
    free(c.supervisions.items);
    return !ct_failed(error);
}
