/* The words of audio of any length, in the memory of one piece.
 *
 * Pieces end in pauses, and long silences are left out. Where speech or noise leaves no pause, the recogniser
 * hears a whole window; its words are kept up to a gap between two of them, and the next piece starts in that
 * gap. So every word is heard whole, and kept once. */
#ifndef CT_INFER_TRANSCRIBE_LONG_AUDIO_H
#define CT_INFER_TRANSCRIBE_LONG_AUDIO_H

#include "infer/decode/recognizer.h"
#include "infer/inputs.h"

/* Reads the sound, which is open at the model's rate, to its end, and appends its words. Progress goes from
 * `progress_start` to one more. Failures, here and below, go to the recogniser's context. */
bool ct_recognize_sound(ct_recognizer *recognizer, ct_sound *sound, ct_word_list *words,
                        ct_progress *progress, double progress_start);

/* The same for samples in memory that start at `offset` in their recording. */
bool ct_recognize_samples(ct_recognizer *recognizer, const float *samples, int64_t count, ct_time offset,
                          ct_word_list *words);

#endif
