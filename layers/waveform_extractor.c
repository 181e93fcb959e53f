/* The first convolution's output is a hundred times the size of the waveform. Its norm over time would need
 * all of that at once, but the mean and variance of a filter's output follow from those of its input patches.
 * So the norm is folded into the filters, and the waveform goes through the stack a piece at a time. */
#include "layers/waveform_extractor.h"

#include <math.h>

enum { MAX_KERNEL = 32, PIECE_FRAMES = 96 };

#define WAVEFORM_EPSILON 1e-7
#define NORM_EPSILON 1e-5f

static ct_convolution_layer declare_filters(ct_parameters *parameters, const char *name, ct_shape shape,
                                            int stride, bool biased) {
    static const ct_tensor no_bias;
    ct_initializer by_fan_in = {.spread = sqrtf(6 / (float)(shape.sizes[1] * shape.sizes[2]))};
    ct_convolution_layer layer = {ct_declare(parameters, name, "weight", shape, by_fan_in), &no_bias,
                                  .stepping = {stride, 0, 1}};
    if (biased)
        layer.bias = ct_declare(parameters, name, "bias", CT_SHAPE(shape.sizes[0]), (ct_initializer){0});
    return layer;
}

void ct_declare_waveform_extractor(ct_waveform_extractor *extractor, ct_parameters *parameters,
                                   ct_config *config, bool large) {
    static const int usual_kernels[] = {10, 3, 3, 3, 3, 2, 2, 0}, usual_strides[] = {5, 2, 2, 2, 2, 2, 2, 0};
    static const char strides_key[] = "model.wav2vec.extractor.strides";
    int kernels[CT_MAX_EXTRACTOR_LAYERS], strides[CT_MAX_EXTRACTOR_LAYERS];
    *extractor = (ct_waveform_extractor){.stride = 1, .span = 1};
    int width = extractor->width = ct_config_int(config, "model.wav2vec.extractor.width", 512, 1, 4096);
    extractor->standardize = ct_config_flag(config, "model.wav2vec.extractor.standardize", true);
    extractor->layer_norms = ct_config_flag(config, "model.wav2vec.extractor.layer_norms", large);
    bool biased = ct_config_flag(config, "model.wav2vec.extractor.bias", large);
    int count = ct_config_sizes(config, "model.wav2vec.extractor.kernels", usual_kernels, kernels,
                                CT_MAX_EXTRACTOR_LAYERS, MAX_KERNEL);
    if (ct_config_sizes(config, strides_key, usual_strides, strides, CT_MAX_EXTRACTOR_LAYERS, MAX_KERNEL) !=
        count)
        ct_config_reject(config, strides_key, "needs one stride for each of the %d kernels", count);

    for (int i = 0; i < count && !ct_failed(parameters->error); i++, extractor->layer_count++) {
        const char *name = ct_name(parameters, "wav2vec.extractor.%d", i);
        extractor->convolutions[i] =
            declare_filters(parameters, name, CT_SHAPE(width, kernels[i], i ? width : 1), strides[i], biased);
        if (i == 0 || extractor->layer_norms)
            extractor->norms[i] = ct_declare_norm(parameters, ct_name(parameters, "%s.norm", name), width);
        extractor->span += (kernels[i] - 1) * extractor->stride;
        extractor->stride *= strides[i];
        if (extractor->stride > 16384)
            ct_config_reject(config, strides_key, "their product is above 16384 samples");
    }
}

int32_t ct_waveform_frames(const ct_waveform_extractor *extractor, int64_t sample_count) {
    return (int32_t)(CT_MAX(sample_count - extractor->span, 0) / extractor->stride + 1);
}

/* In the context's staging memory, `padded_count` long. */
static const float *stage_waveform(ct_context *context, const ct_waveform_extractor *extractor,
                                   const float *samples, int64_t count, int64_t padded_count) {
    double mean = 0, factor = 1;
    if (extractor->standardize && count > 0) {
        double sum = 0, squares = 0;
        for (int64_t i = 0; i < count; i++) {
            sum += samples[i];
            squares += (double)samples[i] * samples[i];
        }
        mean = sum / (double)count;
        factor = 1 / sqrt(fabs(squares / (double)count - mean * mean) + WAVEFORM_EPSILON);
    }
    float *staged = ct_staging(context, (size_t)padded_count, sizeof *staged);
    for (int64_t i = 0; staged && i < count; i++)
        staged[i] = (float)((samples[i] - mean) * factor);
    return staged;
}

/* ---- The norm over time ---- */

/* Of the patches under the first convolution. */
typedef struct {
    int size;
    double mean[MAX_KERNEL];
    double covariance[MAX_KERNEL][MAX_KERNEL]; /* the lower triangle */
} patch_moments;

static void measure_patches(patch_moments *moments, const float *samples, int64_t count, int stride) {
    int64_t patches = (count - moments->size) / stride + 1;
    for (const float *patch = samples; patch < samples + patches * stride; patch += stride)
        for (int i = 0; i < moments->size; i++) {
            moments->mean[i] += patch[i];
            for (int j = 0; j <= i; j++)
                moments->covariance[i][j] += (double)patch[i] * patch[j];
        }
    for (int i = 0; i < moments->size; i++) {
        moments->mean[i] /= (double)patches;
        for (int j = 0; j <= i; j++)
            moments->covariance[i][j] =
                moments->covariance[i][j] / (double)patches - moments->mean[i] * moments->mean[j];
    }
}

