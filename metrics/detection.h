/* How well a hypothesis finds the time in which speakers talk, whoever they are. */
#ifndef CT_METRICS_DETECTION_H
#define CT_METRICS_DETECTION_H

#include "metrics/timeline.h"

typedef struct {
    ct_time found, missed, false_alarm;
} ct_detection_times;

typedef struct {
    int reference, hypothesis;
} ct_least_speakers;

/* Compares the time in which at least so many speakers talk: 1 for speech, 2 for overlap. */
bool ct_detection_compute(const ct_comparison *comparison, const ct_time_options *options,
                          ct_least_speakers least, ct_detection_times *detection, ct_error *error);

#endif
