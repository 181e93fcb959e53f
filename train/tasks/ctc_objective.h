/* The CTC loss of a batch's transcripts under wav2vec 2.0. Each example's loss is divided by its tokens, and
 * weighs 1. An example whose transcript is of no use is left out, with one warning that names its cut. */
#ifndef CT_TRAIN_TASKS_CTC_OBJECTIVE_H
#define CT_TRAIN_TASKS_CTC_OBJECTIVE_H

#include "models/wav2vec2.h"
#include "train/tasks/wav2vec_batch.h"

/* Start from {.model = ...}, whose network begins with a ct_wav2vec2. */
typedef struct {
    const ct_model *model;
    bool text_is_optional; /* an example without any is left out in silence */
    ct_map reported;

    /* Of the current batch's chosen examples. */
    CT_ARRAY(int32_t) rows, lengths, token_counts;
    ct_tokens tokens; /* one transcript after another */
} ct_ctc_objective;

void ct_ctc_objective_free(ct_ctc_objective *ctc);

/* Runs on from `state`, with a random `share` of the examples. The tally, if any, counts word errors. */
ct_objective ct_ctc_evaluate(ct_ctc_objective *ctc, const ct_wav2vec_feed *feed, ct_context *context,
                             const ct_batch *batch, ct_wav2vec_state state, double share, ct_tally *tally);

#endif
