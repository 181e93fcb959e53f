#include "data/loader/loader.h"

#include "base/memory.h"
#include "data/simulate/room.h"

#include <string.h>

static ct_path_list read_paths(ct_config *config, const char *key) {
    ct_path_list paths = {0};
    paths.count = ct_config_strings(config, key, &paths.items);
    return paths;
}

/* [low, high], or one number for both. */
static ct_range read_range(ct_config *config, const char *key, ct_range fallback, double minimum,
                           double maximum) {
    double ends[2];
    size_t count = ct_config_numbers(config, key, ends, CT_COUNT(ends), minimum, maximum);
    if (count == 0)
        return fallback;
    ct_range range = {ends[0], ends[count - 1]};
    if (range.low > range.high)
        ct_config_reject(config, key, "the range runs backwards; write [%g, %g]", range.high, range.low);
    return range;
}

static void read_codecs(ct_config *config, ct_augment_options *options) {
    const char *const *names;
    size_t count = ct_config_strings(config, "data.codecs", &names);
    for (size_t i = 0; i < count; i++) {
        int codec = 0;
        while (codec < CT_CODEC_COUNT && strcmp(names[i], ct_codec_names[codec]) != 0)
            codec++;
        if (codec == CT_CODEC_COUNT || i >= CT_CODEC_COUNT)
            ct_config_reject(config, "data.codecs", "takes mulaw, adpcm, gsm and vorbis, each once; not %s",
                             names[i]);
        else
            options->codecs[options->codec_count++] = (ct_codec)codec;
    }
    options->codec_probability = ct_config_number(config, "data.codec_probability", 0.2, 0, 1);
}

static ct_augment_options read_augmentation(ct_config *config) {
    ct_augment_options options = {0};
    options.speed_count = ct_config_numbers(config, "data.speeds", options.speeds, CT_MAX_SPEEDS, 0.5, 2);
    options.gain_db = read_range(config, "data.gain_db", (ct_range){0, 0}, -100, 100);

    options.noise = read_paths(config, "data.noise");
    options.noise_snr_db = read_range(config, "data.noise_snr_db", (ct_range){10, 20}, -100, 100);
    options.noise_probability = ct_config_number(config, "data.noise_probability", 0.5, 0, 1);

    options.room_probability = ct_config_number(config, "data.room_probability", 0, 0, 1);
    options.room_count = ct_config_int(config, "data.room_count", 100, 1, 100000);
    options.room_rt60 =
        read_range(config, "data.room_rt60", (ct_range){CT_DEFAULT_MIN_RT60, CT_DEFAULT_MAX_RT60},
                   CT_MIN_RT60, CT_MAX_RT60);

    options.colour_probability = ct_config_number(config, "data.colour_probability", 0, 0, 1);
    options.colour_db = ct_config_number(config, "data.colour_db", 8, 0, 40);
    options.band_probability = ct_config_number(config, "data.band_probability", 0, 0, 1);
    options.band_hz = read_range(config, "data.band_hz", (ct_range){3400, 7000}, 500, 100000);
    read_codecs(config, &options);

    options.masks.time_masks = ct_config_int(config, "data.time_masks", 0, 0, 1000);
    options.masks.time_width = ct_config_int(config, "data.time_mask_frames", 20, 1, 10000);
    options.masks.frequency_masks = ct_config_int(config, "data.frequency_masks", 0, 0, 100);
    options.masks.frequency_width = ct_config_int(config, "data.frequency_mask_bins", 8, 1, 512);
    return options;
}

/* The key of an augmentation that is on and works on samples, or NULL. */
static const char *key_that_needs_audio(const ct_augment_options *options) {
    for (size_t i = 0; i < options->speed_count; i++)
        if (options->speeds[i] != 1)
            return "data.speeds";
    if (options->gain_db.low != 0 || options->gain_db.high != 0)
        return "data.gain_db";
    if (options->noise.count > 0 && options->noise_probability > 0)
        return "data.noise";
    if (options->colour_probability > 0)
        return "data.colour_probability";
    if (options->band_probability > 0)
        return "data.band_probability";
    if (options->codec_count > 0 && options->codec_probability > 0)
        return "data.codecs";
    return options->room_probability > 0 ? "data.room_probability" : NULL;
}

static void read_cutting(ct_config *config, ct_loader_options *options) {
    options->grouping.longest =
        ct_time_from_seconds(ct_config_number(config, "data.group_seconds", 0, 0, CT_MAX_EXAMPLE_SECONDS));
    options->grouping.pause =
        ct_time_from_seconds(ct_config_number(config, "data.group_pause_seconds", 0, 0, 600));
    options->clean_sources = ct_config_flag(config, "data.clean_sources", false);
    if (options->store && (options->grouping.longest > 0 || options->clean_sources))
        ct_config_reject(config, options->clean_sources ? "data.clean_sources" : "data.group_seconds",
                         "needs the audio, but a store holds finished features; remove one of the two");
}

ct_loader_options ct_loader_options_read(ct_config *config, ct_split split) {
    bool training = split == CT_SPLIT_TRAIN;
    ct_loader_options options = {.split = split, .rank_count = 1};
    options.corpora = read_paths(config, training ? "data.train" : "data.valid");
    const char *store = ct_config_string(config, training ? "data.train_store" : "data.valid_store", "");
    options.store = *store ? store : NULL;
    options.batch_seconds = ct_config_number(config, "data.batch_seconds", 200, 0.01, 1e6);
    options.chunk_seconds = ct_config_number(config, "data.chunk_seconds", 0, 0, CT_MAX_EXAMPLE_SECONDS);
    read_cutting(config, &options);
    options.workers = ct_config_int(config, "data.workers", 2, 0, 256);
    options.cache_megabytes = ct_config_int(config, "data.cache_megabytes", 2048, 0, 1 << 24);
    if (training)
        options.augment = read_augmentation(config);
    options.features = ct_feature_options_read(config);

    const ct_feature_options *features = &options.features;
    double two_frames = 2.0 * CT_MAX(features->frame_length, features->frame_shift) / features->sample_rate;
    if (options.chunk_seconds > 0 && options.chunk_seconds < two_frames)
        ct_config_reject(config, "data.chunk_seconds", "must be 0, or at least two frames: %g", two_frames);
    const char *key = options.store ? key_that_needs_audio(&options.augment) : NULL;
    if (key)
        ct_config_reject(config, key,
                         "changes the audio, but data.train_store holds finished features; "
                         "remove one of the two");
    return options;
}
