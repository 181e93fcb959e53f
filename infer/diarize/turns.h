/* The turns of one recording, before their speakers have names. */
#ifndef CT_INFER_DIARIZE_TURNS_H
#define CT_INFER_DIARIZE_TURNS_H

#include "data/formats/annotation.h"

typedef struct {
    ct_time start, end;
    int speaker;      /* from 0 */
    float confidence; /* from 0 to 1, that this speaker talks here */
} ct_turn;

typedef CT_ARRAY(ct_turn) ct_turns;

/* Cuts the turns off at `end`, joins those of one speaker that touch, and sorts them by their start. */
void ct_turns_tidy(ct_turns *turns, ct_time end);
/* Of tidy turns: whoever has the floor keeps it to the end of the turn. */
void ct_turns_make_exclusive(ct_turns *turns);
/* Makes tidy turns cover just the `speech`, which is tidy and of one speaker. Where none lay, the nearest
 * turn's speaker talks. Confidences are multiplied. The result needs tidying. */
bool ct_turns_fit_to_speech(ct_turns *turns, const ct_turns *speech, ct_error *error);
/* The number of the first of the disjoint regions, from number `first` on, that ends after the time. */
size_t ct_first_region_after(const ct_turns *regions, size_t first, ct_time time);
/* One more than the highest speaker. */
int ct_turns_speaker_bound(const ct_turns *turns);

/* Where any of the segments is, as sorted, disjoint turns. */
bool ct_regions_of(ct_segments segments, ct_turns *regions, ct_error *error);

typedef struct {
    const char *recording;
    const char *const *names; /* for each speaker, or NULL for speaker1, speaker2...; so may each one be */
    bool with_confidence;
} ct_turn_naming;

/* Appends tidy turns to the annotation. Returns how many speakers they have, or -1 on failure. */
int ct_turns_annotate(const ct_turns *turns, const ct_turn_naming *naming, ct_annotation *annotation,
                      ct_error *error);

#endif
