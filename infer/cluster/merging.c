#include "infer/cluster/merging.h"

/* Fitted to pairs of clusters from the meetings of recipes/clustering/held-out.sh. */
#define BIAS (-10.5)
#define PER_LOG_DISTANCE (-4.3)
#define PER_COSINE 3.8
#define PER_LOG_SHARE (-1.25)
#define PER_INTERRUPTION (-4.9)

/* In a mean over this much sound, the words and the noise still count as much as the voice. */
#define NOISY_SECONDS 3.0
/* A speaker's laughs and whispers add up with the hours, but stay a small share. The floor spares somebody
 * who just says little. */
#define LEAST_SHARE 0.005
#define LONGEST_JOIN (50 * CT_MILLISECOND)

typedef struct {
    ct_dense products;  /* (speakers, speakers): of their means */
    ct_dense handovers; /* (speakers, speakers): how often an overlap leads from one to the other */
    double *seconds, all_seconds;
    double strangers; /* the squared distance that the PLDA expects between two speakers */
} clusters;

static ct_dense count_handovers(ct_workspace *space, const ct_vbx *vbx, const ct_cluster_window *windows) {
    ct_dense counts = ct_dense_new(space, vbx->speaker_count, vbx->speaker_count);
    for (int i = 0, before = -1; i < vbx->points.rows; i++) {
        if (i > 0 && windows[i].start - windows[i - 1].end > LONGEST_JOIN)
            before = -1;
        if (windows[i].has_overlap)
            continue;
        for (int s = 0; before >= 0 && before < i - 1 && s < counts.rows; s++)
            ct_add_scaled(ct_row(counts, s), ct_row(vbx->posteriors, i), ct_row(vbx->posteriors, before)[s],
                          counts.columns);
        before = i;
    }
    return counts;
}

static clusters measure(ct_workspace *space, const ct_vbx *vbx, const ct_cluster_window *windows) {
    ct_dense means = ct_dense_new(space, vbx->speaker_count, vbx->points.columns);
    clusters all = {.handovers = count_handovers(space, vbx, windows),
                    .seconds = ct_workspace_take(space, (size_t)vbx->speaker_count, sizeof(double))};
    for (int s = 0; all.seconds && s < means.rows; s++) {
        ct_add_scaled(ct_row(means, s), ct_row(vbx->sums, s), 1 / (vbx->counts[s] + 1e-12), means.columns);
        all.all_seconds += all.seconds[s] = vbx->counts[s] / vbx->settings.evidence + 0.01;
    }
    for (int d = 0; d < means.columns; d++)
        all.strangers += 2 * vbx->between[d];
    all.products = ct_dense_product(space, means, ct_transposed(means));
    return all;
}

/* Nobody interrupts themself. This is the share of the two's overlaps that lead from one to the other. */
static double interruption(ct_dense handovers, int a, int b) {
    double across = ct_row(handovers, a)[b] + ct_row(handovers, b)[a];
    return across / (across + ct_row(handovers, a)[a] + ct_row(handovers, b)[b] + 1);
}

/* A room or a microphone moves all voices one way, which raises their cosines but leaves their distances. */
static double log_odds(const clusters *all, int a, int b) {
    double aa = ct_row(all->products, a)[a], bb = ct_row(all->products, b)[b],
           ab = ct_row(all->products, a)[b];
    double noise = 1 + NOISY_SECONDS / (all->seconds[a] + 1) + NOISY_SECONDS / (all->seconds[b] + 1);
    double distance = fmax((aa + bb - 2 * ab) / noise / all->strangers, 1e-9);
    double share = fmax(fmin(all->seconds[a], all->seconds[b]) / all->all_seconds, LEAST_SHARE);
    return BIAS + PER_LOG_DISTANCE * log(distance) + PER_COSINE * ab / sqrt(aa * bb + 1e-30) +
           PER_LOG_SHARE * log(share) + PER_INTERRUPTION * interruption(all->handovers, a, b);
}

bool ct_merge_most_alike(ct_vbx *vbx, const ct_cluster_window *windows, double threshold) {
    ct_workspace space = {.error = vbx->space->error};
    clusters all = measure(&space, vbx, windows);
    int kept = -1, joined = -1;
    double best = -INFINITY;
    for (int b = 0; b < all.products.rows; b++)
        for (int a = 0; a < b; a++)
            if (log_odds(&all, a, b) > best)
                best = log_odds(&all, kept = a, joined = b);
    bool merges = kept >= 0 && 1 / (1 + exp(-best)) >= threshold;
    if (merges)
        ct_vbx_merge(vbx, kept, joined);
    return ct_workspace_free(&space) && merges;
}
