/* Normalisation of log filterbanks over a sliding window, which makes a frame depend on its neighbours alone.
 * The window is centred on its frame, and stops at the ends of the signal without getting shorter. */
#ifndef CT_DATA_FEATURES_NORMALIZE_H
#define CT_DATA_FEATURES_NORMALIZE_H

#include "base/config.h"

typedef enum {
    CT_NORMALIZE_MEAN,  /* subtracts each bin's mean, and with it the colour of the microphone and the room */
    CT_NORMALIZE_LEVEL, /* subtracts only the level, and keeps that colour, which helps to tell seats apart */
    CT_NORMALIZE_NONE,
} ct_normalization_kind;

typedef struct {
    ct_normalization_kind kind;
    int window; /* in frames */
} ct_normalization;

/* From `model.normalize` and `model.normalize_frames`. */
ct_normalization ct_normalization_read(ct_config *config);

/* From `features` (frames, width) into `normalized`, which is other memory. */
bool ct_normalize_features(ct_normalization normalization, const float *features, int64_t frames, int width,
                           float *normalized, ct_error *error);

#endif
