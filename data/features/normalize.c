#include "data/features/normalize.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

/* Whatever lies 56 dB or more below the level looks alike: faint noise, an empty band, digital silence. */
#define LEVEL_RANGE 13.0f

ct_normalization ct_normalization_read(ct_config *config) {
    static const char *const kinds[] = {"mean", "level", "none", NULL};
    ct_normalization normalization;
    normalization.kind = (ct_normalization_kind)ct_config_choice(config, "model.normalize", kinds);
    normalization.window = ct_config_int(config, "model.normalize_frames", 300, 1, 100000);
    return normalization;
}

static int64_t window_start(int64_t frame, int64_t window, int64_t frames) {
    return CT_MIN(CT_MAX(frame - window / 2, 0), frames - window);
}

static void subtract_means(const float *features, int64_t frames, int width, int64_t window, double *sums,
                           float *normalized) {
    for (int64_t t = 0; t < window; t++)
        for (int i = 0; i < width; i++)
            sums[i] += features[t * width + i];
    for (int64_t t = 0, start = 0; t < frames; t++) {
        for (; start < window_start(t, window, frames); start++)
            for (int i = 0; i < width; i++)
                sums[i] += (double)features[(start + window) * width + i] - features[start * width + i];
        for (int i = 0; i < width; i++)
            normalized[t * width + i] = features[t * width + i] - (float)(sums[i] / (double)window);
    }
}

/* The level is the mean power of the frames' loudest bins. The result lies from -1 to about 1. */
static void subtract_level(const float *features, int64_t frames, int width, int64_t window, double *peaks,
                           float *normalized) {
    for (int64_t t = 0; t < frames; t++) {
        float peak = -INFINITY;
        CT_SIMD_EXTREME(reduction(max : peak))
        for (int i = 0; i < width; i++)
            peak = CT_MAX(peak, features[t * width + i]);
        peaks[t] = exp((double)peak);
    }
    for (int64_t t = 0; t < frames; t++) {
        double sum = 0;
        for (int64_t i = 0, start = window_start(t, window, frames); i < window; i++)
            sum += peaks[start + i];
        float level = (float)log(sum / (double)window);
#pragma omp simd
        for (int i = 0; i < width; i++) {
            float relative = features[t * width + i] - level;
            normalized[t * width + i] =
                (relative < -LEVEL_RANGE ? -LEVEL_RANGE : relative) * (2 / LEVEL_RANGE) + 1;
        }
    }
}

bool ct_normalize_features(ct_normalization normalization, const float *features, int64_t frames, int width,
                           float *normalized, ct_error *error) {
    double *work = ct_allocate((size_t)CT_MAX(frames, width), sizeof *work, error);
    if (!work)
        return false;
    int64_t window = CT_MIN(normalization.window, frames);
    if (normalization.kind == CT_NORMALIZE_MEAN)
        subtract_means(features, frames, width, window, work, normalized);
    else if (normalization.kind == CT_NORMALIZE_LEVEL)
        subtract_level(features, frames, width, window, work, normalized);
    else
        memcpy(normalized, features, (size_t)(frames * width) * sizeof *features);
    free(work);
    return true;
}
