/* Cuts a signal into frames, whether it comes whole or in blocks. */
#include "base/memory.h"
#include "base/random.h"
#include "data/features/frame_block.h"

#include <string.h>

/* Drawing each sample's dither would take several times as long as the features do. So a frame takes a
 * stretch of one noise, from one of this many places. */
enum { NOISE_PLACES = 1 << 15 };

struct ct_extractor {
    ct_feature_options options;
    ct_frame_block *block;
    float *frame; /* (frame_length), for one that cannot be used where it lies */
    float *noise; /* (NOISE_PLACES + frame_length), or NULL without dither */

    /* The stream in progress. */
    CT_ARRAY(float) held;
    int64_t held_start, next_frame;
    CT_ARRAY(float) completed;
};

/* The part of a signal that is in memory. */
typedef struct {
    const float *samples; /* from `start` */
    int64_t start, end;
} signal_part;

static float *draw_noise(const ct_feature_options *options, ct_error *error) {
    size_t count = NOISE_PLACES + (size_t)options->frame_length;
    float *noise = ct_allocate(count, sizeof *noise, error);
    ct_random random = {0};
    for (size_t i = 0; noise && i < count; i++)
        noise[i] = (float)(options->dither / options->sample_scale * ct_random_normal(&random));
    return noise;
}

ct_extractor *ct_extractor_new(const ct_feature_options *options, ct_error *error) {
    ct_extractor *extractor = ct_allocate(1, sizeof *extractor, error);
    if (!extractor)
        return NULL;
    extractor->options = *options;
    if (options->kind == CT_FEATURES_WAVEFORM)
        return extractor;
    extractor->block = ct_frame_block_new(options, error);
    extractor->frame = ct_allocate((size_t)options->frame_length, sizeof(float), error);
    extractor->noise = options->dither > 0 ? draw_noise(options, error) : NULL;
    if (extractor->block && extractor->frame && (extractor->noise || options->dither == 0))
        return extractor;
    ct_extractor_free(extractor);
    return NULL;
}

void ct_extractor_free(ct_extractor *extractor) {
    if (!extractor)
        return;
    ct_frame_block_free(extractor->block);
    free(extractor->frame);
    free(extractor->noise);
    free(extractor->held.items);
    free(extractor->completed.items);
    free(extractor);
}

int64_t ct_feature_frame_start(const ct_feature_options *options, int64_t frame) {
    int64_t start = frame * options->frame_shift;
    return options->snip_edges ? start : start + options->frame_shift / 2 - options->frame_length / 2;
}

/* A signal mirrored at both ends repeats with twice its length. */
static int64_t mirror(int64_t index, int64_t length) {
    int64_t phase = (index < 0 ? -index - 1 : index) % (2 * length);
    return phase < length ? phase : 2 * length - 1 - phase;
}

static const float *frame_samples(ct_extractor *extractor, const signal_part *signal, int64_t frame) {
    const ct_feature_options *options = &extractor->options;
    int64_t start = ct_feature_frame_start(options, frame);
    bool inside = start >= 0 && start + options->frame_length <= signal->end;
    const float *samples = inside ? signal->samples + (start - signal->start) : extractor->frame;
    for (int i = 0; !inside && i < options->frame_length; i++)
        extractor->frame[i] = signal->samples[mirror(start + i, signal->end) - signal->start];
    if (!extractor->noise)
        return samples;

    const float *noise = extractor->noise + ct_seed_branch(0, (uint64_t)frame) % NOISE_PLACES;
    for (int i = 0; i < options->frame_length; i++)
        extractor->frame[i] = samples[i] + noise[i];
    return extractor->frame;
}

static bool extract_frames(ct_extractor *extractor, const signal_part *signal, int64_t first, int64_t count,
                           float *features, ct_error *error) {
    if (extractor->options.kind == CT_FEATURES_WAVEFORM) {
        if (count > 0)
            memcpy(features, signal->samples + (first - signal->start), sizeof(float) * (size_t)count);
        return true;
    }
    int width = ct_feature_width(&extractor->options);
    for (int64_t done = 0; done < count; done += CT_BLOCK_FRAMES) {
        int row_count = (int)CT_MIN(CT_BLOCK_FRAMES, count - done);
        for (int row = 0; row < row_count; row++)
            ct_frame_block_set_frame(extractor->block, row,
                                     frame_samples(extractor, signal, first + done + row));
        if (!ct_frame_block_finish(extractor->block, row_count, features + done * width, error))
            return false;
    }
    return true;
}

bool ct_extract(ct_extractor *extractor, const float *samples, int64_t sample_count, float *features,
                ct_error *error) {
    int64_t frame_count = ct_feature_frame_count(&extractor->options, sample_count);
    return extract_frames(extractor, &(signal_part){samples, 0, sample_count}, 0, frame_count, features,
                          error);
}

/* The frames that end within the samples so far, and so cannot change. */
static int64_t settled_frames(const ct_feature_options *options, int64_t sample_count) {
    int64_t beyond_first = sample_count - ct_feature_frame_start(options, 0) - options->frame_length;
    return beyond_first < 0 ? 0 : 1 + beyond_first / options->frame_shift;
}

/* Keeps a frame's length before the next frame too, which the mirror at the end may reach. */
static void drop_used_samples(ct_extractor *extractor) {
    const ct_feature_options *options = &extractor->options;
    int64_t needed = ct_feature_frame_start(options, extractor->next_frame) - options->frame_length;
    size_t used = CT_MIN((size_t)CT_MAX(needed - extractor->held_start, 0), extractor->held.count);
    extractor->held.count -= used;
    extractor->held_start += (int64_t)used;
    memmove(extractor->held.items, extractor->held.items + used, sizeof(float) * extractor->held.count);
}

const float *ct_extract_block(ct_extractor *extractor, const float *samples, int64_t sample_count, bool last,
                              int64_t *frame_count, ct_error *error) {
    const ct_feature_options *options = &extractor->options;
    if (!CT_RESERVE(&extractor->held, extractor->held.count + (size_t)sample_count + 1, error))
        return NULL;
    if (sample_count > 0)
        memcpy(extractor->held.items + extractor->held.count, samples, sizeof(float) * (size_t)sample_count);
    extractor->held.count += (size_t)sample_count;

    signal_part signal = {extractor->held.items, extractor->held_start,
                          extractor->held_start + (int64_t)extractor->held.count};
    int64_t end_frame =
        last ? ct_feature_frame_count(options, signal.end) : settled_frames(options, signal.end);
    *frame_count = end_frame - extractor->next_frame;
    if (!CT_RESERVE(&extractor->completed, (size_t)(*frame_count * ct_feature_width(options)) + 1, error) ||
        !extract_frames(extractor, &signal, extractor->next_frame, *frame_count, extractor->completed.items,
                        error))
        return NULL;

    extractor->next_frame = end_frame;
    drop_used_samples(extractor);
    if (last) {
        extractor->held.count = 0;
        extractor->held_start = extractor->next_frame = 0;
    }
    return extractor->completed.items;
}
