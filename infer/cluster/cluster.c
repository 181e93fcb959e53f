/* What all methods share: leaving out vectors that say nothing, holding to the least number of speakers, and
 * choosing a second speaker for each window. */
#include "infer/cluster/methods.h"

const char *const ct_cluster_method_names[] = {"auto", "spectral", "ahc", "vbx", NULL};

static void (*const methods[])(ct_cluster_job *job) = {
    [CT_CLUSTER_AUTO] = ct_cluster_by_merging,
    [CT_CLUSTER_SPECTRAL] = ct_cluster_by_spectrum,
    [CT_CLUSTER_AGGLOMERATIVE] = ct_cluster_by_agglomeration,
    [CT_CLUSTER_VBX] = ct_cluster_by_vbx,
};

/* Who talks just before or after an overlap most likely talks in it: a speaker gains up to this much log
 * likelihood, less and less with the time to its nearest window. */
#define NEARNESS_BONUS 15.0
#define NEARNESS_SECONDS 0.5

static bool says_something(ct_points vectors, size_t row) {
    double squares = 0;
    for (int i = 0; i < vectors.width; i++)
        squares += pow(vectors.values[row * (size_t)vectors.width + (size_t)i], 2);
    return isnormal(squares);
}

static void take_points(ct_cluster_job *job, ct_points vectors, const ct_cluster_window *windows) {
    ct_dense points = ct_dense_new(&job->space, (int)vectors.count, vectors.width);
    ct_cluster_window *kept = ct_workspace_take(&job->space, vectors.count, sizeof *kept);
    job->labels = ct_workspace_take(&job->space, vectors.count, sizeof(int));
    points.rows = 0;
    for (size_t row = 0; job->labels && row < vectors.count; row++) {
        if (!says_something(vectors, row))
            continue;
        for (int i = 0; i < vectors.width; i++)
            ct_row(points, points.rows)[i] = vectors.values[row * (size_t)vectors.width + (size_t)i];
        kept[points.rows++] = windows[row];
    }
    ct_dense_normalize(points);
    job->points = points;
    job->windows = kept;
}

/* Halves the speaker who has most windows, as Ward's method does. */
static void split_largest(ct_cluster_job *job, int count) {
    ct_workspace space = {.error = job->space.error};
    double *sizes = ct_workspace_take(&space, (size_t)count, sizeof *sizes);
    int *members = ct_workspace_take(&space, 2 * (size_t)job->points.rows, sizeof *members), size = 0;
    if (members) {
        for (int i = 0; i < job->points.rows; i++)
            sizes[job->labels[i]]++;
        for (int i = 0, largest = ct_largest(sizes, count, -1); i < job->points.rows; i++)
            if (job->labels[i] == largest)
                members[size++] = i;
        ct_agglomeration halves = {CT_LINK_WARD, .min_count = 2, .max_count = 2};
        ct_agglomerate_rows(ct_dense_pick(&space, job->points, members, size), NULL, &halves, members + size,
                            space.error);
    }
    for (int i = 0; i < size; i++)
        if (members[size + i] == 1)
            job->labels[members[i]] = count;
    ct_workspace_free(&space);
}

/* Numbers the speakers by appearance, drops the scores of those without a window, and makes up the least
 * number. */
static void settle_speakers(ct_cluster_job *job) {
    int *columns = ct_workspace_take(&job->space, (size_t)job->scores.columns, sizeof *columns), count = 0;
    for (int i = 0; columns && i < job->points.rows; i++) {
        int known = 0;
        while (known < count && columns[known] != job->labels[i])
            known++;
        count += known == count;
        columns[known] = job->labels[i];
        job->labels[i] = known;
    }
    ct_dense scores = ct_dense_new(&job->space, job->points.rows, count);
    for (int i = 0; i < scores.rows; i++)
        for (int s = 0; s < count; s++)
            ct_row(scores, i)[s] = ct_row(job->scores, i)[columns[s]];
    job->scores = scores;
    if (count >= job->fewest)
        return;
    for (; count < job->fewest; count++)
        split_largest(job, count);
    ct_score_by_cosine(job, ct_renumber(job->labels, job->points.rows, count, job->space.error));
}

