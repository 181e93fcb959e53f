/* The likeliest labels of all frames, given limits on how long each label may last. Silence and overlap never
 * follow each other: two people hardly ever start or stop at the same moment.
 *
 * An HMM would need a state for each frame of the longest duration. The same path comes from scoring whole
 * runs, with S_c(t) the sum of class c's scores before frame t:
 *
 *     ended_c(t) = S_c(t) + the most, over t - max_c <= s <= t - min_c, of entered_c(s) - S_c(s)
 *     entered_c(s) = the most of ended_b(s) over the classes b that may precede c, less the penalty
 *
 * That is a maximum over a sliding window, so time is linear in the frames whatever the limits. */
#ifndef CT_INFER_DETECT_VITERBI_H
#define CT_INFER_DETECT_VITERBI_H

#include "infer/detect/detect.h"

typedef struct {
    double biases[CT_TALK_CLASSES]; /* added to log probabilities; -INFINITY forbids overlap */
    double switch_penalty;
    /* In frames: 1 <= min <= max. The recording's ends may cut a run short of its minimum. */
    int64_t min_frames[CT_TALK_CLASSES], max_frames[CT_TALK_CLASSES];
    int64_t fill_frames; /* afterwards, a pause of fewer frames between speech becomes speech */
} ct_viterbi_rules;

ct_viterbi_rules ct_viterbi_rules_of(const ct_detect_settings *settings, double frame_seconds,
                                     bool knows_overlap);

/* Fills `labels` (count). */
bool ct_viterbi(const ct_viterbi_rules *rules, const ct_talk_probabilities *frames, int64_t count,
                uint8_t *labels, ct_error *error);

#endif
