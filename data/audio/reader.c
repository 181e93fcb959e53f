/* The block reader: decode, pick or mix the channels, resample. */
#include "data/audio/decoder.h"

#include "base/file.h"

#include <string.h>

enum {
    BLOCK_SAMPLES = 4096,
    LIVE_SAMPLES = 128,
    SETTLE_SAMPLES = 256,      /* at the lower rate: more than the resampler's filter reaches back */
    SPAN_GROWTH = 1 << 20,     /* samples, where the length is unknown */
    TRUSTED_SAMPLES = 1 << 26, /* a damaged header may claim any length, so no more is reserved at once */
};

/* Floats on the scale of 32-bit integers pass. Much more overflows the power spectrum. */
#define LARGEST_SAMPLE 1e10f

struct ct_audio_reader {
    ct_decoder decoder;
    ct_audio_options options;
    ct_audio_info info;
    int64_t position;

    float *block;                        /* (BLOCK_SAMPLES, the file's channels) */
    soxr_t resampler;                    /* NULL at the file's own rate */
    size_t waiting_start, waiting_count; /* the samples of `block` that it has yet to take */
    double product, energy; /* of two channels that are mixed, so far: sum(l r), sum(l l + r r), less DC */
};

bool ct_is_audio_name(const char *path) {
    static const char *const extensions[] = {
        ".wav", ".flac", ".ogg",  ".oga", ".opus", ".mp3",  ".sph", ".aif", ".aiff", ".au",
        ".caf", ".w64",  ".rf64", ".m4a", ".m4b",  ".aac",  ".mp4", ".mov", ".webm", ".mkv",
        ".mka", ".wma",  ".amr",  ".3gp", ".aifc", ".bwf",  ".wv",  ".ape", ".ac3",  ".mp2",
        ".m4v", ".avi",  ".wmv",  ".flv", ".mpg",  ".mpeg", ".mts", ".weba"};
    for (size_t i = 0; i < CT_COUNT(extensions); i++)
        if (ct_path_ends_with(path, extensions[i]))
            return true;
    return false;
}

static bool fail_without_samples(const ct_decoder *decoder, ct_error *error) {
    return ct_fail(error, CT_ERROR_INPUT, "%s: the file holds no samples", decoder->name);
}

bool ct_audio_probe(const char *path, ct_audio_info *info, ct_error *error) {
    ct_decoder decoder;
    int64_t count = ct_decoder_open(&decoder, path, &(ct_audio_options){0}, error)
                        ? ct_decoder_measure(&decoder, error)
                        : -1;
    if (count == 0)
        fail_without_samples(&decoder, error);
    *info = (ct_audio_info){decoder.info.sample_rate, decoder.info.channel_count, count};
    ct_decoder_close(&decoder);
    return count > 0;
}

static bool set_up(ct_audio_reader *reader, ct_error *error) {
    const ct_audio_info *file = &reader->decoder.info;
    int channel = reader->options.channel;
    int rate = reader->options.sample_rate ? reader->options.sample_rate : file->sample_rate;
    if (file->sample_count == 0)
        return fail_without_samples(&reader->decoder, error);
    if (channel >= file->channel_count || channel < CT_AUDIO_ALL_CHANNELS)
        return ct_fail(error, CT_ERROR_INPUT, "%s: there is no channel %d; the file has %d, counted from 0",
                       reader->decoder.name, channel, file->channel_count);
    if (rate < CT_MIN_SAMPLE_RATE || rate > CT_MAX_SAMPLE_RATE)
        return ct_fail(error, CT_ERROR_USAGE, "%s: cannot resample to %d Hz", reader->decoder.name, rate);

    reader->info = (ct_audio_info){rate, channel == CT_AUDIO_ALL_CHANNELS ? file->channel_count : 1, -1};
    if (file->sample_count > 0 && file->sample_count < INT64_MAX / 2 / rate)
        reader->info.sample_count = ct_divide_rounded(file->sample_count * rate, file->sample_rate);
    reader->block = ct_allocate_aligned(sizeof(float) * BLOCK_SAMPLES * (size_t)file->channel_count, error);
    if (!reader->block || rate == file->sample_rate)
        return reader->block != NULL;
    reader->resampler = ct_resampler_new(file->sample_rate, rate, reader->info.channel_count, error);
    return reader->resampler != NULL;
}

