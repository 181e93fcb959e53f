#include "infer/cluster/vbx.h"

#include <string.h>

/* A longer window is no better evidence than one of this length. */
#define LONGEST_EVIDENCE (3 * CT_SECOND)
#define OVERLAP_VOTE 1e-3
/* A speaker is gone who has less than this many seconds; and all is settled once the log likelihood gains
 * less. */
#define FADED_SECONDS 1e-3
#define SETTLED 1e-3

static void weigh_windows(ct_vbx *vbx, const ct_cluster_window *windows) {
    ct_window_cells cells = {.windows = windows, .count = vbx->points.rows};
    for (int i = 0; i < cells.count; i++) {
        ct_cluster_window cell = ct_next_cell(&cells);
        double seconds =
            ct_time_to_seconds(CT_MAX(CT_MIN(cell.end - cell.start, LONGEST_EVIDENCE), 10 * CT_MILLISECOND));
        vbx->weights[i] = vbx->settings.evidence * seconds;
        vbx->votes[i] = vbx->weights[i] * (windows[i].has_overlap ? OVERLAP_VOTE : 1);
        if (i > 0)
            vbx->stays[i] = ct_shared_time(windows[i - 1], windows[i]) > 0
                                ? pow(vbx->settings.stay,
                                      fmax(ct_time_to_seconds(windows[i].start - windows[i - 1].start), 0.01))
                                : vbx->settings.stay_at_break;
    }
}

static void gather_statistics(ct_vbx *vbx) {
    memset(vbx->counts, 0, (size_t)vbx->speaker_count * sizeof(double));
    for (int i = 0; i < vbx->shares.rows; i++)
        for (int s = 0; s < vbx->speaker_count; s++)
            vbx->counts[s] += ct_row(vbx->shares, i)[s] = vbx->votes[i] * ct_row(vbx->posteriors, i)[s];
    ct_dense_multiply(vbx->space, vbx->sums, ct_transposed(vbx->shares), vbx->points);
}

bool ct_vbx_start(ct_vbx *vbx, ct_workspace *space, const ct_vbx_settings *settings, ct_dense points,
                  const double *between, const ct_cluster_window *windows, const int *labels,
                  int speaker_count) {
    ct_dense for_points = ct_dense_new(space, 4, points.rows),
             for_speakers = ct_dense_new(space, 2, speaker_count);
    *vbx = (ct_vbx){space,
                    *settings,
                    points,
                    between,
                    .speaker_count = speaker_count,
                    .posteriors = ct_dense_new(space, points.rows, speaker_count),
                    .scores = ct_dense_new(space, points.rows, speaker_count),
                    .likelihoods = ct_dense_new(space, points.rows, speaker_count),
                    .shares = ct_dense_new(space, points.rows, speaker_count),
                    .sums = ct_dense_new(space, speaker_count, points.columns),
                    .means = ct_dense_new(space, speaker_count, points.columns)};
    if (ct_failed(space->error))
        return false;
    vbx->weights = ct_row(for_points, 0);
    vbx->stays = ct_row(for_points, 1);
    vbx->votes = ct_row(for_points, 2);
    vbx->scales = ct_row(for_points, 3);
    vbx->counts = ct_row(for_speakers, 0);
    vbx->priors = ct_row(for_speakers, 1);
    weigh_windows(vbx, windows);
    for (int i = 0; i < points.rows; i++)
        if (labels[i] >= 0)
            ct_row(vbx->posteriors, i)[labels[i]] = 1;
    for (int s = 0; s < speaker_count; s++)
        vbx->priors[s] = 1.0 / speaker_count;
    gather_statistics(vbx);
    return !ct_failed(space->error);
}

static void score_windows(ct_vbx *vbx) {
    double costs[CT_VBX_MAX_SPEAKERS] = {0}, regularization = vbx->settings.regularization;
    for (int s = 0; s < vbx->speaker_count; s++)
        for (int d = 0; d < vbx->points.columns; d++) {
            double variance = 1 / (1 / vbx->between[d] + vbx->counts[s] / regularization);
            double mean = ct_row(vbx->means, s)[d] = variance * ct_row(vbx->sums, s)[d] / regularization;
            costs[s] += (mean * mean + variance) / 2;
        }
    ct_dense_multiply(vbx->space, vbx->scores, vbx->points, ct_transposed(vbx->means));
    for (int i = 0; i < vbx->points.rows; i++)
        for (int s = 0; s < vbx->speaker_count; s++)
            ct_row(vbx->scores, i)[s] = vbx->weights[i] * (ct_row(vbx->scores, i)[s] - costs[s]);
}

