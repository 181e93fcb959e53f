/* The recognisers of transducers and of SURT. They stream, so a file gives the words that a pipe does. */
#ifndef CT_INFER_DECODE_TRANSDUCER_H
#define CT_INFER_DECODE_TRANSDUCER_H

#include "infer/decode/recognizer.h"

extern const ct_recognizer_kind ct_transducer_recognizer, ct_surt_recognizer;

/* These two are for a model with a speaker branch, and fail for any other. Call them before the first audio.
 */

/* Gives the name and the next speaker number, from 1, to whoever speaks in these samples, in every recording.
 */
bool ct_surt_enroll(ct_recognizer *recognizer, const char *name, const float *samples, int64_t count);
/* Only the enrolled speakers then keep their numbers from one utterance group to the next. */
bool ct_surt_stop_prefixing(ct_recognizer *recognizer);

#endif
