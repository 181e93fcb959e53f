/* Inside infer/enhance/: how segments are cut into pieces, and which pieces share a window. Times are
 * samples. */
#ifndef CT_INFER_ENHANCE_PLAN_H
#define CT_INFER_ENHANCE_PLAN_H

#include "infer/enhance/enhance.h"

typedef struct {
    size_t segment;
    int speaker;
    int64_t start, end;
    bool is_first, is_last;
} ct_segment_piece;

typedef struct {
    const ct_segment_piece *pieces;
    size_t count;
    int64_t start, end; /* of the window: the pieces and their context */
} ct_batch_of_pieces;

/* Both lists are by rising start. */
typedef struct {
    CT_ARRAY(ct_segment_piece) pieces;
    CT_ARRAY(ct_batch_of_pieces) batches;
} ct_enhance_plan;

typedef struct {
    int64_t longest_piece;
    int64_t longest_batch; /* of more than one piece */
    int64_t context;
} ct_plan_limits;

/* With the FFT size and the hop filled in. */
ct_enhance_options ct_enhance_resolve(const ct_enhance_options *options, int sample_rate);
ct_plan_limits ct_enhance_limits(const ct_enhance_options *resolved, int sample_rate);

/* Free it on failure too. */
bool ct_plan_enhancement(ct_enhance_plan *plan, ct_segments segments, const ct_array *array,
                         ct_plan_limits limits, ct_error *error);
void ct_enhance_plan_free(ct_enhance_plan *plan);

#endif
