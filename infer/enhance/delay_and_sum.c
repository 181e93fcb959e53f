/* Delay and sum. Each block of frames takes its delays from the generalised cross-correlation with the phase
 * transform (Knapp and Carter, 1976), summed over it and its neighbours, so the beam follows whoever is
 * loudest. */
#include "infer/enhance/window.h"

#include <complex.h>

#define BLOCK_SECONDS 0.25
#define LONGEST_DELAY_SECONDS 0.015 /* five metres */

enum {
    UPSAMPLING = 4, /* of the correlation: a small array's delays are fractions of a sample */
    NEIGHBOURS = 2, /* blocks on either side */
    KEPT_BLOCKS = 2 * NEIGHBOURS + 1,
};

typedef struct {
    const ct_array_window *window;
    int reference, block_frames, size; /* size: of the correlation */
    float complex *heard;              /* (2, block_frames, F): the reference, and one other channel */
    float complex *phases;             /* (KEPT_BLOCKS, M, F): the latest blocks' sums, in a ring */
    float complex *spectra;            /* (M, size / 2 + 1) */
    float complex *filter;             /* (M, F) */
    float *correlations;               /* (M, size) */
} steering;

static void download_frames(const ct_array_window *window, int64_t channel, ct_frame_range frames,
                            float complex *to) {
    ct_spectra spectra = window->spectra;
    float *from = spectra.values + (channel * spectra.frames + frames.first) * spectra.bins * 2;
    ct_download(window->context, ct_borrow(from, CT_SHAPE(frames.count, spectra.bins, 2)), (float *)to);
}

/* Sums each channel's phase against the reference, over a block that may lie outside the window. */
static void measure_block(const steering *beam, int block) {
    const ct_array_window *window = beam->window;
    int64_t bins = window->spectra.bins, channels = window->spectra.channels;
    ct_frame_range frames = {block * beam->block_frames, 0};
    frames.count = block < 0 ? 0 : CT_MIN(beam->block_frames, window->spectra.frames - frames.first);
    float complex *sums = beam->phases + (block + KEPT_BLOCKS) % KEPT_BLOCKS * channels * bins;
    for (int64_t i = 0; i < channels * bins; i++)
        sums[i] = 0;
    if (frames.count <= 0)
        return;
    float complex *reference = beam->heard, *other = reference + beam->block_frames * bins;
    download_frames(window, beam->reference, frames, reference);
    for (int64_t channel = 0; channel < channels; channel++, sums += bins) {
        download_frames(window, channel, frames, other);
        for (int64_t t = 0; t < frames.count; t++)
            for (int64_t bin = 0; bin < bins; bin++) {
                float complex product = other[t * bins + bin] * conjf(reference[t * bins + bin]);
                float squared = crealf(product) * crealf(product) + cimagf(product) * cimagf(product);
                sums[bin] += product * (1 / sqrtf(squared + 1e-30f));
            }
    }
}

static bool correlate(const steering *beam) {
    ct_context *context = beam->window->context;
    int64_t bins = beam->window->spectra.bins, channels = beam->window->spectra.channels,
            wide = beam->size / 2 + 1;
    for (int64_t i = 0; i < channels * bins; i++) {
        float complex sum = 0;
        for (int64_t block = 0; block < KEPT_BLOCKS; block++)
            sum += beam->phases[block * channels * bins + i];
        beam->spectra[i / bins * wide + i % bins] = sum;
    }
    ct_tensor spectra = ct_upload(context, CT_SHAPE(channels, wide, 2), (const float *)beam->spectra);
    ct_tensor correlations = ct_empty(context, CT_SHAPE(channels, beam->size));
    CT_LAUNCH(context, fft, &(ct_fft_args){correlations.data, spectra.data, channels, beam->size, true});
    return ct_download(context, correlations, beam->correlations);
}

/* In steps of the correlation: the top of a parabola through its peak. */
static double find_delay(const steering *beam, const float *correlation) {
    int size = beam->size, best = 0;
    int reach =
        CT_MIN((int)(LONGEST_DELAY_SECONDS * beam->window->array->sample_rate * UPSAMPLING), size / 4);
    for (int lag = -reach; lag <= reach; lag++)
        if (correlation[(lag + size) % size] > correlation[(best + size) % size])
            best = lag;
    double before = correlation[(best - 1 + size) % size], after = correlation[(best + 1 + size) % size];
    double curvature = 2.0 * correlation[(best + size) % size] - before - after;
    return best + (curvature > fabs(after - before) / 2 ? (after - before) / (2 * curvature) : 0);
}

static void steer(const steering *beam, ct_frame_range frames, float *output) {
    const ct_array_window *window = beam->window;
    int64_t bins = window->spectra.bins, channels = window->spectra.channels;
    ct_scope scope = ct_scope_open(window->context);
    bool correlated = correlate(beam);
    for (int64_t channel = 0; correlated && channel < channels; channel++) {
        double delay = find_delay(beam, beam->correlations + channel * beam->size);
        double complex weight = 1.0 / (double)channels, turn = cexp(-2 * M_PI * I * delay / beam->size);
        for (int64_t bin = 0; bin < bins; bin++, weight *= turn)
            beam->filter[channel * bins + bin] = (float complex)weight;
    }
    ct_tensor filter = ct_upload(window->context, CT_SHAPE(channels, bins, 2), (const float *)beam->filter);
    CT_LAUNCH(window->context, beamform,
              &(ct_beamform_args){window->spectra, filter.data, NULL, frames.first, frames.count, output});
    ct_scope_close(window->context, scope);
}

ct_tensor ct_delay_and_sum(const ct_array_window *window, ct_frame_range frames, int reference) {
    ct_error *error = window->context->error;
    size_t bins = (size_t)window->spectra.bins, channels = (size_t)window->spectra.channels;
    int length = CT_MAX((int)lround(BLOCK_SECONDS * window->array->sample_rate / window->stft->hop), 1);
    steering beam = {.window = window,
                     .reference = reference,
                     .block_frames = length,
                     .size = UPSAMPLING * window->stft->size};
    ct_arena arena = {0};
    beam.heard = ct_arena_allocate(&arena, 2 * (size_t)length * bins, sizeof(float complex), error);
    beam.phases = ct_arena_allocate(&arena, KEPT_BLOCKS * channels * bins, sizeof(float complex), error);
    beam.spectra =
        ct_arena_allocate(&arena, channels * ((size_t)beam.size / 2 + 1), sizeof(float complex), error);
    beam.filter = ct_arena_allocate(&arena, channels * bins, sizeof(float complex), error);
    beam.correlations = ct_arena_allocate(&arena, channels * (size_t)beam.size, sizeof(float), error);
    ct_tensor output = ct_empty(window->context, CT_SHAPE(frames.count, window->spectra.bins, 2));

    int first_block = frames.first / length, end = frames.first + frames.count;
    for (int block = first_block - 2 * NEIGHBOURS; block * length < end && !ct_failed(error); block++) {
        measure_block(&beam, block + NEIGHBOURS);
        if (block < first_block)
            continue;
        int first = CT_MAX(block * length, frames.first);
        steer(&beam, (ct_frame_range){first, CT_MIN((block + 1) * length, end) - first},
              output.data + (size_t)(first - frames.first) * bins * 2);
    }
    ct_arena_free(&arena);
    return output;
}
