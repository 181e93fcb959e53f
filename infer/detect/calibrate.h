/* Fitting the fusions of a multilingual detector to labelled recordings. */
#ifndef CT_INFER_DETECT_CALIBRATE_H
#define CT_INFER_DETECT_CALIBRATE_H

#include "data/loader/loader.h"
#include "infer/detect/votes.h"

/* The frames that got the same votes. */
typedef struct {
    ct_votes votes;
    double speech, other;
} ct_vote_count;

/* Zero is its empty state; free(counts.items) ends it. */
typedef CT_ARRAY(ct_vote_count) ct_vote_counts;

/* Runs the model over corpora, whose turns say what is speech. Fails unless they hold both kinds of frame. */
bool ct_count_votes(ct_context *context, const ct_model *model, ct_path_list corpora, ct_progress *progress,
                    ct_vote_counts *counts);

/* Logistic regression on the votes, with the bias moved to where the half total error rate is least: the mean
 * of the shares of speech and of other frames that are misjudged. Also the single language with fewest
 * errors. */
ct_fusion ct_fit_fusion(ct_vote_counts *counts, int language_count);

/* The misjudged frames over the frames of speech, before smoothing. */
double ct_fusion_error(const ct_fusion *fusion, int language_count, const ct_vote_counts *counts);

/* Writes a model that was loaded on the context, with this fusion. */
bool ct_save_with_fusion(ct_context *context, const ct_model *model, const ct_fusion *fusion,
                         const char *path);

#endif
