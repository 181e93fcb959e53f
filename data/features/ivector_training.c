/* Expectation-maximisation, first of the UBM and then of the loadings T. */
#include "data/features/ivectors.h"

#include "base/cholesky.h"
#include "base/random.h"

#include <math.h>
#include <string.h>

enum { UBM_ROUNDS = 12, LOADING_ROUNDS = 6, FRAMES_PER_GAUSSIAN = 400 };

/* ---- The UBM ---- */

/* For each Gaussian and for all frames together: a count, D sums and D sums of squares. */
static size_t moment_count(ct_ivector_shape shape) {
    return 1 + 2 * (size_t)shape.width;
}

static void add_moments(double *moments, const float *frame, int width, double share) {
    moments[0] += share;
    for (int d = 0; d < width; d++) {
        moments[1 + d] += share * frame[d];
        moments[1 + width + d] += share * frame[d] * frame[d];
    }
}

static double variance_of(const double *moments, int width, int d) {
    double mean = moments[1 + d] / moments[0];
    return fmax(moments[1 + width + d] / moments[0] - mean * mean, 1e-6);
}

/* A Gaussian with hardly any frames starts again, wide and on a random frame. */
static void fit_gaussian(ct_ivector_extractor *extractor, int c, const double *own, const double *all,
                         const float *random_frame) {
    int width = extractor->shape.width, gaussians = extractor->shape.gaussians;
    bool restarts = own[0] < 3;
    extractor->log_weights[c] = (float)log(restarts ? 1.0 / gaussians : own[0] / all[0]);
    for (int d = 0; d < width; d++) {
        double widest = variance_of(all, width, d);
        extractor->means[d * gaussians + c] = restarts ? random_frame[d] : (float)(own[1 + d] / own[0]);
        extractor->precisions[d * gaussians + c] =
            (float)(1 / (restarts ? widest : fmax(variance_of(own, width, d), widest / 100)));
    }
}

static bool train_ubm(ct_ivector_extractor *extractor, const float *frames, size_t count, ct_random *random,
                      ct_error *error) {
    ct_ivector_shape shape = extractor->shape;
    size_t each = moment_count(shape), step = 1 + count / ((size_t)shape.gaussians * FRAMES_PER_GAUSSIAN);
    double *moments = ct_allocate(each * (size_t)(shape.gaussians + 1), sizeof *moments, error);
    if (!moments)
        return false;
    double *all = moments + each * shape.gaussians;
    for (size_t t = 0; t < count; t += step)
        add_moments(all, frames + t * shape.width, shape.width, 1);
    for (int round = 0; round <= UBM_ROUNDS; round++) {
        memset(moments, 0, each * shape.gaussians * sizeof *moments);
        for (size_t t = 0; round > 0 && t < count; t += step) {
            ct_frame_shares sharers = ct_ivector_share(extractor, frames + t * shape.width);
            for (int i = 0; i < CT_IVECTOR_SHARERS && sharers.gaussians[i] >= 0; i++)
                add_moments(moments + each * sharers.gaussians[i], frames + t * shape.width, shape.width,
                            sharers.shares[i]);
        }
        for (int c = 0; c < shape.gaussians; c++)
            fit_gaussian(extractor, c, moments + each * c, all,
                         frames + ct_random_below(random, count) * shape.width);
        ct_ivector_refresh(extractor);
    }
    free(moments);
    return true;
}

/* ---- The loadings ---- */

/* With n_c and f_c a segment's count and offsets, T_c = (sum of f_c E[w]^T) (sum of n_c E[w w^T])^-1. */
typedef struct {
    double *crossed;                /* (G, D, R): the first sum */
    double *weighted;               /* (G, R, R): the second */
    double *spread;                 /* (R, R): the mean of E[w w^T] */
    double *factor, *mean, *second; /* of one segment: (R, R), (R), and E[w w^T] (R, R) */
} loading_sums;

static void add_scaled(double *y, const double *x, double scale, size_t count) {
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        y[i] += scale * x[i];
}

static void set_identity(double *matrix, size_t size) {
    for (size_t i = 0; i < size * size; i++)
        matrix[i] = i % (size + 1) == 0;
}

