#include "data/simulate/simulator.h"

#include <stdio.h>

#define CACHE_BYTES ((size_t)512 << 20)

/* The middle of a conversation's levels, and LibriMix's range. */
#define CONVERSATION_LUFS (-27.0)
static const ct_interval librimix_lufs = {-33, -25};

/* A noise is repeated for so long before another is drawn. */
#define NOISE_STRETCH (60 * CT_SECOND)

static double draw_from(ct_random *random, ct_interval interval) {
    return ct_random_uniform(random, interval.low, interval.high);
}

static ct_time on_a_sample(const ct_simulator *simulator, ct_time time) {
    return ct_time_from_samples(ct_time_to_samples(time, simulator->sample_rate), simulator->sample_rate);
}

ct_clip *ct_next_clip(ct_simulator *simulator, ct_talker *talker) {
    talker->next = (talker->next + talker->stride) % talker->voice->clips.count;
    return &simulator->pool.clips.items[talker->voice->clips.items[talker->next]];
}

bool ct_place_clip(ct_simulator *simulator, ct_clip *clip, ct_time offset, ct_time longest, double gain,
                   const ct_recording *response) {
    ct_error *error = simulator->error;
    if (simulator->track_clips.count == CT_MAX_SIMULATED_TRACKS)
        return ct_fail(error, CT_ERROR_LIMIT,
                       "the mixtures have more than %d tracks; make fewer or shorter ones",
                       CT_MAX_SIMULATED_TRACKS);
    ct_track track = clip->track;
    track.offset = on_a_sample(simulator, offset);
    track.start = on_a_sample(simulator, track.start);
    track.duration = on_a_sample(simulator, CT_MIN(track.duration, longest));
    track.gain *= (float)gain;
    track.response = response;
    clip->used = true;
    ct_supervision speech = clip->speech;
    speech.text = speech.end > track.duration + CT_MILLISECOND ? "" : speech.text;
    speech.start += track.offset;
    speech.end = track.offset + CT_MIN(speech.end, track.duration);
    speech.track = (int)simulator->tracks.count;
    speech.loudness = 0;
    speech.word_count = 0;
    return (!speech.speaker || speech.end <= speech.start ||
            CT_PUSH(&simulator->supervisions, error, speech)) &&
           CT_PUSH(&simulator->tracks, error, track) &&
           CT_PUSH(&simulator->track_clips, error, (size_t)(clip - simulator->pool.clips.items));
}

bool ct_finish_mixture(ct_simulator *simulator, const char *id) {
    ct_cut cut = {.id = id,
                  .duration = on_a_sample(simulator, simulator->duration),
                  .sample_rate = simulator->sample_rate,
                  .channel_count = simulator->options->microphone_count,
                  .tracks = simulator->tracks.items,
                  .supervisions = simulator->supervisions.items,
                  .track_count = (int)simulator->tracks.count,
                  .supervision_count = (int)simulator->supervisions.count};
    simulator->talkers.count = simulator->tracks.count = simulator->supervisions.count = 0;
    simulator->duration = 0;
    return ct_corpus_add_cut(simulator->mixtures, &cut, simulator->error);
}

static bool share_a_factor(size_t a, size_t b) {
    return b == 0 ? a > 1 : share_a_factor(b, a % b);
}

static const ct_voice *draw_new_voice(ct_simulator *simulator) {
    for (;;) {
        const ct_voice *voice =
            &simulator->pool.voices.items[ct_random_below(&simulator->random, simulator->pool.voices.count)];
        bool taken = false;
        for (size_t i = 0; i < simulator->talkers.count; i++)
            taken = taken || simulator->talkers.items[i].voice == voice;
        if (!taken)
            return voice;
    }
}

static bool draw_talkers(ct_simulator *simulator) {
    const ct_simulation_options *options = simulator->options;
    ct_random *random = &simulator->random;
    ct_interval levels = {CONVERSATION_LUFS - options->level_spread,
                          CONVERSATION_LUFS + options->level_spread};
    int choices = options->max_speakers - options->min_speakers + 1;
    size_t count = (size_t)options->min_speakers + ct_random_below(random, (size_t)choices);
    while (simulator->talkers.count < count) {
        ct_talker talker = {.voice = draw_new_voice(simulator)};
        talker.loudness = draw_from(random, options->style == CT_STYLE_LIBRIMIX ? librimix_lufs : levels);
        talker.next = ct_random_below(random, talker.voice->clips.count);
        do
            talker.stride = 1 + ct_random_below(random, talker.voice->clips.count);
        while (share_a_factor(talker.stride, talker.voice->clips.count));
        if (!CT_PUSH(&simulator->talkers, simulator->error, talker))
            return false;
    }
    return true;
}

static bool add_noise(ct_simulator *simulator) {
    const ct_clip_pool *pool = &simulator->pool;
    double loudness = -draw_from(&simulator->random, simulator->options->snr);
    for (size_t i = 0; i < simulator->talkers.count; i++)
        loudness += simulator->talkers.items[i].loudness / (double)simulator->talkers.count;
    ct_clip *clip = NULL;
    for (ct_time at = 0, drawn_at = 0; at + CT_MILLISECOND < simulator->duration;) {
        if (!clip || at - drawn_at >= NOISE_STRETCH) {
            size_t number = ct_random_below(&simulator->random, pool->clips.count - pool->speech_count);
            clip = &pool->clips.items[pool->speech_count + number];
            drawn_at = at;
        }
        if (!ct_place_clip(simulator, clip, at, simulator->duration - at, ct_decibels_to_gain(loudness),
                           ct_seat_noise(simulator)))
            return false;
        at = on_a_sample(simulator, at + on_a_sample(simulator, clip->track.duration));
    }
    return true;
}

