/* Who talks in each frame of a batch, on the host. A speaker is active in the frames whose middles they
 * cover. Only those who are active somewhere get a column, up to CT_MAX_PIT_SPEAKERS. Zero is its empty
 * state. */
#ifndef CT_TRAIN_TASKS_ACTIVITY_LABELS_H
#define CT_TRAIN_TASKS_ACTIVITY_LABELS_H

#include "losses/prototypes.h"
#include "train/task.h"

typedef struct {
    int batch, frames, speakers;
    CT_ARRAY(int32_t) lengths, speaker_counts; /* (B) */
    CT_ARRAY(const char *) names;              /* (B, S) */
    CT_ARRAY(float) targets;                   /* (B, T, S) */
} ct_activity_labels;

/* For frames that are `stride` feature frames each. */
bool ct_activity_labels_fill(ct_activity_labels *labels, const ct_batch *batch,
                             const ct_feature_options *features, int stride, ct_error *error);
/* For a network that says itself how many frames each example has. */
bool ct_activity_labels_fill_frames(ct_activity_labels *labels, const ct_batch *batch, int sample_rate,
                                    int frame_samples, const int32_t *lengths, ct_error *error);
void ct_activity_labels_free(ct_activity_labels *labels);

/* Each speaker of each example is a class, made of the frames where they talk alone. A frame's rivals are all
 * the other speakers of the batch, but for those who have the name of one of its own example's. */
ct_prototype_classes ct_activity_classes(const ct_activity_labels *labels, ct_context *context);

/* Adds the frame-level DER of one example, for the first `said` columns of logits (T, stride). */
void ct_activity_tally(const ct_activity_labels *labels, int example, const float *logits, int stride,
                       int said, ct_tally *tally, ct_error *error);

#endif
