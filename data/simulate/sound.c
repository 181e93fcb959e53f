/* Decoded audio, cached in blocks. A block is made the same way whatever was asked for, so samples never
 * depend on the window or on the state of the cache. */
#include "data/simulate/cache.h"

#include "base/log.h"
#include "data/audio/audio.h"

enum { BLOCK_SECONDS = 32 };

/* 16 bits under a scale that is a power of two, which loses nothing of 16-bit audio. */
typedef struct {
    int64_t count; /* less than a block's at the end of the file */
    float scale;   /* NaN if any sample is not finite */
    _Alignas(16) int16_t samples[];
} block;

static block *pack(const ct_cache_key *key, const float *samples, int64_t count, ct_error *error) {
    block *packed = ct_cache_allocate(key, sizeof *packed + (size_t)count * sizeof(int16_t), error);
    if (!packed)
        return NULL;
    float peak = 1e-20f, zero_if_finite = 0;
    CT_SIMD_EXTREME(reduction(max : peak) reduction(+ : zero_if_finite))
    for (int64_t i = 0; i < count; i++) {
        peak = CT_MAX(peak, fabsf(samples[i]));
        zero_if_finite += 0 * samples[i];
    }
    packed->count = count;
    packed->scale = zero_if_finite == 0 ? (float)(exp2(ceil(log2((double)peak))) / 32768) : NAN;
    float inverse = 1 / packed->scale;
#pragma omp simd
    for (int64_t i = 0; i < count; i++) {
        float value = samples[i] * inverse;
        value = value < 32767 ? value : 32767;
        packed->samples[i] = (int16_t)(value + copysignf(0.5f, value));
    }
    return packed;
}

static block *decode(const ct_sound *sound, const ct_cache_key *key, int64_t number, ct_error *error) {
    int64_t length = (int64_t)BLOCK_SECONDS * sound->sample_rate;
    ct_audio_options options = {
        .sample_rate = sound->sample_rate, .channel = sound->channel, .keep_nan = true};
    ct_audio_info info;
    float *samples = ct_audio_read_span(sound->path, &options, number * length, length, &info, error);
    block *packed = samples ? pack(key, samples, info.sample_count, error) : NULL;
    if (packed && isnan(packed->scale))
        ct_warn("%s: some of its samples are not numbers", sound->path);
    free(samples);
    return packed;
}

/* From the cached sound at its own speed. Whole seconds begin on a sample at both speeds, so blocks join
 * without a seam when each is made with a second to spare on either side. */
static block *change_speed(ct_audio_cache *cache, const ct_sound *sound, const ct_cache_key *key,
                           int64_t number, ct_error *error) {
    int64_t rate = sound->sample_rate, step = llround((double)rate * sound->speed);
    int64_t before = number > 0, seconds = before + BLOCK_SECONDS + 1;
    float *plain = ct_allocate((size_t)(seconds * (step + rate)), sizeof *plain, error);
    if (!plain)
        return NULL;
    float *changed = plain + seconds * step;
    ct_sound original = *sound;
    original.speed = 1;
    int64_t start = (number * BLOCK_SECONDS - before) * step;
    int64_t count = ct_add_sound(cache, &original, start, seconds * step, 1, plain, error);
    int64_t changed_count = ct_divide_rounded(count * rate, step);
    int64_t kept = CT_MIN(CT_MAX(changed_count - before * rate, 0), BLOCK_SECONDS * rate);
    block *packed = NULL;
    if (count >= 0 && ct_resample(plain, count, (double)step, (double)rate, changed, changed_count, error))
        packed = pack(key, changed + before * rate, kept, error);
    free(plain);
    return packed;
}

static const block *take_block(ct_audio_cache *cache, const ct_sound *sound, int64_t number,
                               ct_error *error) {
    ct_cache_key key = {sound->path,
                        {'a', sound->channel, sound->sample_rate, llround(1e6 * sound->speed), number}};
    const block *cached = ct_cache_find(cache, &key);
    if (cached)
        return cached;
    block *made = sound->speed == 1 ? decode(sound, &key, number, error)
                                    : change_speed(cache, sound, &key, number, error);
    return made ? ct_cache_publish(cache, made) : NULL;
}

static void add_scaled(const int16_t *restrict samples, int64_t count, float scale, float *restrict sum) {
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        sum[i] += scale * samples[i];
}

int64_t ct_add_sound(ct_audio_cache *cache, const ct_sound *sound, int64_t start, int64_t count, float gain,
                     float *sum, ct_error *error) {
    int64_t length = (int64_t)BLOCK_SECONDS * sound->sample_rate, done = 0;
    for (bool ended = false; done < count && !ended;) {
        const block *part = take_block(cache, sound, (start + done) / length, error);
        if (!part)
            return -1;
        int64_t skipped = (start + done) % length, used = CT_MIN(part->count - skipped, count - done);
        if (used > 0) {
            add_scaled(part->samples + skipped, used, gain * part->scale, sum + done);
            done += used;
        }
        ended = part->count < length;
        ct_cache_release(cache, part);
    }
    return done;
}
