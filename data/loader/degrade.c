/* What a microphone, a telephone or a call does to speech: a colour, the loss of its upper band, a codec. */
#include "data/loader/example.h"

#include "data/audio/audio.h"

enum { PEAKS = 4 };

/* y[n] = b0 x[n] + b1 x[n - 1] + b2 x[n - 2] - a1 y[n - 1] - a2 y[n - 2], and its two delays. */
typedef struct {
    double b0, b1, b2, a1, a2;
    double first, second;
} biquad;

/* A peak or dip of one to three octaves, by the bilinear transform, between 1/100 and 9/10 of the band. */
static biquad draw_peak(ct_random *random, double most_db) {
    double angle = M_PI * exp(ct_random_uniform(random, log(0.01), log(0.9)));
    double height = pow(10, ct_random_uniform(random, -most_db, most_db) / 40);
    double width = sin(angle) / (2 * ct_random_uniform(random, 0.4, 1.4)), scale = 1 / (1 + width / height);
    return (biquad){(1 + width * height) * scale, -2 * cos(angle) * scale, (1 - width * height) * scale,
                    -2 * cos(angle) * scale, .a2 = (1 - width / height) * scale};
}

void ct_apply_colour(ct_example_maker *maker, ct_random random) {
    const ct_augment_options *options = &maker->dataset->options.augment;
    if (ct_random_uniform(&random, 0, 1) >= options->colour_probability)
        return;
    biquad peaks[PEAKS];
    for (int i = 0; i < PEAKS; i++)
        peaks[i] = draw_peak(&random, options->colour_db);
    for (size_t n = 0; n < maker->samples.count; n++) {
        double x = maker->samples.items[n] + 1e-20; /* keeps the delays from turning denormal in silence */
        for (biquad *f = peaks; f < peaks + PEAKS; f++) {
            double y = f->b0 * x + f->first;
            f->first = f->b1 * x - f->a1 * y + f->second;
            f->second = f->b2 * x - f->a2 * y;
            x = y;
        }
        maker->samples.items[n] = (float)x;
    }
}

bool ct_limit_band(ct_example_maker *maker, ct_random random, ct_error *error) {
    const ct_loader_options *options = &maker->dataset->options;
    if (ct_random_uniform(&random, 0, 1) >= options->augment.band_probability)
        return true;
    /* In steps of 100 Hz, since the resampler is far quicker for a simple ratio. */
    double edge = ct_random_uniform(&random, options->augment.band_hz.low, options->augment.band_hz.high);
    double rate = options->features.sample_rate, low_rate = 200 * round(edge / 100);
    int64_t count = (int64_t)maker->samples.count, low_count = (int64_t)ceil((double)count * low_rate / rate);
    return low_rate >= rate ||
           (CT_RESERVE(&maker->noise, (size_t)low_count, error) &&
            ct_resample(maker->samples.items, count, rate, low_rate, maker->noise.items, low_count, error) &&
            ct_resample(maker->noise.items, low_count, low_rate, rate, maker->samples.items, count, error));
}

bool ct_apply_codec(ct_example_maker *maker, ct_random random, ct_error *error) {
    const ct_loader_options *options = &maker->dataset->options;
    const ct_augment_options *augment = &options->augment;
    if (augment->codec_count == 0 || ct_random_uniform(&random, 0, 1) >= augment->codec_probability)
        return true;
    return ct_codec_round_trip(augment->codecs[ct_random_below(&random, augment->codec_count)],
                               maker->samples.items, (int64_t)maker->samples.count,
                               options->features.sample_rate, error);
}
