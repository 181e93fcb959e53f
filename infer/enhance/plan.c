#include "infer/enhance/plan.h"

static bool add_pieces(ct_enhance_plan *plan, ct_segment_piece whole, int64_t longest, ct_error *error) {
    int64_t length = whole.end - whole.start, count = length > 0 ? (length + longest - 1) / longest : 0;
    for (int64_t i = 0; i < count; i++) {
        ct_segment_piece piece = whole;
        piece.start = whole.start + length * i / count;
        piece.end = whole.start + length * (i + 1) / count;
        piece.is_first = i == 0;
        piece.is_last = i == count - 1;
        if (!CT_PUSH(&plan->pieces, error, piece))
            return false;
    }
    return true;
}

static int by_start(const void *left, const void *right) {
    const ct_segment_piece *a = left, *b = right;
    if (a->start != b->start)
        return a->start < b->start ? -1 : 1;
    return (a->segment > b->segment) - (a->segment < b->segment);
}

bool ct_plan_enhancement(ct_enhance_plan *plan, ct_segments segments, const ct_array *array,
                         ct_plan_limits limits, ct_error *error) {
    *plan = (ct_enhance_plan){0};
    for (size_t i = 0; i < segments.count; i++) {
        const ct_segment *segment = &segments.items[i];
        ct_segment_piece whole = {
            .segment = i,
            .speaker = segment->speaker,
            .start = ct_time_to_samples(segment->start, array->sample_rate),
            .end = CT_MIN(ct_time_to_samples(segment->end, array->sample_rate), array->sample_count)};
        if (!add_pieces(plan, whole, limits.longest_piece, error))
            return false;
    }
    ct_segment_piece *pieces = plan->pieces.items;
    if (plan->pieces.count > 0)
        qsort(pieces, plan->pieces.count, sizeof *pieces, by_start);
    for (size_t first = 0, next; first < plan->pieces.count; first = next) {
        int64_t start = pieces[first].start, end = pieces[first].end;
        for (next = first + 1;
             next < plan->pieces.count && CT_MAX(end, pieces[next].end) - start <= limits.longest_batch;
             next++)
            end = CT_MAX(end, pieces[next].end);
        ct_batch_of_pieces batch = {pieces + first, next - first, CT_MAX(start - limits.context, 0),
                                    CT_MIN(end + limits.context, array->sample_count)};
        if (!CT_PUSH(&plan->batches, error, batch))
            return false;
    }
    return true;
}

void ct_enhance_plan_free(ct_enhance_plan *plan) {
    free(plan->pieces.items);
    free(plan->batches.items);
}
