/* A kind of model as a detector. It only classifies the frames of windows: detect.c cuts the stream into
 * them, blends them where they overlap, and decodes. To add one, write infer/detect/NAME.c, declare it here
 * and list it in detect.c. */
#ifndef CT_INFER_DETECT_DETECTOR_KIND_H
#define CT_INFER_DETECT_DETECTOR_KIND_H

#include "infer/detect/detect.h"
#include "infer/detect/windows.h"

typedef struct {
    int frame_samples;
    int batch; /* the most windows to classify at once, up to CT_MAX_DETECTOR_BATCH */
    bool knows_overlap;
    ct_detect_settings settings;
} ct_detector_plan;

typedef struct {
    const ct_model_kind *model_kind;
    /* Fills the plan. Returns the state for one recording, or NULL on failure. */
    void *(*open)(ct_context *context, const ct_model *model, ct_detector_plan *plan);
    /* Fills `probabilities` (count, frames), on the host. A window may be as short as one frame. It runs in a
     * scope of its own, and a failure sticks to the context. */
    void (*classify)(void *state, ct_context *context, const ct_detector_windows *windows,
                     ct_talk_probabilities *probabilities);
    /* Optional. */
    void (*close)(void *state);
} ct_detector_kind;

extern const ct_detector_kind ct_multilingual_detector;
extern const ct_detector_kind ct_tandem_detector;
extern const ct_detector_kind ct_tdnn_blstm_detector;
extern const ct_detector_kind ct_pyannet_detector;

#endif
