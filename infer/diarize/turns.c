#include "infer/diarize/turns.h"

#include <stdio.h>

static int by_start(const void *left, const void *right) {
    const ct_turn *a = left, *b = right;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    if (a->speaker != b->speaker)
        return a->speaker - b->speaker;
    return (a->end > b->end) - (a->end < b->end);
}

static int by_speaker(const void *left, const void *right) {
    const ct_turn *a = left, *b = right;
    return a->speaker != b->speaker ? a->speaker - b->speaker : by_start(a, b);
}

static void sort(ct_turns *turns, int (*compare)(const void *, const void *)) {
    if (turns->count > 1)
        qsort(turns->items, turns->count, sizeof *turns->items, compare);
}

static void join(ct_turn *turn, ct_turn next) {
    double first = (double)(turn->end - turn->start), second = (double)(next.end - next.start);
    turn->confidence = (float)((first * turn->confidence + second * next.confidence) / (first + second));
    turn->end = CT_MAX(turn->end, next.end);
}

void ct_turns_tidy(ct_turns *turns, ct_time end) {
    sort(turns, by_speaker);
    size_t kept = 0;
    for (size_t i = 0; i < turns->count; i++) {
        ct_turn turn = turns->items[i], *last = kept ? &turns->items[kept - 1] : NULL;
        turn.end = CT_MIN(turn.end, end);
        if (turn.end <= turn.start)
            continue;
        if (last && last->speaker == turn.speaker && turn.start <= last->end)
            join(last, turn);
        else
            turns->items[kept++] = turn;
    }
    turns->count = kept;
    sort(turns, by_start);
}

void ct_turns_make_exclusive(ct_turns *turns) {
    size_t kept = 0;
    ct_time taken_until = 0;
    for (size_t i = 0; i < turns->count; i++) {
        ct_turn turn = turns->items[i];
        if (turn.end <= taken_until)
            continue;
        turn.start = CT_MAX(turn.start, taken_until);
        taken_until = turn.end;
        turns->items[kept++] = turn;
    }
    turns->count = kept;
}

size_t ct_first_region_after(const ct_turns *regions, size_t first, ct_time time) {
    while (first < regions->count && regions->items[first].end <= time)
        first++;
    return first;
}

/* `first` is the first region that ends after the turn starts. */
static bool add_parts_within(ct_turn turn, const ct_turns *speech, size_t first, ct_turns *fitted,
                             ct_error *error) {
    for (size_t i = first; i < speech->count && speech->items[i].start < turn.end; i++) {
        ct_turn part = turn;
        part.start = CT_MAX(turn.start, speech->items[i].start);
        part.end = CT_MIN(turn.end, speech->items[i].end);
        part.confidence *= speech->items[i].confidence;
        if (part.start < part.end && !CT_PUSH(fitted, error, part))
            return false;
    }
    return true;
}

bool ct_turns_fit_to_speech(ct_turns *turns, const ct_turns *speech, ct_error *error) {
    if (turns->count == 0 && !CT_PUSH(turns, error, (ct_turn){0}))
        return false;
    /* The turns grow until they meet in the middle of each silence, and are then cut to the speech. */
    ct_turn *latest = &turns->items[0];
    latest->start = 0;
    for (ct_turn *turn = latest + 1; turn < turns->items + turns->count; turn++) {
        if (turn->start > latest->end)
            turn->start = latest->end = (turn->start + latest->end) / 2;
        if (turn->end > latest->end)
            latest = turn;
    }
    latest->end = CT_TIME_LIMIT;

    ct_turns fitted = {0};
    bool ok = true;
    for (size_t i = 0, first = 0; ok && i < turns->count; i++) {
        first = ct_first_region_after(speech, first, turns->items[i].start);
        ok = add_parts_within(turns->items[i], speech, first, &fitted, error);
    }
    free(turns->items);
    *turns = fitted;
    return ok;
}

int ct_turns_speaker_bound(const ct_turns *turns) {
    int bound = 0;
    for (size_t i = 0; i < turns->count; i++)
        bound = CT_MAX(bound, turns->items[i].speaker + 1);
    return bound;
}

bool ct_regions_of(ct_segments segments, ct_turns *regions, ct_error *error) {
    for (size_t i = 0; i < segments.count; i++)
        CT_PUSH(regions, error, (ct_turn){segments.items[i].start, segments.items[i].end, .confidence = 1});
    ct_turns_tidy(regions, CT_TIME_LIMIT);
    return !ct_failed(error);
}

int ct_turns_annotate(const ct_turns *turns, const ct_turn_naming *naming, ct_annotation *annotation,
                      ct_error *error) {
    struct {
        const char *name;
        char numbered[24];
    } *speakers = ct_allocate((size_t)ct_turns_speaker_bound(turns), sizeof *speakers, error);
    int count = 0, numbered = 0;
    bool ok = speakers && ct_annotation_add_recording(annotation, naming->recording, error) >= 0;
    for (size_t i = 0; ok && i < turns->count; i++) {
        ct_turn turn = turns->items[i];
        const char **name = &speakers[turn.speaker].name;
        count += !*name;
        if (!*name && naming->names)
            *name = naming->names[turn.speaker];
        if (!*name) {
            *name = speakers[turn.speaker].numbered;
            snprintf(speakers[turn.speaker].numbered, sizeof speakers->numbered, "speaker%d", ++numbered);
        }
        ct_named_segment segment = {naming->recording,
                                    .speaker = *name,
                                    .start = turn.start,
                                    .end = turn.end,
                                    .confidence = roundf(1000 * turn.confidence) / 1000,
                                    .has_confidence = naming->with_confidence};
        ok = ct_annotation_add(annotation, &segment, error);
    }
    free(speakers);
    return ok ? count : -1;
}
