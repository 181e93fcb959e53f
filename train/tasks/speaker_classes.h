/* The speakers of the training corpora as classes, and the loss that tells them apart. A speaker at each of
 * `data.speeds` is a class of their own. Names count across corpora: the same name is the same person.
 *
 * The classes' centres are the parameter `loss.centres`. Like every parameter under `loss.`, it is in
 * checkpoints and not in an exported model. */
#ifndef CT_TRAIN_TASKS_SPEAKER_CLASSES_H
#define CT_TRAIN_TASKS_SPEAKER_CLASSES_H

#include "losses/aam.h"
#include "train/task.h"

typedef struct {
    ct_map names;
    double speeds[CT_MAX_SPEEDS];
    size_t speed_count;
    ct_aam_options aam;
    const ct_tensor *centres; /* (classes, D) */
} ct_speaker_classes;

/* Reads the corpora of `data.train`, `loss.margin` and `loss.scale`. A failure sticks to the config. */
void ct_speaker_classes_open(ct_speaker_classes *classes, ct_parameters *parameters, ct_config *config,
                             int dimension);
void ct_speaker_classes_free(ct_speaker_classes *classes);

/* -1 for a speaker who is not in the training corpora. */
int32_t ct_speaker_class(const ct_speaker_classes *classes, const ct_example_turn *turn);

#endif