static void expect(const ct_ivector_extractor *extractor, const float *statistics, const loading_sums *sums) {
    size_t size = (size_t)extractor->shape.size, width = (size_t)extractor->shape.width;
    set_identity(sums->factor, size);
    set_identity(sums->second, size);
    memset(sums->mean, 0, size * sizeof(double));
    ct_ivector_add_evidence(extractor, statistics, sums->factor, sums->mean);
    ct_cholesky_factor(sums->factor, (int)size);
    ct_cholesky_solve(sums->factor, (int)size, sums->mean);
    for (size_t i = 0; i < size; i++) {
        ct_cholesky_solve(sums->factor, (int)size, sums->second + i * size);
        add_scaled(sums->second + i * size, sums->mean, sums->mean[i], size);
    }
    for (size_t c = 0; c < (size_t)extractor->shape.gaussians; c++) {
        const float *own = statistics + c * (width + 1);
        if (own[0] == 0)
            continue;
        add_scaled(sums->weighted + c * size * size, sums->second, own[0], size * size);
        for (size_t d = 0; d < width; d++)
            add_scaled(sums->crossed + (c * width + d) * size, sums->mean, own[1 + d], size);
    }
}

/* Then T takes in the factor of the spread, which makes w standard normal again and saves many rounds. */
static void maximize(ct_ivector_extractor *extractor, const loading_sums *sums) {
    size_t size = (size_t)extractor->shape.size, width = (size_t)extractor->shape.width;
    ct_cholesky_factor(sums->spread, (int)size);
    for (size_t c = 0; c < (size_t)extractor->shape.gaussians; c++) {
        double *weighted = sums->weighted + c * size * size;
        for (size_t i = 0; i < size; i++)
            weighted[i * size + i] += 1e-3;
        ct_cholesky_factor(weighted, (int)size);
        for (size_t row = c * width; row < (c + 1) * width; row++) {
            double *solved = sums->crossed + row * size;
            ct_cholesky_solve(weighted, (int)size, solved);
            memset(sums->mean, 0, size * sizeof(double));
            for (size_t i = 0; i < size; i++)
                add_scaled(sums->mean, sums->spread + i * size, solved[i], i + 1);
            for (size_t i = 0; i < size; i++)
                extractor->loadings[row * size + i] = (float)sums->mean[i];
        }
    }
    ct_ivector_refresh(extractor);
}

static bool train_loadings(ct_ivector_extractor *extractor, const float *statistics, size_t segment_count,
                           ct_random *random, ct_error *error) {
    ct_ivector_shape shape = extractor->shape;
    size_t size = (size_t)shape.size, square = size * size,
           loadings = (size_t)shape.gaussians * shape.width * size;
    size_t total = loadings + ((size_t)shape.gaussians + 3) * square + size;
    loading_sums sums = {.crossed = ct_allocate(total, sizeof(double), error)};
    if (!sums.crossed)
        return false;
    sums.weighted = sums.crossed + loadings;
    sums.spread = sums.weighted + shape.gaussians * square;
    sums.factor = sums.spread + square;
    sums.second = sums.factor + square;
    sums.mean = sums.second + square;
    for (size_t i = 0; i < loadings; i++)
        extractor->loadings[i] = (float)(0.1 * ct_random_normal(random));
    ct_ivector_refresh(extractor);
    for (int round = 0; round < LOADING_ROUNDS; round++) {
        memset(sums.crossed, 0, total * sizeof(double));
        for (size_t i = 0; i < segment_count; i++) {
            expect(extractor, statistics + i * ct_ivector_statistics_floats(shape), &sums);
            add_scaled(sums.spread, sums.second, 1 / (double)segment_count, square);
        }
        maximize(extractor, &sums);
    }
    free(sums.crossed);
    return true;
}

bool ct_ivector_train(ct_ivector_extractor *extractor, const float *frames, const int32_t *lengths,
                      size_t segment_count, ct_error *error) {
    size_t frame_count = 0, each = ct_ivector_statistics_floats(extractor->shape);
    for (size_t i = 0; i < segment_count; i++)
        frame_count += (size_t)lengths[i];
    if (frame_count < 10 * (size_t)extractor->shape.gaussians)
        return ct_fail(error, CT_ERROR_INPUT, "%zu frames are too few for %d Gaussians", frame_count,
                       extractor->shape.gaussians);
    ct_random random = {0};
    float *statistics = ct_allocate(segment_count, each * sizeof *statistics, error);
    if (statistics && train_ubm(extractor, frames, frame_count, &random, error)) {
        for (size_t i = 0; i < segment_count; frames += (size_t)lengths[i++] * extractor->shape.width)
            ct_ivector_accumulate(extractor, frames, lengths[i], statistics + i * each);
        train_loadings(extractor, statistics, segment_count, &random, error);
    }
    free(statistics);
    return !ct_failed(error);
}
