#include "data/features/ivectors.h"

#include "base/cholesky.h"

#include <math.h>
#include <string.h>

/* A Gaussian with less of a frame than this gets none. */
#define LEAST_SHARE 0.025F

size_t ct_ivector_floats(ct_ivector_shape shape) {
    return (size_t)shape.gaussians * (1 + (size_t)shape.width * (size_t)(2 + shape.size));
}

bool ct_ivector_open(ct_ivector_extractor *extractor, ct_ivector_shape shape, const float *block,
                     ct_error *error) {
    size_t gaussians = (size_t)shape.gaussians, means = gaussians * (size_t)shape.width;
    size_t count = ct_ivector_floats(shape);
    float *all = ct_allocate(count + gaussians * (1 + (size_t)shape.size * shape.size), sizeof *all, error);
    if (!all)
        return false;
    *extractor = (ct_ivector_extractor){shape,
                                        all,
                                        .means = all + gaussians,
                                        .precisions = all + gaussians + means,
                                        .loadings = all + gaussians + 2 * means,
                                        .constants = all + count,
                                        .squares = all + count + gaussians};
    for (size_t i = 0; i < means; i++)
        extractor->precisions[i] = 1;
    if (block)
        memcpy(all, block, count * sizeof *all);
    ct_ivector_refresh(extractor);
    return true;
}

void ct_ivector_close(ct_ivector_extractor *extractor) {
    free(extractor->log_weights);
    *extractor = (ct_ivector_extractor){0};
}

static void add_scaled(float *y, const float *x, float scale, int count) {
#pragma omp simd
    for (int i = 0; i < count; i++)
        y[i] += scale * x[i];
}

void ct_ivector_refresh(ct_ivector_extractor *extractor) {
    size_t gaussians = (size_t)extractor->shape.gaussians, width = (size_t)extractor->shape.width;
    int size = extractor->shape.size;
    memset(extractor->squares, 0, gaussians * (size_t)size * size * sizeof(float));
    for (size_t c = 0; c < gaussians; c++) {
        extractor->constants[c] = extractor->log_weights[c];
        for (size_t d = 0; d < width; d++) {
            const float *row = extractor->loadings + (c * width + d) * size;
            extractor->constants[c] += logf(extractor->precisions[d * gaussians + c]) / 2;
            for (int i = 0; i < size; i++)
                if (row[i] != 0)
                    add_scaled(extractor->squares + (c * size + i) * size, row, row[i], i + 1);
        }
    }
}

static void score_gaussians(const ct_ivector_extractor *extractor, const float *frame, float *scores) {
    int gaussians = extractor->shape.gaussians;
    memcpy(scores, extractor->constants, (size_t)gaussians * sizeof *scores);
    for (size_t d = 0; d < (size_t)extractor->shape.width; d++) {
        const float *means = extractor->means + d * gaussians,
                    *precisions = extractor->precisions + d * gaussians;
        float x = frame[d];
#pragma omp simd
        for (int c = 0; c < gaussians; c++)
            scores[c] -= 0.5F * (x - means[c]) * (x - means[c]) * precisions[c];
    }
}

ct_frame_shares ct_ivector_share(const ct_ivector_extractor *extractor, const float *frame) {
    float scores[CT_MAX_GAUSSIANS], best[CT_IVECTOR_SHARERS], sum = 0;
    ct_frame_shares result = {0};
    score_gaussians(extractor, frame, scores);
    for (int i = 0; i < CT_IVECTOR_SHARERS; i++) {
        best[i] = -INFINITY;
        result.gaussians[i] = -1;
    }
    for (int c = 0; c < extractor->shape.gaussians; c++)
        for (int i = CT_IVECTOR_SHARERS - 1; i >= 0 && scores[c] > best[i]; i--) {
            if (i + 1 < CT_IVECTOR_SHARERS) {
                best[i + 1] = best[i];
                result.gaussians[i + 1] = result.gaussians[i];
            }
            best[i] = scores[c];
            result.gaussians[i] = c;
        }
    for (int i = 0; i < CT_IVECTOR_SHARERS; i++) {
        float share = expf(best[i] - best[0]);
        if (share >= LEAST_SHARE)
            sum += result.shares[i] = share;
        else
            result.gaussians[i] = -1;
    }
    for (int i = 0; i < CT_IVECTOR_SHARERS && result.gaussians[i] >= 0; i++)
        result.shares[i] /= sum;
    return result;
}

void ct_ivector_accumulate(const ct_ivector_extractor *extractor, const float *frames, int count,
                           float *statistics) {
    size_t gaussians = (size_t)extractor->shape.gaussians, width = (size_t)extractor->shape.width;
    for (const float *frame = frames; frame < frames + count * width; frame += width) {
        ct_frame_shares sharers = ct_ivector_share(extractor, frame);
        for (int i = 0; i < CT_IVECTOR_SHARERS && sharers.gaussians[i] >= 0; i++) {
            size_t c = (size_t)sharers.gaussians[i];
            float *own = statistics + c * (width + 1), share = CT_IVECTOR_FRAME_WEIGHT * sharers.shares[i];
            own[0] += share;
            for (size_t d = 0, at = c; d < width; d++, at += gaussians)
                own[1 + d] += share * (frame[d] - extractor->means[at]) * sqrtf(extractor->precisions[at]);
        }
    }
}

static void add_widened(double *y, const float *x, float scale, int count) {
#pragma omp simd
    for (int i = 0; i < count; i++)
        y[i] += scale * x[i];
}

void ct_ivector_add_evidence(const ct_ivector_extractor *extractor, const float *statistics,
                             double *precision, double *b) {
    size_t width = (size_t)extractor->shape.width;
    int size = extractor->shape.size;
    for (size_t c = 0; c < (size_t)extractor->shape.gaussians; c++) {
        const float *own = statistics + c * (width + 1);
        if (own[0] == 0)
            continue;
        for (int i = 0; i < size; i++)
            add_widened(precision + (size_t)i * size, extractor->squares + (c * size + i) * size, own[0],
                        i + 1);
        for (size_t d = 0; d < width; d++)
            add_widened(b, extractor->loadings + (c * width + d) * size, own[1 + d], size);
    }
}

void ct_ivector_extract(const ct_ivector_extractor *extractor, const float *frames, int count,
                        float *ivectors, size_t stride, double *work) {
    size_t size = (size_t)extractor->shape.size, both = size * (size + 1);
    double *precision = work, *factor = work + both, *ivector = factor + size * size;
    float *statistics = (float *)(factor + both);
    for (size_t i = 0; i < size; i++)
        precision[i * size + i] = 1;
    for (int first = 0; first < count; first += CT_IVECTOR_PERIOD) {
        int end = CT_MIN(first + CT_IVECTOR_PERIOD, count);
        memset(statistics, 0, ct_ivector_statistics_floats(extractor->shape) * sizeof *statistics);
        ct_ivector_accumulate(extractor, frames + (size_t)first * extractor->shape.width, end - first,
                              statistics);
        ct_ivector_add_evidence(extractor, statistics, precision, precision + size * size);
        memcpy(factor, precision, both * sizeof *factor);
        ct_cholesky_factor(factor, (int)size);
        ct_cholesky_solve(factor, (int)size, ivector);
        for (int t = first; t < end; t++)
            for (size_t i = 0; i < size; i++)
                ivectors[t * stride + i] = (float)ivector[i];
    }
}
