#include "infer/cluster/methods.h"

#include "infer/cluster/merging.h"
#include "infer/cluster/spectral.h"

/* Turn cosines, and the entries of spectral rows, into something like log likelihoods. */
#define COSINE_SHARPNESS 15.0
#define SPECTRAL_SHARPNESS 5.0

/* The default threshold of agglomerative clustering without a PLDA. */
#define LEAST_COSINE 0.33

/* In agglomerative clustering, a cluster with less sound is no speaker. */
#define LEAST_SPEAKER_SECONDS 3.0

/* The first clusters of the default method have about this much sound each. */
#define FIRST_CLUSTER_SECONDS 8.0
#define SHORTEST_FIRST_WINDOW (800 * CT_MILLISECOND)

enum { MOST_ROUNDS = 40, FIRST_ROUNDS = 5, ROUNDS_AFTER_MERGE = 2 };

/* The paper's, for a step of 0.25 s: F_a = 0.3, F_b = 17, and 0.99 to stay. */
static const ct_vbx_settings published = {
    .evidence = 1.2, .regularization = 17, .stay = 0.96, .stay_at_break = 0.5};
/* No speaker is pushed out, as merging sets the count. */
static const ct_vbx_settings cautious = {
    .evidence = 0.14, .regularization = 1, .stay = 0.8, .stay_at_break = 0.3};

static double threshold_or(const ct_cluster_job *job, double fallback) {
    return job->options->has_threshold ? job->options->threshold : fallback;
}

static double seconds_of_sound(const ct_cluster_job *job) {
    ct_window_cells cells = {.windows = job->windows, .count = job->points.rows};
    ct_time total = 0;
    while (cells.next < cells.count) {
        ct_cluster_window cell = ct_next_cell(&cells);
        total += cell.end - cell.start;
    }
    return ct_time_to_seconds(CT_MAX(total, 1));
}

static void label_by(ct_cluster_job *job, ct_dense preferences) {
    for (int i = 0; !ct_failed(job->space.error) && i < preferences.rows; i++)
        job->labels[i] = ct_largest(ct_row(preferences, i), preferences.columns, -1);
}

void ct_score_by_cosine(ct_cluster_job *job, int speaker_count) {
    ct_dense means = ct_dense_new(&job->space, speaker_count, job->points.columns);
    for (int i = 0; means.values && i < job->points.rows; i++)
        ct_add_scaled(ct_row(means, job->labels[i]), ct_row(job->points, i), 1, means.columns);
    ct_dense_normalize(means);
    ct_dense_scale(means, COSINE_SHARPNESS);
    job->scores = ct_dense_product(&job->space, job->points, ct_transposed(means));
}

void ct_cluster_by_spectrum(ct_cluster_job *job) {
    ct_dense points = job->points;
    if (job->options->plda) {
        points = ct_plda_project(&job->space, job->options->plda, points);
        ct_plda_score_terms(&job->space, job->options->plda, points);
        ct_dense_normalize(points);
    }
    job->scores = ct_spectral_cluster(&job->space, points, job->windows, job->fewest, job->most);
    ct_dense_scale(job->scores, SPECTRAL_SHARPNESS);
    label_by(job, job->scores);
}

/* By the mean PLDA score, or else the mean cosine. */
static int agglomerate(ct_cluster_job *job, double threshold, int most) {
    const ct_plda *plda = job->options->plda;
    ct_dense points = plda ? ct_plda_project(&job->space, plda, job->points) : job->points;
    const double *offsets = plda ? ct_plda_score_terms(&job->space, plda, points) : NULL;
    double share = fmin(LEAST_SPEAKER_SECONDS / seconds_of_sound(job), 0.1);
    ct_agglomeration options = {CT_LINK_AVERAGE, threshold, job->fewest, most,
                                (size_t)ceil(share * points.rows)};
    return ct_agglomerate_rows(points, offsets, &options, job->labels, job->space.error);
}

static double agglomeration_threshold(const ct_cluster_job *job) {
    return threshold_or(job, job->options->plda ? ct_plda_middle_score(job->options->plda) : LEAST_COSINE);
}