ct_audio_reader *ct_audio_open(const char *path, const ct_audio_options *options, ct_error *error) {
    ct_audio_reader *reader = ct_allocate(1, sizeof *reader, error);
    if (!reader)
        return NULL;
    reader->options = *options;
    if (ct_decoder_open(&reader->decoder, path, options, error) && set_up(reader, error))
        return reader;
    ct_audio_close(reader);
    return NULL;
}

void ct_audio_close(ct_audio_reader *reader) {
    if (!reader)
        return;
    if (reader->resampler)
        soxr_delete(reader->resampler);
    ct_decoder_close(&reader->decoder);
    free(reader->block);
    free(reader);
}

ct_audio_info ct_audio_reader_info(const ct_audio_reader *reader) {
    return reader->info;
}

/* In place, from (count, channel_count) to (count). */
static void reduce_channels(float *samples, int64_t count, int channel_count, int channel) {
    for (int64_t i = 0; i < count; i++) {
        const float *frame = samples + i * channel_count;
        float sum = 0;
        for (int c = 0; channel == CT_AUDIO_MIX && c < channel_count; c++)
            sum += frame[c];
        samples[i] = channel == CT_AUDIO_MIX ? sum / (float)channel_count : frame[channel];
    }
}

/* A cable wired the wrong way round inverts one of two channels, and their mean is then silence. They count
 * as such while that mean has less than a third of the energy of the mean with one of them inverted. */
static void mend_polarity(ct_audio_reader *reader, int64_t count) {
    float *pairs = reader->block, product = 0, energy = 0, left_sum = 0, right_sum = 0;
#pragma omp simd reduction(+ : left_sum, right_sum)
    for (int64_t i = 0; i < 2 * count; i += 2) {
        left_sum += pairs[i];
        right_sum += pairs[i + 1];
    }
    float share = 1 / (float)CT_MAX(count, 1);
#pragma omp simd reduction(+ : product, energy)
    for (int64_t i = 0; i < 2 * count; i += 2) {
        float left = pairs[i] - share * left_sum, right = pairs[i + 1] - share * right_sum;
        product += left * right;
        energy += left * left + right * right;
    }
    reader->product += product;
    reader->energy += energy;
    for (int64_t i = 0; 4 * reader->product < -reader->energy && i < count; i++)
        pairs[2 * i + 1] = -pairs[2 * i + 1];
}

static bool check_samples(const ct_audio_reader *reader, int64_t start, int64_t count, ct_error *error) {
    int channels = reader->info.channel_count;
    for (int64_t i = 0; i < count * channels; i++) {
        if (fabsf(reader->block[i]) <= LARGEST_SAMPLE)
            continue;
        int64_t sample = start + i / channels;
        return ct_fail(error, CT_ERROR_INPUT, "%s: the sample at %.3f s is %s; export the audio again",
                       reader->decoder.name, (double)sample / reader->decoder.info.sample_rate,
                       isfinite(reader->block[i]) ? "over 1e10 times full scale" : "NaN or infinite");
    }
    return true;
}

/* Refills the block with the wanted channels, at the file's rate. It stays empty at the end. */
static bool decode_block(ct_audio_reader *reader, ct_error *error) {
    ct_decoder *decoder = &reader->decoder;
    int64_t start = decoder->position;
    int64_t count =
        ct_decoder_read(decoder, reader->block, reader->options.live_rate > 0 ? LIVE_SAMPLES : BLOCK_SAMPLES);
    if (decoder->position == 0)
        return fail_without_samples(decoder, error);
    if (!ct_decoder_check_length(decoder, decoder->position, error))
        return false;
    if (decoder->info.channel_count == 2 && reader->options.channel == CT_AUDIO_MIX)
        mend_polarity(reader, count);
    if (reader->info.channel_count != decoder->info.channel_count)
        reduce_channels(reader->block, count, decoder->info.channel_count, reader->options.channel);
    if (!reader->options.keep_nan && !check_samples(reader, start, count, error))
        return false;
    reader->waiting_start = 0;
    reader->waiting_count = (size_t)count;
    return true;
}

/* Moves waiting samples out, through the resampler if there is one. An empty block flushes that. */
static int64_t drain_block(ct_audio_reader *reader, float *samples, size_t count, ct_error *error) {
    size_t channels = (size_t)reader->info.channel_count;
    const float *waiting = reader->waiting_count ? reader->block + reader->waiting_start * channels : NULL;
    size_t taken = CT_MIN(count, reader->waiting_count), given = taken;
    if (reader->resampler) {
        soxr_error_t failure =
            soxr_process(reader->resampler, waiting, reader->waiting_count, &taken, samples, count, &given);
        if (failure) {
            ct_error_set(error, CT_ERROR_MEMORY, "%s: cannot resample: %s", reader->decoder.name, failure);
            return -1;
        }
    } else if (waiting) {
        memcpy(samples, waiting, sizeof(float) * given * channels);
    }
    reader->waiting_start += taken;
    reader->waiting_count -= taken;
    return (int64_t)given;
}