/* Speech, room and noise have streams of their own, so that adding one leaves the others as they were. */
static bool make_mixture(ct_simulator *simulator, int number) {
    const ct_simulation_options *options = simulator->options;
    uint64_t seed = ct_seed_branch(options->seed, (uint64_t)number);
    ct_random *random = &simulator->random;
    *random = (ct_random){ct_seed_branch(seed, 0)};
    if (!draw_talkers(simulator))
        return false;
    *random = (ct_random){ct_seed_branch(seed, 1)};
    if (ct_random_uniform(random, 0, 1) < options->room_probability && !ct_seat_talkers(simulator))
        return false;
    *random = (ct_random){ct_seed_branch(seed, 2)};
    if (!(options->style == CT_STYLE_LIBRIMIX ? ct_make_librimix(simulator)
                                              : ct_make_conversation(simulator)))
        return false;
    *random = (ct_random){ct_seed_branch(seed, 3)};
    bool has_noise = simulator->pool.clips.count > simulator->pool.speech_count;
    if (has_noise && ct_random_uniform(random, 0, 1) < options->noise_probability && !add_noise(simulator))
        return false;
    char id[256];
    snprintf(id, sizeof id, "%.200s%06d", options->prefix, number);
    return ct_finish_mixture(simulator, id);
}

static bool check_request(const ct_simulator *simulator) {
    const ct_simulation_options *options = simulator->options;
    const ct_clip_pool *pool = &simulator->pool;
    if (pool->voices.count < (size_t)options->max_speakers)
        return ct_fail(simulator->error, CT_ERROR_INPUT,
                       "mixtures of %d speakers need as many, and the corpora have %zu; lower --speakers",
                       options->max_speakers, pool->voices.count);
    double utterances_a_second = 0;
    for (size_t i = 0; i < pool->voices.count; i++)
        utterances_a_second += 1 / (pool->voices.items[i].mean_seconds + 0.5) / (double)pool->voices.count;
    double seconds =
        options->style == CT_STYLE_LIBRIMIX ? 0 : (options->seconds.low + options->seconds.high) / 2;
    double tracks = options->count * fmax(options->min_speakers, seconds * utterances_a_second);
    return tracks <= CT_MAX_SIMULATED_TRACKS ||
           ct_fail(simulator->error, CT_ERROR_LIMIT,
                   "that is about %.0f utterances, and the most is %d; lower --count or --duration", tracks,
                   CT_MAX_SIMULATED_TRACKS);
}

static bool make_mixtures(ct_simulator *simulator) {
    const ct_simulation_options *options = simulator->options;
    if (options->style == CT_STYLE_CONCATENATION)
        return ct_concatenate_utterances(simulator);
    if (!check_request(simulator) || !ct_turn_taking_fit(&simulator->turns, options, simulator->error))
        return false;
    ct_progress_begin(simulator->progress, "simulating", 0, options->count);
    for (int i = 0; i < options->count && make_mixture(simulator, i); i++)
        if (!ct_progress_update(simulator->progress, i + 1, simulator->error))
            break;
    ct_progress_end(simulator->progress);
    bool guarded = options->style == CT_STYLE_LIBRIMIX || options->audio_format;
    return !ct_failed(simulator->error) && ct_set_levels(simulator) && ct_write_rooms(simulator) &&
           (!guarded || ct_guard_peaks(simulator));
}

static bool load_sources(ct_simulator *simulator, ct_corpus *sources) {
    const ct_simulation_options *options = simulator->options;
    ct_error *error = simulator->error;
    for (int i = 0; i < options->source_count; i++)
        if (!ct_corpus_load(sources, options->sources[i], error))
            return false;
    simulator->sample_rate = options->sample_rate;
    for (size_t i = 0; i < sources->cuts.count && !options->sample_rate; i++)
        simulator->sample_rate = CT_MAX(simulator->sample_rate, sources->cuts.items[i].sample_rate);
    if (!ct_pool_add_speech(&simulator->pool, sources, options->split_pauses, error))
        return false;
    for (const char *const *path = options->noise; path && *path; path++)
        if (!ct_pool_add_noise(&simulator->pool, sources, *path, error))
            return false;
    return ct_corpus_validate(sources, simulator->progress, error);
}

bool ct_simulate(const ct_simulation_options *options, ct_corpus *sources, ct_corpus *mixtures,
                 ct_progress *progress, ct_error *error) {
    ct_simulator simulator = {.options = options, .mixtures = mixtures, .progress = progress, .error = error};
    simulator.cache = ct_audio_cache_new(CACHE_BYTES, error);
    bool done = simulator.cache && load_sources(&simulator, sources) &&
                (options->metadata ? ct_replay_librimix(&simulator) : make_mixtures(&simulator)) &&
                (!options->clean_images || ct_write_clean_images(&simulator)) &&
                (!options->audio_format || ct_write_mixtures(&simulator));
    ct_audio_cache_free(simulator.cache);
    ct_pool_free(&simulator.pool);
    ct_turn_taking_free(&simulator.turns);
    free(simulator.responses.items);
    free(simulator.track_clips.items);
    free(simulator.talkers.items);
    free(simulator.tracks.items);
    free(simulator.supervisions.items);
    return done;
}
