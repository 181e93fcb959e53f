/* Who said what: a recogniser's words, each with the speaker that a diarization has at its time.
 *
 * The two halves do not depend on each other, so either may be known beforehand. long_audio.h, attribute.h
 * and layout.h have the steps. */
#ifndef CT_INFER_TRANSCRIBE_TRANSCRIBE_H
#define CT_INFER_TRANSCRIBE_TRANSCRIBE_H

#include "infer/decode/recognizer.h"
#include "infer/diarize/diarize.h"

/* The annotations are sorted. */
typedef struct {
    ct_recognizer *recognizer;  /* or NULL, and then */
    const ct_annotation *words; /* has the words */

    /* With neither of these, words have the speakers that the recogniser gave them, if any. */
    ct_diarizer *diarizer;
    const ct_annotation *turns;
    ct_diarize_options diarize; /* its progress is not used */

    ct_progress *progress; /* counts recordings, and parts of one */
    ct_error *error;       /* that of the models' context */
} ct_transcriber;

/* Fills an empty list with the words of input number `index`, in order of their start. Free it on failure
 * too. After a failure that is the recording's own, clear the error and go on with the next. */
bool ct_transcribe(const ct_transcriber *transcriber, ct_inputs *inputs, size_t index, ct_word_list *words);

/* Of a recording's time, when it is also recognised. */
#define CT_DIARIZER_SHARE 0.05

/* The first step of that: the input's known turns, or else those that the diarizer adds to `found`. */
bool ct_transcriber_turns(const ct_transcriber *transcriber, ct_inputs *inputs, size_t index,
                          ct_annotation *found, ct_segments *turns);

#endif
