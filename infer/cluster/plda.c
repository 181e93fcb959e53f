#include "infer/cluster/plda.h"

#include <math.h>
#include <string.h>

/* Keeps the noise's covariance invertible, and every direction's speakers apart by something. */
#define LEAST_NOISE 1e-10
#define LEAST_BETWEEN 1e-6

typedef struct {
    ct_dense means;    /* of the speakers who have points */
    ct_dense within;   /* the covariance of points around their speaker's mean */
    double mean_noise; /* the share of that which is in a speaker's mean, on average */
} moments;

static moments measure(ct_workspace *space, ct_dense points, const int *speakers) {
    int bound = 0, used = 0, found = 0;
    for (int i = 0; i < points.rows; i++)
        bound = CT_MAX(bound, speakers[i] + 1);
    ct_dense means = ct_dense_new(space, bound, points.columns),
             residuals = ct_dense_new(space, points.rows, points.columns);
    int *counts = ct_workspace_take(space, (size_t)bound, sizeof *counts);
    if (!counts)
        return (moments){0};
    for (int i = 0; i < points.rows; i++)
        if (speakers[i] >= 0)
            counts[speakers[i]]++;
    for (int i = 0; i < points.rows; i++)
        if (speakers[i] >= 0)
            ct_add_scaled(ct_row(means, speakers[i]), ct_row(points, i), 1.0 / counts[speakers[i]],
                          points.columns);
    for (int i = 0; i < points.rows; i++)
        if (speakers[i] >= 0) {
            ct_add_scaled(ct_row(residuals, used), ct_row(points, i), 1, points.columns);
            ct_add_scaled(ct_row(residuals, used++), ct_row(means, speakers[i]), -1, points.columns);
        }
    double noise = 0;
    for (int s = 0; s < bound; s++)
        if (counts[s] > 0) {
            memmove(ct_row(means, found++), ct_row(means, s), (size_t)means.columns * sizeof(double));
            noise += 1.0 / counts[s];
        }
    if (found < 2 || used == found)
        ct_error_set(space->error, CT_ERROR_INPUT,
                     "a PLDA needs two speakers or more, and more vectors than speakers; there are %d of %d",
                     used, found);
    residuals.rows = used;
    ct_dense within = ct_dense_product(space, ct_transposed(residuals), residuals);
    ct_dense_scale(within, 1.0 / (used - found));
    return (moments){ct_rows(means, 0, found), within, noise / found};
}

/* Rows that give the noise, after shrinkage, the variance 1. The covariance is used up. */
static ct_dense whitening(ct_workspace *space, ct_dense within, double shrinkage) {
    ct_dense variances = ct_dense_eigen(space, within, true);
    double mean = 0;
    for (int i = 0; i < variances.columns; i++)
        mean += variances.values[i] / variances.columns;
    for (int i = 0; i < variances.columns; i++) {
        double variance = (1 - shrinkage) * variances.values[i] + shrinkage * mean;
        ct_dense_scale(ct_rows(within, i, 1), 1 / sqrt(fmax(variance, LEAST_NOISE)));
    }
    return within;
}

static void fit(ct_workspace *space, ct_workspace *kept, ct_plda *plda, moments data,
                const ct_plda_options *options) {
    plda->mean = ct_dense_mean(kept, data.means);
    ct_dense_subtract(data.means, plda->mean);
    ct_dense white = whitening(space, data.within, options->shrinkage);
    ct_dense means = ct_dense_product(space, data.means, ct_transposed(white));
    ct_dense axes = ct_dense_product(space, ct_transposed(means), means);
    ct_dense spread = ct_dense_eigen(space, axes, true);
    int dimension = CT_MIN(CT_MIN(options->dimension, axes.rows), data.means.rows - 1);
    ct_dense leading = ct_dense_new(space, dimension, axes.columns);
    plda->between = ct_dense_new(kept, 1, dimension);
    for (int i = 0; i < plda->between.columns; i++) {
        int axis = axes.rows - 1 - i;
        ct_add_scaled(ct_row(leading, i), ct_row(axes, axis), 1, axes.columns);
        plda->between.values[i] =
            fmax(spread.values[axis] / (data.means.rows - 1) - data.mean_noise, LEAST_BETWEEN);
    }
    plda->transform = ct_dense_product(kept, leading, white);
}

ct_plda *ct_plda_train(ct_dense points, const int *speakers, const ct_plda_options *options,
                       ct_error *error) {
    ct_workspace space = {.error = error}, kept = {.error = error};
    moments data = measure(&space, points, speakers);
    ct_plda *plda = ct_failed(error) ? NULL : ct_allocate(1, sizeof *plda, error);
    if (plda) {
        fit(&space, &kept, plda, data, options);
        plda->arena = kept.arena;
    }
    if (ct_workspace_free(&space))
        return plda;
    ct_plda_free(plda);
    return NULL;
}

void ct_plda_free(ct_plda *plda) {
    if (plda)
        ct_arena_free(&plda->arena);
    free(plda);
}

ct_dense ct_plda_project(ct_workspace *space, const ct_plda *plda, ct_dense points) {
    if (points.columns != plda->mean.columns)
        ct_error_set(space->error, CT_ERROR_USAGE,
                     "the PLDA is for vectors of %d numbers, and these have %d; train one on this embedder's",
                     plda->mean.columns, points.columns);
    ct_dense projected = ct_dense_product(space, points, ct_transposed(plda->transform));
    ct_dense_subtract(projected, ct_dense_product(space, plda->mean, ct_transposed(plda->transform)));
    return projected;
}

/* In one direction, with v for `between`, the ratio is
 *     v / (2v + 1) a b  -  v^2 / (2 (v + 1) (2v + 1)) (a^2 + b^2)  +  log((v + 1) / sqrt(2v + 1)) */
double *ct_plda_score_terms(ct_workspace *space, const ct_plda *plda, ct_dense projected) {
    double *offsets = ct_workspace_take(space, (size_t)projected.rows, sizeof *offsets);
    for (int d = 0; offsets && d < projected.columns; d++) {
        double v = plda->between.values[d], scale = sqrt(v / (2 * v + 1));
        double square = v * v / (2 * (v + 1) * (2 * v + 1)), constant = log((v + 1) / sqrt(2 * v + 1)) / 2;
        for (int i = 0; i < projected.rows; i++) {
            double *value = &ct_row(projected, i)[d];
            offsets[i] += constant - square * *value * *value;
            *value *= scale;
        }
    }
    return offsets;
}

double ct_plda_middle_score(const ct_plda *plda) {
    double score = 0;
    for (int d = 0; d < plda->between.columns; d++) {
        double v = plda->between.values[d];
        score += log((v + 1) / sqrt(2 * v + 1)) - v * v / (2 * v + 1) / 2;
    }
    return score;
}
