#include "layers/sincnet.h"

#include "autograd/max_pool.h"
#include "layers/time_norm.h"

#include <math.h>

enum { POOL = 3, KERNEL = 5, LEAST_HERTZ = 50 /* of a band's lower edge, and of its width */ };

/* With angular frequencies w per sample, the pair is the real and imaginary part of the mean of exp(i w n)
 * over the band, under a Hamming window. */
static void fill_band(double low_hertz, double high_hertz, float *even, float *odd) {
    double centre = M_PI * (high_hertz + low_hertz) / CT_SINCNET_RATE;
    double half_width = M_PI * (high_hertz - low_hertz) / CT_SINCNET_RATE;
    for (int i = 0; i < CT_SINCNET_TAPS; i++) {
        int n = i - CT_SINCNET_TAPS / 2;
        double window = 0.54 - 0.46 * cos(2 * M_PI * i / (CT_SINCNET_TAPS - 1));
        double envelope = window * (half_width * n == 0 ? 1 : sin(half_width * n) / (half_width * n));
        even[i] = (float)(envelope * cos(centre * n));
        odd[i] = (float)(envelope * sin(centre * n));
    }
}

void ct_sincnet_filters(const float *low_hertz, const float *band_hertz, float *taps) {
    for (int64_t band = 0; band < CT_SINCNET_BANDS; band++) {
        double low = LEAST_HERTZ + fabsf(low_hertz[band]);
        double high = fmin(low + LEAST_HERTZ + fabsf(band_hertz[band]), CT_SINCNET_RATE / 2.0);
        fill_band(low, high, taps + band * CT_SINCNET_TAPS,
                  taps + (CT_SINCNET_BANDS + band) * CT_SINCNET_TAPS);
    }
}

/* From 30 to 7900 Hz. Equal steps in mels are equal ratios of 700 Hz plus the frequency. */
static float mel_edge(int index) {
    return 730 * powf(8600.0f / 730, (float)index / CT_SINCNET_BANDS) - 700;
}

static void start_as_mel_bands(float *taps, int64_t count) {
    (void)count;
    float low_hertz[CT_SINCNET_BANDS], band_hertz[CT_SINCNET_BANDS];
    for (int band = 0; band < CT_SINCNET_BANDS; band++) {
        low_hertz[band] = mel_edge(band);
        band_hertz[band] = mel_edge(band + 1) - mel_edge(band);
    }
    ct_sincnet_filters(low_hertz, band_hertz, taps);
}

void ct_declare_sincnet(ct_sincnet *sincnet, ct_parameters *parameters, int stride) {
    static const ct_tensor no_bias = {0};
    sincnet->input_norm = ct_declare_norm(parameters, "sincnet.input_norm", 1);
    const ct_tensor *taps = ct_declare(parameters, "sincnet.filters", "weight",
                                       CT_SHAPE(2 * CT_SINCNET_BANDS, CT_SINCNET_TAPS, 1),
                                       (ct_initializer){.adjust = start_as_mel_bands});
    sincnet->convolutions[0] = (ct_convolution_layer){taps, &no_bias, {stride, 0, 1}};
    sincnet->norms[0] = ct_declare_norm(parameters, "sincnet.norm.0", 2 * CT_SINCNET_BANDS);
    sincnet->frame_samples = POOL * stride;
    sincnet->seen_samples = CT_SINCNET_TAPS + (POOL - 1) * stride;
    for (int i = 1; i < CT_SINCNET_STAGES; i++) {
        sincnet->convolutions[i] =
            ct_declare_convolution(parameters, ct_name(parameters, "sincnet.convolution.%d", i),
                                   i == 1 ? 2 * CT_SINCNET_BANDS : CT_SINCNET_WIDTH, CT_SINCNET_WIDTH, KERNEL,
                                   (ct_stepping){1, 0, 1});
        sincnet->norms[i] =
            ct_declare_norm(parameters, ct_name(parameters, "sincnet.norm.%d", i), CT_SINCNET_WIDTH);
        sincnet->seen_samples += (KERNEL - 1 + POOL - 1) * sincnet->frame_samples;
        sincnet->frame_samples *= POOL;
    }
}

int32_t ct_sincnet_frames(const ct_sincnet *sincnet, int64_t sample_count) {
    int64_t slack = sample_count - sincnet->seen_samples;
    return slack < 0 ? 0 : (int32_t)(slack / sincnet->frame_samples + 1);
}

int32_t ct_sincnet_frame_at(const ct_sincnet *sincnet, int64_t sample, int32_t frames) {
    int64_t frame = (sample - (sincnet->seen_samples - sincnet->frame_samples) / 2) / sincnet->frame_samples;
    return (int32_t)CT_MAX(CT_MIN(frame, frames - 1), 0);
}

static ct_tensor run_sequence(ct_context *context, const ct_sincnet *sincnet, ct_tensor x) {
    ct_scope scope = ct_scope_open(context);
    x = ct_time_norm(context, sincnet->input_norm, x, NULL);
    for (int i = 0; i < CT_SINCNET_STAGES; i++) {
        x = ct_convolution(context, sincnet->convolutions[i], x);
        x = ct_scope_keep(context, scope, ct_max_pool(context, x, POOL, i == 0 ? -1 : 1));
        x = ct_scope_keep(context, scope,
                          ct_leaky_relu(context, ct_time_norm(context, sincnet->norms[i], x, NULL)));
    }
    return x;
}

/* Sequences go one by one: each is cut to its length, and the early stages of one nearly fill the cache. */
ct_tensor ct_sincnet_forward(ct_context *context, const ct_sincnet *sincnet, ct_tensor samples,
                             const int32_t *lengths) {
    int64_t frames = ct_sincnet_frames(sincnet, ct_size(samples, 1));
    ct_scope scope = ct_scope_open(context);
    ct_tensor all = CT_NONE;
    for (int64_t b = 0; b < ct_size(samples, 0); b++) {
        int64_t length = lengths ? lengths[b] : ct_size(samples, 1), own = ct_sincnet_frames(sincnet, length);
        ct_tensor x = ct_slice(context, ct_slice(context, samples, 0, b, 1), 1, 0, length);
        x = own > 0 ? run_sequence(context, sincnet, x) : CT_NONE;
        if (own < frames)
            x = ct_concatenate(context, x, ct_full(context, CT_SHAPE(1, frames - own, CT_SINCNET_WIDTH), 0),
                               1);
        all = ct_scope_keep(context, scope, ct_concatenate(context, all, x, 0));
    }
    return all;
}
