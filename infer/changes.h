/* When the speaker changes, by a multitask model, for recordings of any length. */
#ifndef CT_INFER_CHANGES_H
#define CT_INFER_CHANGES_H

#include "infer/decode/recognizer.h"
#include "infer/inputs.h"

/* The head if the model has one, or else the word. */
typedef enum { CT_CHANGES_BY_EITHER, CT_CHANGES_BY_HEAD, CT_CHANGES_BY_TOKEN } ct_change_method;

typedef struct {
    ct_change_method method;
    float threshold;       /* of the head's probability; 0 for the model's own */
    ct_progress *progress; /* counts recordings, and parts of one */
} ct_change_finder_options;

typedef struct {
    ct_context *context;
    const ct_model *model;
    ct_change_finder_options options;
    ct_recognizer *recognizer; /* NULL for the head */
} ct_change_finder;

/* Close it on failure too. Failures go to the context's error. */
bool ct_change_finder_open(ct_change_finder *finder, ct_context *context, const ct_model *model,
                           ct_change_finder_options options);
void ct_change_finder_close(ct_change_finder *finder);

/* Cuts input number `index` at its changes, into turn1, turn2... They say nothing of who speaks. */
bool ct_find_turns(ct_change_finder *finder, ct_inputs *inputs, size_t index, ct_annotation *turns);

#endif