/* Cholesky's L, with L L^T the covariance, which may be singular. A filter's variance is then |w L|^2, which
 * single precision gets right even where the filter passes little of the signal. */
static ct_tensor upload_root(ct_context *context, patch_moments *moments) {
    double(*lower)[MAX_KERNEL] = moments->covariance;
    float root[MAX_KERNEL * MAX_KERNEL] = {0};
    for (int i = 0; i < moments->size; i++)
        for (int j = 0; j <= i; j++) {
            double rest = lower[i][j], negligible = 1e-13 * fabs(lower[i][i]);
            for (int k = 0; k < j; k++)
                rest -= lower[i][k] * lower[j][k];
            if (i == j)
                lower[i][j] = rest <= negligible ? 0 : sqrt(rest);
            else
                lower[i][j] = lower[j][j] == 0 ? 0 : rest / lower[j][j];
            root[i * moments->size + j] = (float)lower[i][j];
        }
    return ct_upload(context, CT_SHAPE(moments->size, moments->size), root);
}

typedef struct {
    ct_tensor weight, bias;
} filters;

/* The first convolution and its norm, as one convolution for this waveform. */
static filters fold_norm(ct_context *context, const ct_waveform_extractor *extractor, const float *samples,
                         int64_t count) {
    ct_convolution_layer first = extractor->convolutions[0];
    patch_moments moments = {.size = (int)ct_size(*first.weight, 1)};
    measure_patches(&moments, samples, count, first.stepping.stride);
    float minus_mean[MAX_KERNEL];
    for (int i = 0; i < moments.size; i++)
        minus_mean[i] = (float)-moments.mean[i];

    ct_tensor weight = ct_reshape(context, *first.weight, CT_SHAPE(extractor->width, moments.size));
    ct_tensor spread = ct_matmul(context, weight, upload_root(context, &moments));
    ct_tensor variance = ct_add(context, ct_sum(context, ct_multiply(context, spread, spread), 1),
                                ct_full(context, CT_SHAPE(1), NORM_EPSILON));
    ct_tensor factor =
        ct_activate(context, ct_scale(context, ct_activate(context, variance, CT_LOG), -0.5f), CT_EXP);
    factor = ct_multiply(context, factor, ct_reshape(context, *extractor->norms[0].gain, factor.shape));
    weight = ct_multiply(context, weight, factor);
    ct_tensor bias = ct_affine(context, ct_upload(context, CT_SHAPE(moments.size), minus_mean), weight,
                               *extractor->norms[0].bias, (ct_epilogue){0});
    return (filters){ct_reshape(context, weight, first.weight->shape), bias};
}

/* ---- The stack ---- */

static ct_tensor run_stack(ct_context *context, const ct_waveform_extractor *extractor, filters first,
                           ct_tensor x) {
    ct_scope scope = ct_scope_open(context);
    for (int i = 0; i < extractor->layer_count; i++) {
        ct_convolution_layer layer = extractor->convolutions[i];
        if (i == 0)
            layer = (ct_convolution_layer){&first.weight, &first.bias, layer.stepping};
        x = ct_convolve_1d_then(context, x, *layer.weight, *layer.bias, layer.stepping,
                                extractor->layer_norms ? CT_IDENTITY : CT_GELU);
        if (extractor->layer_norms)
            x = ct_activate(context, ct_norm(context, extractor->norms[i], x), CT_GELU);
        x = ct_scope_keep(context, scope, x);
    }
    return x;
}

ct_tensor ct_extract_waveform(ct_context *context, const ct_waveform_extractor *extractor,
                              const float *samples, int64_t sample_count) {
    int64_t count = CT_MAX(sample_count, extractor->span), frames = ct_waveform_frames(extractor, count);
    const float *staged = stage_waveform(context, extractor, samples, sample_count, count);
    if (!staged)
        return CT_NONE;
    ct_scope whole = ct_scope_open(context);
    ct_tensor waveform = ct_upload(context, CT_SHAPE(1, count, 1), staged), y = CT_NONE;
    filters first = {*extractor->convolutions[0].weight, *extractor->convolutions[0].bias};
    if (!extractor->layer_norms)
        first = fold_norm(context, extractor, staged, count);

    /* A GPU has no cache to fit, and wants few launches. */
    int64_t pieces = context->device->is_host ? (frames + PIECE_FRAMES - 1) / PIECE_FRAMES : 1;
    ct_scope scope = ct_scope_open(context);
    for (int64_t piece = 0; piece < pieces; piece++) {
        int64_t start = frames * piece / pieces, end = frames * (piece + 1) / pieces;
        ct_tensor x = ct_slice(context, waveform, 1, start * extractor->stride,
                               (end - start - 1) * extractor->stride + extractor->span);
        y = ct_scope_keep(context, scope,
                          ct_concatenate(context, y, run_stack(context, extractor, first, x), 1));
    }
    return ct_scope_keep(context, whole, y);
}