int64_t ct_audio_read(ct_audio_reader *reader, float *samples, int64_t count, ct_error *error) {
    int64_t done = 0;
    while (done < count) {
        if (reader->waiting_count == 0 && !decode_block(reader, error))
            return -1;
        bool at_end = reader->waiting_count == 0;
        int64_t given =
            drain_block(reader, samples + done * reader->info.channel_count, (size_t)(count - done), error);
        if (given < 0)
            return -1;
        if (given == 0 && at_end)
            break;
        done += given;
    }
    reader->position += done;
    return done;
}

static int64_t greatest_common_divisor(int64_t a, int64_t b) {
    return b == 0 ? a : greatest_common_divisor(b, a % b);
}

/* Goes to an instant that is a whole sample at both rates, early enough for the resampler to settle. */
static bool jump_before(ct_audio_reader *reader, int64_t position, ct_error *error) {
    int64_t from = reader->decoder.info.sample_rate, to = reader->info.sample_rate;
    int64_t divisor = greatest_common_divisor(from, to);
    int64_t margin = reader->resampler ? SETTLE_SAMPLES * to / CT_MIN(from, to) : 0;
    int64_t periods = CT_MAX(position - margin, 0) / (to / divisor);
    if (!ct_decoder_seek(&reader->decoder, periods * (from / divisor), error))
        return false;
    reader->position = periods * (to / divisor);
    reader->waiting_count = 0;
    if (!reader->resampler)
        return true;
    soxr_delete(reader->resampler);
    reader->resampler = ct_resampler_new((double)from, (double)to, reader->info.channel_count, error);
    return reader->resampler != NULL;
}

bool ct_audio_seek(ct_audio_reader *reader, int64_t position, ct_error *error) {
    if (position < 0 || position > ct_time_to_samples(CT_TIME_LIMIT, reader->info.sample_rate))
        return ct_fail(error, CT_ERROR_USAGE, "%s: cannot seek to sample %lld", reader->decoder.name,
                       (long long)position);
    int64_t ahead = position - reader->position;
    bool read_on = ahead >= 0 && (ahead <= BLOCK_SAMPLES || !reader->decoder.seekable);
    if (!read_on && !jump_before(reader, position, error))
        return false;

    float discarded[BLOCK_SAMPLES];
    int64_t most = BLOCK_SAMPLES / reader->info.channel_count;
    int64_t given = 1;
    while (reader->position < position && given > 0)
        given = ct_audio_read(reader, discarded, CT_MIN(most, position - reader->position), error);
    return given >= 0;
}

/* Returns (*count, channels), with no more than the *count that was asked for. */
static float *read_up_to(ct_audio_reader *reader, int64_t *count, ct_error *error) {
    size_t channels = (size_t)reader->info.channel_count;
    int64_t wanted = *count, claimed = reader->info.sample_count - reader->position;
    /* One more than is claimed, to meet the end without growing. */
    int64_t step = claimed >= 0 ? CT_MIN(claimed + 1, TRUSTED_SAMPLES) : SPAN_GROWTH;
    CT_ARRAY(float) samples = {0};
    for (*count = 0;; step = SPAN_GROWTH) {
        step = CT_MIN(step, wanted - *count);
        int64_t given = -1;
        if (CT_RESERVE(&samples, (size_t)(*count + step) * channels + 1, error))
            given = ct_audio_read(reader, samples.items + (size_t)*count * channels, step, error);
        if (given < 0) {
            free(samples.items);
            return NULL;
        }
        *count += given;
        if (given < step || *count == wanted)
            return samples.items;
    }
}

float *ct_audio_read_span(const char *path, const ct_audio_options *options, int64_t start, int64_t count,
                          ct_audio_info *info, ct_error *error) {
    ct_audio_reader *reader = ct_audio_open(path, options, error);
    float *samples = NULL;
    if (reader && ct_audio_seek(reader, start, error)) {
        *info = reader->info;
        info->sample_count = count < 0 ? INT64_MAX : count;
        samples = read_up_to(reader, &info->sample_count, error);
    }
    ct_audio_close(reader);
    return samples;
}
