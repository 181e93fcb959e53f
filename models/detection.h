/* What every model that detects speech shares: its three classes, and the settings under `detect.` by which
 * a recording is cut into windows and the classes' probabilities become labels. */
#ifndef CT_MODELS_DETECTION_H
#define CT_MODELS_DETECTION_H

#include "base/config.h"

/* The number of speakers who talk, with 2 for any more than one. */
typedef enum { CT_SILENCE, CT_SINGLE, CT_OVERLAP, CT_TALK_CLASSES } ct_talk_class;

typedef struct {
    double window_seconds, step_seconds; /* what the network sees at once, and how far apart windows start */
    /* The probability above which a frame, taken alone, is speech; and above which speech is overlap. */
    double threshold, overlap_threshold;
    double switch_penalty;               /* the cost of a change of label, in nats times seconds */
    double min_seconds[CT_TALK_CLASSES]; /* of a run of one label */
    double max_seconds[CT_TALK_CLASSES]; /* 0 for no limit */
    double fill_pauses; /* seconds: after decoding, a shorter pause between speech becomes speech */
} ct_detect_settings;

/* Reads the keys under `detect.`, for a model's `declare`. The arguments are the window's defaults. */
ct_detect_settings ct_detect_settings_read(ct_config *config, double window_seconds, double step_seconds);

#endif
