#include "data/audio/audio.h"
#include "data/features/tables.h"

enum { MAX_FRAME_SAMPLES = 16384, MAX_BINS = 512 };

static const char *const KINDS[] = {"fbank", "mfcc", "waveform", NULL};
static const char *const WINDOWS[] = {"povey", "hanning", "hamming", "rectangular", "blackman", "sine", NULL};

/* Rounded down, as Kaldi does. */
static int read_samples(ct_config *config, const char *key, double milliseconds, int sample_rate) {
    int samples = (int)(ct_config_number(config, key, milliseconds, 0, 1000) * sample_rate / 1000 + 1e-6);
    if (samples < 2 || samples > MAX_FRAME_SAMPLES)
        ct_config_reject(config, key, "that is %d samples at %d Hz, and must be from 2 to %d", samples,
                         sample_rate, MAX_FRAME_SAMPLES);
    return CT_MAX(samples, 2);
}

static void read_framing(ct_config *config, ct_feature_options *options) {
    int rate = options->sample_rate;
    options->frame_length = read_samples(config, "features.frame_length_ms", 25, rate);
    options->frame_shift = read_samples(config, "features.frame_shift_ms", 10, rate);
    options->snip_edges = ct_config_flag(config, "features.snip_edges", false);
    options->sample_scale = ct_config_number(config, "features.sample_scale", 32768, 1e-3, 1e6);
    options->dither = ct_config_number(config, "features.dither", 0, 0, 1e6);
    options->remove_dc_offset = ct_config_flag(config, "features.remove_dc_offset", true);
    options->preemphasis = ct_config_number(config, "features.preemphasis", 0.97, 0, 1);
    options->window = (ct_window_kind)ct_config_choice(config, "features.window", WINDOWS);
}

static void read_filters(ct_config *config, ct_feature_options *options) {
    double nyquist = options->sample_rate / 2.0;
    options->bins =
        ct_config_int(config, "features.bins", options->kind == CT_FEATURES_MFCC ? 23 : 80, 3, MAX_BINS);
    options->low_frequency = ct_config_number(config, "features.low_frequency", 20, 0, nyquist);
    double high = ct_config_number(config, "features.high_frequency", 0, -nyquist, nyquist);
    options->high_frequency = high > 0 ? high : nyquist + high;
    if (options->high_frequency <= options->low_frequency) {
        ct_config_reject(config, "features.high_frequency",
                         "%g Hz is not above features.low_frequency, %g Hz", options->high_frequency,
                         options->low_frequency);
        return;
    }
    for (int filter = 0; filter < options->bins; filter++) {
        int first, end;
        ct_mel_span(options, filter, &first, &end);
        if (first == end) {
            ct_config_reject(
                config, "features.bins",
                "filter %d of %d is too narrow to hold any frequency of a %d-point FFT; use fewer "
                "bins or a longer frame",
                filter, options->bins, ct_feature_fft_size(options));
            return;
        }
    }
}

ct_feature_options ct_feature_options_read(ct_config *config) {
    ct_feature_options options = {.use_power = true, .use_log = true};
    options.kind = (ct_feature_kind)ct_config_choice(config, "features.kind", KINDS);
    options.sample_rate =
        ct_config_int(config, "features.sample_rate", 16000, CT_MIN_SAMPLE_RATE, CT_MAX_SAMPLE_RATE);
    if (options.kind == CT_FEATURES_WAVEFORM) {
        options.frame_length = options.frame_shift = options.bins = 1;
        options.snip_edges = true;
        options.sample_scale = 1;
        return options;
    }
    read_framing(config, &options);
    read_filters(config, &options);

    bool mfcc = options.kind == CT_FEATURES_MFCC;
    options.use_energy = ct_config_flag(config, "features.use_energy", mfcc);
    options.raw_energy = ct_config_flag(config, "features.raw_energy", true);
    options.energy_floor = ct_config_number(config, "features.energy_floor", 0, 0, 1e30);
    if (mfcc) {
        options.cepstra =
            ct_config_int(config, "features.cepstra", CT_MIN(13, options.bins), 1, options.bins);
        options.cepstral_lifter = ct_config_number(config, "features.cepstral_lifter", 22, 0, 1000);
    } else {
        options.use_power = ct_config_flag(config, "features.use_power", true);
        options.use_log = ct_config_flag(config, "features.use_log", true);
    }
    return options;
}

static const char *flag_text(bool flag) {
    return flag ? "true" : "false";
}

char *ct_feature_options_describe(const ct_feature_options *options, ct_error *error) {
    if (options->kind == CT_FEATURES_WAVEFORM)
        return ct_format(error, "features:\n  kind: waveform\n  sample_rate: %d\n", options->sample_rate);
    char *own = options->kind == CT_FEATURES_MFCC
                    ? ct_format(error, "  cepstra: %d\n  cepstral_lifter: %.12g\n", options->cepstra,
                                options->cepstral_lifter)
                    : ct_format(error, "  use_power: %s\n  use_log: %s\n", flag_text(options->use_power),
                                flag_text(options->use_log));
    if (!own)
        return NULL;
    double milliseconds = 1000.0 / options->sample_rate;
    char *text = ct_format(
        error,
        "features:\n  kind: %s\n  sample_rate: %d\n"
        "  frame_length_ms: %.12g\n  frame_shift_ms: %.12g\n  snip_edges: %s\n"
        "  sample_scale: %.12g\n  dither: %.12g\n  remove_dc_offset: %s\n  preemphasis: %.12g\n  window: %s\n"
        "  bins: %d\n  low_frequency: %.12g\n  high_frequency: %.12g\n"
        "  use_energy: %s\n  raw_energy: %s\n  energy_floor: %.12g\n%s",
        KINDS[options->kind], options->sample_rate, options->frame_length * milliseconds,
        options->frame_shift * milliseconds, flag_text(options->snip_edges), options->sample_scale,
        options->dither, flag_text(options->remove_dc_offset), options->preemphasis, WINDOWS[options->window],
        options->bins, options->low_frequency, options->high_frequency, flag_text(options->use_energy),
        flag_text(options->raw_energy), options->energy_floor, own);
    free(own);
    return text;
}

int ct_feature_width(const ct_feature_options *options) {
    return options->kind == CT_FEATURES_MFCC ? options->cepstra : options->bins + options->use_energy;
}

int64_t ct_feature_frame_count(const ct_feature_options *options, int64_t sample_count) {
    if (!options->snip_edges)
        return ct_divide_rounded(sample_count, options->frame_shift);
    if (sample_count < options->frame_length)
        return 0;
    return 1 + (sample_count - options->frame_length) / options->frame_shift;
}