/* Leaves the forward probabilities, scaled to sum to 1, in the posteriors. Returns the log likelihood. */
static double forward(ct_vbx *vbx) {
    double total = 0;
    for (int i = 0; i < vbx->points.rows; i++) {
        const double *scores = ct_row(vbx->scores, i), *before = ct_row(vbx->posteriors, CT_MAX(i - 1, 0));
        double *likelihoods = ct_row(vbx->likelihoods, i), *now = ct_row(vbx->posteriors, i);
        double top = scores[ct_largest(scores, vbx->speaker_count, -1)], stay = vbx->stays[i], sum = 0;
        for (int s = 0; s < vbx->speaker_count; s++) {
            likelihoods[s] = exp(fmax(scores[s] - top, -50));
            sum += now[s] = likelihoods[s] * (stay * before[s] + (1 - stay) * vbx->priors[s]);
        }
        for (int s = 0; s < vbx->speaker_count; s++)
            now[s] /= sum;
        vbx->scales[i] = sum;
        total += top + log(sum);
    }
    return total;
}

/* Completes the posteriors. A speaker's new prior is its share of the draws. */
static void backward(ct_vbx *vbx) {
    double later[CT_VBX_MAX_SPEAKERS], draws[CT_VBX_MAX_SPEAKERS] = {0}, all_draws = 0;
    for (int s = 0; s < vbx->speaker_count; s++)
        later[s] = 1;
    for (int i = vbx->points.rows - 1; i >= 0; i--) {
        double drawn = 0, stay = vbx->stays[i];
        for (int s = 0; s < vbx->speaker_count; s++) {
            ct_row(vbx->posteriors, i)[s] *= later[s];
            later[s] *= ct_row(vbx->likelihoods, i)[s] / vbx->scales[i];
            draws[s] += (1 - stay) * vbx->priors[s] * later[s];
            drawn += (1 - stay) * vbx->priors[s] * later[s];
        }
        for (int s = 0; s < vbx->speaker_count; s++)
            later[s] = stay * later[s] + drawn;
        all_draws += drawn;
    }
    for (int s = 0; s < vbx->speaker_count; s++)
        vbx->priors[s] = fmax(draws[s] / all_draws, 1e-30);
}

static void remove_column(ct_dense *matrix, int column) {
    double *to = matrix->values;
    for (int i = 0; i < matrix->rows; i++)
        for (int j = 0; j < matrix->columns; j++)
            if (j != column)
                *to++ = ct_row(*matrix, i)[j];
    matrix->columns--;
}

/* The statistics must then be gathered again. */
static void remove_speaker(ct_vbx *vbx, int speaker) {
    remove_column(&vbx->posteriors, speaker);
    remove_column(&vbx->scores, speaker);
    remove_column(&(ct_dense){vbx->priors, 1, .columns = vbx->speaker_count}, speaker);
    vbx->shares.columns = vbx->likelihoods.columns = vbx->sums.rows = vbx->means.rows = --vbx->speaker_count;
}

static void remove_faded(ct_vbx *vbx) {
    int before = vbx->speaker_count, busiest = ct_largest(vbx->counts, before, -1);
    for (int s = before - 1; s >= 0; s--)
        if (s != busiest && vbx->counts[s] < FADED_SECONDS * vbx->settings.evidence)
            remove_speaker(vbx, s);
    if (vbx->speaker_count < before)
        gather_statistics(vbx);
}

void ct_vbx_iterate(ct_vbx *vbx, int rounds) {
    double likelihood = -INFINITY;
    for (int round = 0; round < rounds && !ct_failed(vbx->space->error); round++) {
        double before = likelihood;
        score_windows(vbx);
        likelihood = forward(vbx);
        backward(vbx);
        gather_statistics(vbx);
        remove_faded(vbx);
        if (fabs(likelihood - before) < SETTLED)
            break;
    }
}

void ct_vbx_merge(ct_vbx *vbx, int kept, int joined) {
    for (int i = 0; i < vbx->points.rows; i++)
        ct_row(vbx->posteriors, i)[kept] += ct_row(vbx->posteriors, i)[joined];
    vbx->priors[kept] += vbx->priors[joined];
    remove_speaker(vbx, joined);
    gather_statistics(vbx);
}
