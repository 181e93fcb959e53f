/* Shows one stage's progress through a recording, from `index` to `index + 1`, as a part of the whole. */
#ifndef CT_INFER_TRANSCRIBE_STAGE_H
#define CT_INFER_TRANSCRIBE_STAGE_H

#include "base/progress.h"

#include <stddef.h>

typedef struct {
    ct_progress own, *whole;
    double index, start, share;
} ct_stage;

/* The progress for the stage to update. It takes `share` of the recording's time, from `start` on. */
ct_progress *ct_begin_stage(ct_stage *stage, ct_progress *whole, size_t index, double start, double share);

#endif
