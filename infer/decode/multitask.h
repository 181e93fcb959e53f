/* The recogniser of the multitask model. */
#ifndef CT_INFER_DECODE_MULTITASK_H
#define CT_INFER_DECODE_MULTITASK_H

#include "infer/decode/recognizer.h"

extern const ct_recognizer_kind ct_multitask_recognizer;

/* As the recogniser's own `recognize`, which leaves out CT_SPEAKER_WORD; this keeps it. */
bool ct_recognize_with_changes(ct_recognizer *recognizer, const float *samples, int64_t count,
                               ct_word_list *words);

#endif
