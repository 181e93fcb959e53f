/* The settings of enhancement: their defaults, what follows from them, and their limits. */
#include "infer/enhance/plan.h"

#define FRAME_SECONDS 0.064
#define UNCUT_DURATION (60 * CT_SECOND) /* a segment up to this long is one piece */
#define MOST_SPECTRA_BYTES 4e9

enum { MOST_COEFFICIENTS = 1024 };

const char *const ct_enhance_method_names[] = {"gss", "delay-and-sum", "wpe", "none", NULL};

ct_enhance_options ct_enhance_defaults(ct_enhance_method method) {
    return (ct_enhance_options){
        .method = method,
        .reference_channel = CT_ANY_REFERENCE,
        .context = 15 * CT_SECOND,
        .batch_duration = 60 * CT_SECOND,
        .wpe = method == CT_ENHANCE_GSS || method == CT_ENHANCE_WPE,
        .wpe_taps = 10,
        .wpe_delay = 2,
        .wpe_iterations = 3,
        .iterations = 10,
        .noise_class = true,
        .noise_floor = 0.05,
        .normalize = true,
    };
}

int ct_enhanced_channel_count(const ct_enhance_options *options, const ct_array *array) {
    return options->method == CT_ENHANCE_WPE && options->reference_channel == CT_ANY_REFERENCE
               ? array->channel_count
               : 1;
}

ct_enhance_options ct_enhance_resolve(const ct_enhance_options *options, int sample_rate) {
    ct_enhance_options resolved = *options;
    if (resolved.fft_size == 0)
        resolved.fft_size = 1 << lround(log2(FRAME_SECONDS * sample_rate));
    if (resolved.hop == 0)
        resolved.hop = resolved.fft_size / 4;
    return resolved;
}

ct_plan_limits ct_enhance_limits(const ct_enhance_options *resolved, int sample_rate) {
    bool learns = resolved->wpe || resolved->method == CT_ENHANCE_GSS;
    int64_t context =
        ct_time_to_samples(learns ? resolved->context : CT_MIN(resolved->context, CT_SECOND), sample_rate);
    return (ct_plan_limits){
        .longest_piece = ct_time_to_samples(CT_MAX(resolved->batch_duration, UNCUT_DURATION), sample_rate),
        .longest_batch = ct_time_to_samples(resolved->batch_duration, sample_rate),
        .context = CT_MAX(context, 2 * (int64_t)resolved->fft_size), /* a seam, and the frames around it */
    };
}

static bool check_channels(const ct_enhance_options *options, const ct_array *array, ct_error *error) {
    if (array->channel_count < 2 &&
        (options->method == CT_ENHANCE_GSS || options->method == CT_ENHANCE_DELAY_AND_SUM))
        return ct_fail(
            error, CT_ERROR_INPUT,
            "%s: has one channel, and %s needs two channels or more; give the file of each microphone, "
            "or dereverberate this one (enhance --method wpe, transcribe --enhance wpe)",
            array->id, options->method == CT_ENHANCE_GSS ? "GSS" : "delay-and-sum");
    if (options->wpe && options->wpe_taps * array->channel_count > MOST_COEFFICIENTS)
        return ct_fail(error, CT_ERROR_LIMIT,
                       "%s: %d taps of WPE for %d channels are more than %d in all; lower --wpe-taps",
                       array->id, options->wpe_taps, array->channel_count, MOST_COEFFICIENTS);
    bool has_reference = options->reference_channel == CT_ANY_REFERENCE;
    for (int i = 0; i < array->channel_count; i++)
        has_reference = has_reference || array->numbers[i] == options->reference_channel;
    return has_reference ||
           ct_fail(error, CT_ERROR_INPUT,
                   "%s: the reference channel %d is not among its %d channels in use, counted from 0",
                   array->id, options->reference_channel, array->channel_count);
}

bool ct_enhance_check(const ct_enhance_options *options, const ct_array *array, ct_error *error) {
    ct_enhance_options resolved = ct_enhance_resolve(options, array->sample_rate);
    int size = resolved.fft_size, hop = resolved.hop;
    if ((size & (size - 1)) != 0)
        return ct_fail(error, CT_ERROR_USAGE, "--fft-size takes a power of two, not %d", size);
    if (size > array->sample_rate)
        return ct_fail(error, CT_ERROR_USAGE,
                       "a frame of %d samples is longer than a second; lower --fft-size", size);
    if (hop > size / 2)
        return ct_fail(error, CT_ERROR_USAGE, "a hop of %d is more than half the FFT size of %d; lower --hop",
                       hop, size);
    ct_plan_limits limits = ct_enhance_limits(&resolved, array->sample_rate);
    double samples = (double)CT_MIN(limits.longest_piece + 2 * limits.context, array->sample_count);
    double bytes = samples / hop * (size + 2) * array->channel_count * (double)sizeof(float);
    if (options->method != CT_ENHANCE_NONE && bytes > MOST_SPECTRA_BYTES)
        return ct_fail(
            error, CT_ERROR_LIMIT,
            "%s: the spectra of one window would take %.1f GB, and the most is %.0f; lower --sample-rate, "
            "--context or --batch-duration, raise --hop, or choose fewer --channels",
            array->id, bytes / 1e9, MOST_SPECTRA_BYTES / 1e9);
    return check_channels(options, array, error);
}
