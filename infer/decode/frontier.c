#include "infer/decode/frontier.h"

#include <math.h>
#include <string.h>

enum { HISTOGRAM_BINS = 256 };

void ct_frontier_clear(ct_frontier *frontier) {
    if (frontier->slots)
        memset(frontier->slots, 0, frontier->slot_count * sizeof *frontier->slots);
    frontier->list.count = 0;
    frontier->best = -INFINITY;
}

static int32_t *slot_of(const ct_frontier *frontier, const ct_hypothesis *wanted) {
    uint64_t key = ((uint64_t)wanted->history << 32 ^ (uint64_t)wanted->unit << 20 ^ (uint64_t)wanted->node) *
                   UINT64_C(0x9E3779B97F4A7C15);
    size_t mask = frontier->slot_count - 1;
    for (size_t i = (size_t)(key >> 36) & mask;; i = (i + 1) & mask) {
        if (frontier->slots[i] == 0)
            return &frontier->slots[i];
        const ct_hypothesis *held = &frontier->list.items[frontier->slots[i] - 1];
        if (held->node == wanted->node && held->history == wanted->history && held->unit == wanted->unit)
            return &frontier->slots[i];
    }
}

static bool grow(ct_frontier *frontier, ct_error *error) {
    size_t slot_count = CT_MAX(2 * frontier->slot_count, 256);
    int32_t *slots = CT_RESERVE(&frontier->list, slot_count / 2, error)
                         ? ct_allocate(slot_count, sizeof *slots, error)
                         : NULL;
    if (!slots)
        return false;
    free(frontier->slots);
    frontier->slots = slots;
    frontier->slot_count = slot_count;
    for (size_t i = 0; i < frontier->list.count; i++)
        *slot_of(frontier, &frontier->list.items[i]) = (int32_t)i + 1;
    return true;
}

ct_hypothesis *ct_frontier_offer(ct_frontier *frontier, const ct_hypothesis *hypothesis, ct_error *error) {
    if (2 * frontier->list.count >= frontier->slot_count && !grow(frontier, error))
        return NULL;
    int32_t *slot = slot_of(frontier, hypothesis);
    if (*slot == 0)
        *slot = (int32_t)++frontier->list.count;
    else if (frontier->list.items[*slot - 1].score >= hypothesis->score)
        return NULL;
    frontier->best = CT_MAX(frontier->best, hypothesis->score);
    frontier->list.items[*slot - 1] = *hypothesis;
    return &frontier->list.items[*slot - 1];
}

float ct_frontier_cutoff(const ct_frontier *frontier, float beam, int most) {
    if (frontier->list.count <= (size_t)most)
        return frontier->best - beam;
    int counts[HISTOGRAM_BINS] = {0}, bins = 1;
    for (size_t i = 0; i < frontier->list.count; i++) {
        float bin = (frontier->best - frontier->list.items[i].score) * (HISTOGRAM_BINS / beam);
        if (bin < HISTOGRAM_BINS)
            counts[(int)bin]++;
    }
    for (int kept = counts[0]; bins < HISTOGRAM_BINS && kept + counts[bins] <= most; bins++)
        kept += counts[bins];
    return frontier->best - beam * (float)bins / HISTOGRAM_BINS;
}

void ct_frontier_free(ct_frontier *frontier) {
    free(frontier->list.items);
    free(frontier->slots);
    *frontier = (ct_frontier){0};
}
