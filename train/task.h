/* A task turns a batch into a loss. It is all that the one loop needs to know about a kind of model. */
#ifndef CT_TRAIN_TASK_H
#define CT_TRAIN_TASK_H

#include "data/loader/loader.h"
#include "models/model.h"

/* The loop divides the sum of the losses by the sum of the weights, over all batches and ranks of a step. So
 * the result does not depend on how the examples were dealt, unless the loss itself compares them. */
typedef struct {
    ct_tensor loss; /* (1) */
    double weight;
} ct_objective;

/* An error rate, as its two sums. */
typedef struct {
    double errors, total;
} ct_tally;

typedef struct {
    const ct_model_kind *model_kind;
    const char *metric; /* the name of its error rate */
    /* Reads the keys under `loss.`, and may declare parameters under `loss.`, which an export leaves out.
     * Returns the task's state, or NULL on failure. */
    void *(*open)(ct_model *model, ct_config *config);
    /* For a batch that is not empty. Only validation gives a tally, and only then may it wait for the device.
     */
    ct_objective (*evaluate)(void *state, ct_context *context, const ct_batch *batch, ct_tally *tally);
    void (*close)(void *state);
    /* Optional: the loss of odd steps, whose batches are windows of the recordings of `data.recordings`. Only
     * even steps then draw from `data.train`. */
    ct_objective (*evaluate_windows)(void *state, ct_context *context, const ct_batch *batch);
} ct_task;

extern const ct_task ct_ctc_task;
extern const ct_task ct_tandem_task;
extern const ct_task ct_detection_task;
extern const ct_task ct_segmentation_task;
extern const ct_task ct_diarization_task;
extern const ct_task ct_lfmmi_task;
extern const ct_task ct_multitask_task;
extern const ct_task ct_speaker_task;
extern const ct_task ct_surt_task, ct_transducer_task;

#endif
