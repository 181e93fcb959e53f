/* The speech of a recording, or its overlapped speech, as an annotation. */
#ifndef CT_INFER_DETECT_VAD_H
#define CT_INFER_DETECT_VAD_H

#include "data/formats/annotation.h"
#include "infer/detect/detect.h"

/* Zero gives the speech as the model decodes it. */
typedef struct {
    bool overlap;
    double threshold; /* of what is looked for; 0 for the model's own */
    /* In this order: regions less than `min_pause` apart are joined, those shorter than `min_duration` are
     * left out, and the rest grow by `padding` on each side. */
    ct_time min_pause, min_duration, padding;
    ct_progress *progress; /* counts recordings, and parts of one */
} ct_vad_options;

/* Adds the regions of input number `index`, with the speaker "speech" or "overlap". After a failure that is
 * the recording's own, clear the context's error and go on with the next. */
bool ct_vad(ct_context *context, const ct_model *model, ct_inputs *inputs, size_t index,
            const ct_vad_options *options, ct_annotation *regions);

#endif