void ct_cluster_by_agglomeration(ct_cluster_job *job) {
    ct_score_by_cosine(job, agglomerate(job, agglomeration_threshold(job), job->most));
}

/* From the job's labels. */
static void resegment(ct_cluster_job *job, const ct_plda *plda, const ct_vbx_settings *settings, int count,
                      int rounds, double merge_threshold) {
    ct_vbx vbx;
    if (!plda || !ct_vbx_start(&vbx, &job->space, settings, ct_plda_project(&job->space, plda, job->points),
                               plda->between.values, job->windows, job->labels, count))
        return;
    ct_vbx_iterate(&vbx, rounds);
    while (
        vbx.speaker_count > job->fewest &&
        ct_merge_most_alike(&vbx, job->windows, vbx.speaker_count > job->most ? -INFINITY : merge_threshold))
        ct_vbx_iterate(&vbx, ROUNDS_AFTER_MERGE);
    job->scores = vbx.scores;
    label_by(job, vbx.posteriors);
}

/* Without a PLDA, one is trained on the recording itself, with spectral clusters for speakers. */
static void resegment_spectral_clusters(ct_cluster_job *job, double merge_threshold) {
    ct_cluster_by_spectrum(job);
    int count = ct_renumber(job->labels, job->points.rows, job->scores.columns, job->space.error);
    ct_score_by_cosine(job, count);
    if (count < 2 || job->points.rows < 4 * count)
        return;
    ct_plda *own = ct_plda_train(job->points, job->labels, &(ct_plda_options){count, 0.5}, job->space.error);
    resegment(job, own, &published, count, MOST_ROUNDS, merge_threshold);
    ct_plda_free(own);
}

void ct_cluster_by_vbx(ct_cluster_job *job) {
    if (!job->options->plda) {
        resegment_spectral_clusters(job, threshold_or(job, INFINITY));
        return;
    }
    int count = agglomerate(job, agglomeration_threshold(job), CT_VBX_MAX_SPEAKERS);
    resegment(job, job->options->plda, &published, count, MOST_ROUNDS, INFINITY);
}

/* Ward's clusters of the windows that are long and have one speaker, if there are enough of those. */
static int find_first_clusters(ct_cluster_job *job) {
    int wanted = (int)fmin(ceil(seconds_of_sound(job) / FIRST_CLUSTER_SECONDS),
                           1.5 * CT_MAX(job->most, CT_DEFAULT_MAX_SPEAKERS));
    wanted = CT_MIN(CT_MAX(wanted, job->fewest + 3), job->points.rows);
    int *chosen = ct_workspace_take(&job->space, 2 * (size_t)job->points.rows, sizeof *chosen), count = 0;
    if (!chosen)
        return -1;
    for (int i = 0; i < job->points.rows; i++)
        if (!job->windows[i].has_overlap &&
            job->windows[i].end - job->windows[i].start >= SHORTEST_FIRST_WINDOW)
            chosen[count++] = i;
    if (count < wanted)
        for (count = 0; count < job->points.rows; count++)
            chosen[count] = count;
    ct_dense points = ct_plda_project(&job->space, job->options->plda,
                                      ct_dense_pick(&job->space, job->points, chosen, count));
    ct_plda_score_terms(&job->space, job->options->plda, points);
    int *found = chosen + job->points.rows;
    wanted = ct_agglomerate_rows(points, NULL,
                                 &(ct_agglomeration){CT_LINK_WARD, .min_count = wanted, .max_count = wanted},
                                 found, job->space.error);
    for (int i = 0, next = 0; i < job->points.rows; i++)
        job->labels[i] = next < count && chosen[next] == i ? found[next++] : -1;
    return wanted;
}

void ct_cluster_by_merging(ct_cluster_job *job) {
    if (job->options->plda)
        resegment(job, job->options->plda, &cautious, find_first_clusters(job), FIRST_ROUNDS,
                  threshold_or(job, CT_LEAST_LIKENESS));
    else
        resegment_spectral_clusters(job, threshold_or(job, CT_LEAST_LIKENESS));
}