/* Adds each speaker's bonus for its nearest earlier window, or its nearest later one. */
static void add_nearness(const ct_cluster_job *job, ct_dense scores, bool backwards) {
    int nearest[CT_MAX_SPEAKERS];
    for (int s = 0; s < scores.columns; s++)
        nearest[s] = -1;
    for (int step = 0; step < scores.rows; step++) {
        int i = backwards ? scores.rows - 1 - step : step;
        for (int s = 0; s < scores.columns; s++) {
            if (nearest[s] < 0)
                continue;
            ct_time gap = job->windows[CT_MAX(i, nearest[s])].start - job->windows[CT_MIN(i, nearest[s])].end;
            ct_row(scores, i)[s] +=
                NEARNESS_BONUS * exp(-ct_time_to_seconds(CT_MAX(gap, 0)) / NEARNESS_SECONDS);
        }
        if (!job->windows[i].has_overlap)
            nearest[job->labels[i]] = i;
    }
}

/* The softmax of the scores, without the speaker `except`. */
static float probability(const double *scores, int count, int speaker, int except) {
    double sum = 0;
    for (int s = 0; s < count; s++)
        sum += s == except ? 0 : exp(fmin(scores[s] - scores[speaker], 50));
    return (float)(1 / sum);
}

static void describe(ct_cluster_job *job, ct_window_speakers *result) {
    ct_dense scores = job->scores;
    for (int i = 0; i < scores.rows; i++)
        result[i] = (ct_window_speakers){
            job->labels[i], .confidence = probability(ct_row(scores, i), scores.columns, job->labels[i], -1)};
    if (job->options->method != CT_CLUSTER_SPECTRAL) {
        add_nearness(job, scores, false);
        add_nearness(job, scores, true);
    }
    for (int i = 0; i < scores.rows; i++) {
        result[i].other = ct_largest(ct_row(scores, i), scores.columns, job->labels[i]);
        if (result[i].other >= 0)
            result[i].other_confidence =
                probability(ct_row(scores, i), scores.columns, result[i].other, job->labels[i]);
    }
}

/* Moves the results of the first `kept` places to those of their vectors. */
static void spread(ct_points vectors, ct_window_speakers *result, int kept) {
    for (size_t row = vectors.count; row-- > 0;) {
        result[row] = kept > 0 ? result[kept - 1] : (ct_window_speakers){.other = -1};
        if (says_something(vectors, row))
            kept--;
        else
            result[row].confidence = 0;
    }
}

int ct_cluster(ct_points vectors, const ct_cluster_window *windows, const ct_cluster_options *options,
               ct_window_speakers *result, ct_error *error) {
    int most = options->max_speakers > 0 ? options->max_speakers
                                         : CT_MAX(options->min_speakers, CT_DEFAULT_MAX_SPEAKERS);
    if (most > CT_MAX_SPEAKERS || options->min_speakers > most)
        ct_error_set(error, CT_ERROR_USAGE, "from %d to %d speakers cannot be asked for; the limit is %d",
                     options->min_speakers, most, CT_MAX_SPEAKERS);
    ct_cluster_job job = {.space = {.error = error}, .options = options};
    take_points(&job, vectors, windows);
    job.fewest = CT_MIN(CT_MAX(options->min_speakers, 1), job.points.rows);
    job.most = CT_MIN(most, job.points.rows);
    if (job.points.rows > 0) {
        if (job.most > 1)
            methods[options->method](&job);
        else
            ct_score_by_cosine(&job, 1);
        settle_speakers(&job);
    }
    if (!ct_failed(error)) {
        describe(&job, result);
        spread(vectors, result, job.points.rows);
    }
    return ct_workspace_free(&job.space) ? CT_MAX(job.scores.columns, vectors.count > 0) : -1;
}
