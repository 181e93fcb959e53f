#include "infer/cluster/merging.h"

/* A mean over little sound is noisy, so its cosines are low: they gain this much over the root of its
 * seconds. Once a cluster is well heard, more sound changes nothing, so a long recording gives no more
 * speakers than a short one. */
#define ALLOWANCE 1.4
#define WELL_HEARD_SECONDS 40.0
/* In hours, a speaker's laughs or whispers add up to a well-heard cluster. So a cluster that is small beside
 * another keeps the allowance that it would have in a short recording, up to a limit that spares those who
 * just say little. */
#define LONG_SECONDS 100.0
#define MOST_FOR_SHARE 0.25
/* A cluster with less sound has less say in how alike strangers are. */
#define STRANGER_SECONDS 20.0

static double seconds_of(const ct_vbx *vbx, int speaker) {
    return vbx->counts[speaker] / vbx->settings.evidence;
}

/* Its seconds, had the recording been so much shorter that the larger speaker had no more than LONG_SECONDS.
 */
static double seconds_beside(const ct_vbx *vbx, int speaker, int larger) {
    return seconds_of(vbx, speaker) * fmin(LONG_SECONDS / seconds_of(vbx, larger), 1);
}

static double allowance(double seconds) {
    return ALLOWANCE * fmax(1 / sqrt(seconds + 0.01) - 1 / sqrt(WELL_HEARD_SECONDS), 0);
}

/* The cosine of two speakers' means, on a scale where strangers have 0, and the allowance for the lesser one.
 */
static double likeness(const ct_vbx *vbx, ct_dense cosines, double strangers, int a, int b) {
    int larger = vbx->counts[a] > vbx->counts[b] ? a : b, lesser = a + b - larger;
    double for_share = fmin(allowance(seconds_beside(vbx, lesser, larger)), MOST_FOR_SHARE);
    return (ct_row(cosines, a)[b] - strangers) / (1 - strangers) +
           fmax(allowance(seconds_of(vbx, lesser)), for_share);
}

/* A room or a microphone makes all voices more alike. So the cosine of strangers is the mean over the pairs
 * here who surely are such, with that of training as one more pair. */
static double cosine_of_strangers(const ct_vbx *vbx, ct_dense cosines, double trained) {
    double sum = trained, total = 1;
    int largest = ct_largest(vbx->counts, vbx->speaker_count, -1);
    for (int b = 0; b < cosines.rows; b++)
        for (int a = 0; a < b; a++) {
            double weight = fmin(seconds_beside(vbx, a, largest) / STRANGER_SECONDS, 1) *
                            fmin(seconds_beside(vbx, b, largest) / STRANGER_SECONDS, 1);
            if (likeness(vbx, cosines, trained, a, b) < CT_LEAST_LIKENESS) {
                sum += weight * ct_row(cosines, a)[b];
                total += weight;
            }
        }
    return sum / total;
}

bool ct_merge_most_alike(ct_vbx *vbx, ct_dense points, double typical_cosine, double threshold) {
    ct_workspace space = {.error = vbx->space->error};
    ct_dense means = ct_dense_product(&space, ct_transposed(vbx->shares), points);
    ct_dense_normalize(means);
    ct_dense cosines = ct_dense_product(&space, means, ct_transposed(means));
    double strangers = cosine_of_strangers(vbx, cosines, typical_cosine);
    int kept = -1, joined = -1;
    for (int b = 0; b < cosines.rows; b++)
        for (int a = 0; a < b; a++)
            if (likeness(vbx, cosines, strangers, a, b) >= threshold) {
                threshold = likeness(vbx, cosines, strangers, a, b);
                kept = a;
                joined = b;
            }
    if (kept >= 0)
        ct_vbx_merge(vbx, kept, joined);
    return ct_workspace_free(&space) && kept >= 0;
}
