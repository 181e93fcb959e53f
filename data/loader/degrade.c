/* What a telephone or a call does to speech: it loses its upper band, and goes through a codec. */
#include "data/loader/example.h"

#include "data/audio/audio.h"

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
