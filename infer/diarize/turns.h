/* The turns of one recording, before their speakers have names. */
#ifndef CT_INFER_DIARIZE_TURNS_H
#define CT_INFER_DIARIZE_TURNS_H

#include "base/memory.h"
#include "base/time.h"

typedef struct {
    ct_time start, end;
    int speaker;      /* from 0 */
    float confidence; /* from 0 to 1, that the speaker is the right one; 0 if there is no estimate */
} ct_turn;

typedef CT_ARRAY(ct_turn) ct_turns;

/* Cuts the turns off at `end`, joins those of one speaker that touch, and sorts them by their start. */
void ct_turns_tidy(ct_turns *turns, ct_time end);
/* Of tidy turns: whoever has the floor keeps it to the end of the turn. */
void ct_turns_make_exclusive(ct_turns *turns);
/* Makes tidy turns cover just the `speech`, which is tidy and of one speaker. Where none lay, the nearest
 * turn's speaker talks. The result needs tidying. */
bool ct_turns_fit_to_speech(ct_turns *turns, const ct_turns *speech, ct_error *error);
/* One more than the highest speaker. */
int ct_turns_speaker_bound(const ct_turns *turns);

#endif
