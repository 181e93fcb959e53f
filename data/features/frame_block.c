#include "data/features/frame_block.h"

#include "base/memory.h"
#include "data/features/tables.h"
#include "kernels/device.h"

#include <float.h>
#include <string.h>

enum { ROWS = CT_BLOCK_FRAMES, LANES = 8, BAND_FILTERS = 16 };

/* A few neighbouring mel filters and the FFT bins under them. The rest of the mel matrix is zero. */
typedef struct {
    ct_gemm_args product;
    void *packed;
} mel_band;

struct ct_frame_block {
    ct_feature_options options;
    int fft_size;
    ct_device *device;
    ct_error device_error;
    CT_ARRAY(mel_band) bands;

    float *window;      /* (frame_length), times the sample scale */
    float *mel_weights; /* (fft_size / 2, bins) */
    float *dct;         /* (bins, cepstra) */

    float *frames;    /* (ROWS, fft_size), zero past the frame's length */
    float *transform; /* (ROWS, fft_size / 2 + 1, 2) */
    float *power;     /* (ROWS, fft_size / 2 + 1) */
    float *mel;       /* (ROWS, bins) */
    float *cepstra;   /* (ROWS, cepstra) */
    float energies[ROWS];
};

static float *new_floats(int count, ct_error *error) {
    size_t bytes = sizeof(float) * (size_t)CT_MAX(count, 1);
    float *values = ct_allocate_aligned(bytes, error);
    return values ? memset(values, 0, bytes) : NULL;
}

static bool allocate_buffers(ct_frame_block *block, ct_error *error) {
    const ct_feature_options *options = &block->options;
    int size = block->fft_size;
    return (block->window = new_floats(options->frame_length, error)) &&
           (block->mel_weights = new_floats(size / 2 * options->bins, error)) &&
           (block->dct = new_floats(options->bins * options->cepstra, error)) &&
           (block->frames = new_floats(ROWS * size, error)) &&
           (block->transform = new_floats(ROWS * (size + 2), error)) &&
           (block->power = new_floats(ROWS * (size / 2 + 1), error)) &&
           (block->mel = new_floats(ROWS * options->bins, error)) &&
           (block->cepstra = new_floats(ROWS * options->cepstra, error));
}

/* Products always take the whole block, so that a frame's rounding cannot depend on how many are beside it.
 */
static bool add_band(ct_frame_block *block, int filter, ct_error *error) {
    int bins = block->options.bins, filter_count = CT_MIN(BAND_FILTERS, bins - filter);
    int first, end, unused;
    ct_mel_span(&block->options, filter, &first, &unused);
    ct_mel_span(&block->options, filter + filter_count - 1, &unused, &end);
    ct_gemm_args product = {
        .batch = 1,
        .m = ROWS,
        .n = filter_count,
        .k = end - first,
        .a = {.data = block->power + first, .row_stride = block->fft_size / 2 + 1},
        .b = {.data = block->mel_weights + (ptrdiff_t)first * bins + filter, .row_stride = bins},
        .c = block->mel + filter,
        .c_row_stride = bins,
        .scale = 1,
    };
    if (!CT_RESERVE(&block->bands, block->bands.count + 1, error))
        return false;
    ct_device *device = block->device;
    size_t bytes = device->kernels->pack(device, &product.b, product.k, product.n, product.precision, NULL);
    void *packed = bytes ? device->calls->allocate(device, bytes) : NULL;
    if (packed)
        device->kernels->pack(device, &product.b, product.k, product.n, product.precision, packed);
    product.packed_b = packed;
    block->bands.items[block->bands.count++] = (mel_band){product, packed};
    return true;
}

static bool check_device(const ct_frame_block *block, ct_error *error) {
    const ct_error *failure = &block->device_error;
    return !ct_failed(failure) || ct_fail(error, failure->status, "%s", failure->message);
}

static bool set_up(ct_frame_block *block, ct_error *error) {
    const ct_feature_options *options = &block->options;
    block->device = ct_device_open(&(ct_device_options){.threads = 1}, &block->device_error);
    if (!check_device(block, error) || !allocate_buffers(block, error))
        return false;
    ct_window_fill(options, block->window);
    for (int i = 0; i < options->frame_length; i++)
        block->window[i] *= (float)options->sample_scale;
    ct_mel_fill(options, block->mel_weights);
    ct_cepstrum_fill(options, block->dct);
    for (int filter = 0; filter < options->bins; filter += BAND_FILTERS)
        if (!add_band(block, filter, error))
            return false;
    return check_device(block, error);
}

ct_frame_block *ct_frame_block_new(const ct_feature_options *options, ct_error *error) {
    ct_frame_block *block = ct_allocate(1, sizeof *block, error);
    if (!block)
        return NULL;
    block->options = *options;
    block->fft_size = ct_feature_fft_size(options);
    if (set_up(block, error))
        return block;
    ct_frame_block_free(block);
    return NULL;
}

