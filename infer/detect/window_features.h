/* The features of a batch of windows. It is the whole state of a detector whose network reads features. */
#ifndef CT_INFER_DETECT_WINDOW_FEATURES_H
#define CT_INFER_DETECT_WINDOW_FEATURES_H

#include "infer/detect/windows.h"
#include "models/model.h"

typedef struct {
    const ct_model *model;
    ct_extractor *extractor;
    CT_ARRAY(float) values;
} ct_window_features;

/* NULL on failure. */
ct_window_features *ct_window_features_open(const ct_model *model, ct_error *error);
/* Fit to be a detector's `close`. */
void ct_window_features_close(void *state);

/* (count, frames * stride, width), until the next call; or NULL on failure. Each of the detector's frames is
 * `stride` frames of features. */
float *ct_window_features_of(ct_window_features *features, const ct_detector_windows *windows, int stride,
                             ct_error *error);

#endif
