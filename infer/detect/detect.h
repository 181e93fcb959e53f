/* Where there is speech, and where it overlaps, by any model that can tell. Samples go in block by block, so
 * one read of a pipe can feed other models too; all that grows with the recording is 13 bytes a frame.
 *
 *     ct_detector *detector = ct_detector_open(context, model);
 *     while (...)
 *         ct_detector_push(detector, samples, count);        mono, at model->features.sample_rate
 *     const ct_detection *found = ct_detector_finish(detector);
 *     ct_regions speech = {0};
 *     if (found && ct_detection_regions(found, CT_SINGLE, &speech, context->error))
 *         ...
 *     ct_detector_close(detector);
 *
 * Failures stick to the context. detector_kind.h says how to add a kind of model. */
#ifndef CT_INFER_DETECT_DETECT_H
#define CT_INFER_DETECT_DETECT_H

#include "infer/inputs.h"
#include "models/detection.h"
#include "models/model.h"

/* The bundled model. */
#define CT_DEFAULT_DETECTOR "tdnn-blstm"

typedef struct {
    float of[CT_TALK_CLASSES];
} ct_talk_probabilities;

/* Frame t stands for the samples from t * frame_samples on; the last may reach past the end. */
typedef struct {
    int sample_rate, frame_samples;
    int64_t sample_count;
    bool knows_overlap; /* if not, its probability is 0 throughout */
    CT_ARRAY(ct_talk_probabilities) frames;
    CT_ARRAY(uint8_t) labels; /* a ct_talk_class for each frame, once the recording has ended */
} ct_detection;

typedef struct ct_detector ct_detector;

/* Whether a model of this kind detects speech. */
bool ct_is_detector(const ct_model *model);
/* Fails unless it is one. */
bool ct_check_detector(const ct_model *model, ct_error *error);

/* For one recording. The context and the model must outlive it. */
ct_detector *ct_detector_open(ct_context *context, const ct_model *model);
void ct_detector_close(ct_detector *detector);

/* The model's own, of which all but the window may be changed until the recording ends. */
ct_detect_settings *ct_detector_settings(ct_detector *detector);

/* The result does not depend on the sizes of the blocks. */
bool ct_detector_push(ct_detector *detector, const float *samples, int64_t count);
/* The frames that are final so far, without labels. They lag by a batch of windows. */
const ct_detection *ct_detector_peek(const ct_detector *detector);
/* Ends the recording and decodes the labels. The result is the detector's; NULL on failure. */
const ct_detection *ct_detector_finish(ct_detector *detector);
/* Pushes all of input number `index`, and finishes. Progress goes from `index` to `index + 1`. */
const ct_detection *ct_detector_read(ct_detector *detector, ct_inputs *inputs, size_t index,
                                     ct_progress *progress);

typedef struct {
    ct_time start, end; /* never past the end of the audio */
    float confidence;   /* the mean probability of what was asked for */
} ct_region;

/* Zero is its empty state; free(regions.items) ends it. */
typedef CT_ARRAY(ct_region) ct_regions;

/* Where a frame starts, or else where the audio ends. */
ct_time ct_detection_time(const ct_detection *detection, int64_t frame);

/* Adds the runs of labels that are `least` or more, in order: CT_SINGLE gives speech, CT_OVERLAP overlap. */
bool ct_detection_regions(const ct_detection *detection, ct_talk_class least, ct_regions *regions,
                          ct_error *error);

#endif