void ct_frame_block_free(ct_frame_block *block) {
    if (!block)
        return;
    for (size_t i = 0; i < block->bands.count; i++)
        if (block->bands.items[i].packed)
            block->device->calls->release(block->device, block->bands.items[i].packed);
    if (block->device)
        ct_device_close(block->device);
    void *buffers[] = {block->bands.items, block->window, block->mel_weights, block->dct,    block->frames,
                       block->transform,   block->power,  block->mel,         block->cepstra};
    for (size_t i = 0; i < CT_COUNT(buffers); i++)
        free(buffers[i]);
    free(block);
}

/* In lanes that the compiler can keep in vectors, with an order of sums that no alignment changes. */
static float mean_of(const float *samples, int count) {
    float lanes[LANES] = {0}, sum = 0;
    int i = 0;
    for (; i + LANES <= count; i += LANES) {
#pragma GCC unroll 8
        for (int lane = 0; lane < LANES; lane++)
            lanes[lane] += samples[i + lane];
    }
    for (; i < count; i++)
        sum += samples[i];
    for (int lane = 0; lane < LANES; lane++)
        sum += lanes[lane];
    return sum / (float)count;
}

static float log_energy(const ct_feature_options *options, const float *samples, float mean, double scale) {
    double sum = 0;
    for (int i = 0; i < options->frame_length; i++)
        sum += (samples[i] - mean) * (samples[i] - mean);
    double energy = sum * scale * scale, least = CT_MAX(options->energy_floor, FLT_EPSILON);
    return (float)log(energy < least ? least : energy);
}

void ct_frame_block_set_frame(ct_frame_block *block, int row, const float *samples) {
    const ct_feature_options *options = &block->options;
    const float *window = block->window;
    float *frame = block->frames + (ptrdiff_t)row * block->fft_size;
    int length = options->frame_length;
    float mean = options->remove_dc_offset ? mean_of(samples, length) : 0;
    float preemphasis = (float)options->preemphasis;

    frame[0] = window[0] * (1 - preemphasis) * (samples[0] - mean);
#pragma omp simd simdlen(8)
    for (int i = 1; i < length; i++)
        frame[i] = window[i] * ((samples[i] - mean) - preemphasis * (samples[i - 1] - mean));

    if (options->use_energy)
        block->energies[row] = options->raw_energy ? log_energy(options, samples, mean, options->sample_scale)
                                                   : log_energy(options, frame, 0, 1);
}

static void compute_power(ct_frame_block *block, int row_count) {
    ct_device *device = block->device;
    const float *transform = block->transform;
    float *power = block->power;
    device->kernels->fft(device, &(ct_fft_args){.samples = block->frames,
                                                .bins = block->transform,
                                                .rows = row_count,
                                                .size = block->fft_size});
    ptrdiff_t count = (ptrdiff_t)row_count * (block->fft_size / 2 + 1);
#pragma omp simd
    for (ptrdiff_t i = 0; i < count; i++)
        power[i] = transform[2 * i] * transform[2 * i] + transform[2 * i + 1] * transform[2 * i + 1];
    for (ptrdiff_t i = 0; !block->options.use_power && i < count; i++)
        power[i] = sqrtf(power[i]);
}

static void compute_mel(ct_frame_block *block) {
    ct_device *device = block->device;
    for (size_t i = 0; i < block->bands.count; i++)
        device->kernels->gemm(device, &block->bands.items[i].product);
    if (!block->options.use_log)
        return;
    float *mel = block->mel;
    int count = ROWS * block->options.bins;
#pragma omp simd
    for (int i = 0; i < count; i++)
        mel[i] = mel[i] < FLT_EPSILON ? FLT_EPSILON : mel[i]; /* a NaN stays */
    device->kernels->unary(device, &(ct_unary_args){.function = CT_LOG, .x = mel, .y = mel, .count = count});
}

static void compute_cepstra(ct_frame_block *block) {
    int bins = block->options.bins, cepstra = block->options.cepstra;
    ct_gemm_args product = {
        .batch = 1,
        .m = ROWS,
        .n = cepstra,
        .k = bins,
        .a = {.data = block->mel, .row_stride = bins},
        .b = {.data = block->dct, .row_stride = cepstra},
        .c = block->cepstra,
        .c_row_stride = cepstra,
        .scale = 1,
    };
    block->device->kernels->gemm(block->device, &product);
}

bool ct_frame_block_finish(ct_frame_block *block, int row_count, float *features, ct_error *error) {
    const ct_feature_options *options = &block->options;
    bool mfcc = options->kind == CT_FEATURES_MFCC;
    compute_power(block, row_count);
    compute_mel(block);
    if (mfcc)
        compute_cepstra(block);

    const float *values = mfcc ? block->cepstra : block->mel;
    ptrdiff_t count = mfcc ? options->cepstra : options->bins, width = ct_feature_width(options);
    for (int row = 0; row < row_count; row++) {
        memcpy(features + row * width + (width - count), values + row * count, sizeof(float) * (size_t)count);
        if (options->use_energy)
            features[row * width] = block->energies[row];
    }
    return check_device(block, error);
}
