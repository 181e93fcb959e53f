/* The steps of a simulation that read audio: levels, peaks, and the mixtures' own files. */
#include "data/simulate/simulator.h"

#include "base/file.h"
#include "data/audio/audio.h"
#include "data/corpora/levels.h"

#define HIGHEST_PEAK 0.9f

/* A clip that is nearly silent stays quiet, rather than become loud hiss. */
#define QUIETEST_LUFS (-60.0)
#define LONGEST_MEASURED (600 * CT_SECOND)

enum { BLOCK = 1 << 18 };

static bool run(ct_simulator *simulator, const char *label, size_t count,
                bool (*work)(void *, size_t, ct_renderer *, ct_error *)) {
    ct_render_job job = {label, count, work, simulator, simulator->options->threads};
    return ct_render_each(&job, simulator->cache, simulator->progress, simulator->error);
}

static bool needs_measuring(const ct_clip *clip) {
    return clip->used && clip->speech.loudness == 0;
}

static bool measure_clip(void *user, size_t number, ct_renderer *renderer, ct_error *error) {
    const ct_simulator *simulator = user;
    ct_clip *clip = &simulator->pool.clips.items[number];
    if (!needs_measuring(clip))
        return true;
    ct_cut cut = {.id = clip->track.recording->id,
                  .duration = CT_MIN(clip->track.duration, LONGEST_MEASURED),
                  .sample_rate = simulator->sample_rate,
                  .channel_count = 1,
                  .tracks = &clip->track,
                  .track_count = 1};
    int64_t count;
    float *samples = ct_render_whole(renderer, &cut, &count, error);
    if (samples)
        clip->speech.loudness = (float)ct_loudness(samples, count, cut.sample_rate, error);
    free(samples);
    return !ct_failed(error);
}

/* The mixtures' arrays are the simulator's own. */
static ct_track *tracks_of(const ct_cut *cut) {
    return (ct_track *)cut->tracks;
}

bool ct_set_levels(ct_simulator *simulator) {
    const ct_clip *clips = simulator->pool.clips.items;
    bool needed = false;
    for (size_t i = 0; i < simulator->pool.clips.count; i++)
        needed = needed || needs_measuring(&clips[i]);
    if (needed && !run(simulator, "measuring loudness", simulator->pool.clips.count, measure_clip))
        return false;
    const size_t *clip = simulator->track_clips.items;
    for (size_t i = 0; i < simulator->mixtures->cuts.count; i++) {
        const ct_cut *cut = &simulator->mixtures->cuts.items[i];
        for (int j = 0; j < cut->track_count; j++)
            tracks_of(cut)[j].gain *=
                (float)ct_decibels_to_gain(-fmax(clips[*clip++].speech.loudness, QUIETEST_LUFS));
    }
    return true;
}

typedef bool block_visitor(void *user, const float *samples, int64_t count, ct_error *error);

/* Hands over the cut block by block, with its channels interleaved. */
static bool render_blocks(ct_renderer *renderer, const ct_cut *cut, block_visitor *visit, void *user,
                          ct_error *error) {
    int64_t total = ct_time_to_samples(cut->duration, cut->sample_rate), channels = cut->channel_count;
    int64_t block = CT_MIN(total, BLOCK);
    float *mono = ct_allocate_aligned((size_t)(block * (channels + 1) + 1) * sizeof *mono, error);
    for (int64_t start = 0; start < total && !ct_failed(error); start += block) {
        int64_t count = CT_MIN(block, total - start);
        float *all = mono + block;
        for (int channel = 0; channel < channels; channel++) {
            if (!ct_renderer_begin(renderer, cut,
                                   &(ct_render_options){.one_channel = true, .channel = channel}, error) ||
                !ct_render(renderer, start, count, mono, error))
                break;
            for (int64_t i = 0; i < count; i++)
                all[i * channels + channel] = mono[i];
        }
        if (!ct_failed(error))
            visit(user, all, count, error);
    }
    free(mono);
    return !ct_failed(error);
}

typedef struct {
    int channel_count;
    float peak;
} peak_meter;

static bool find_peak(void *user, const float *samples, int64_t count, ct_error *error) {
    (void)error;
    peak_meter *meter = user;
    float peak = meter->peak;
    CT_SIMD_EXTREME(reduction(max : peak))
    for (int64_t i = 0; i < count * meter->channel_count; i++)
        peak = CT_MAX(peak, fabsf(samples[i]));
    meter->peak = peak;
    return true;
}

static bool guard_peak(void *user, size_t number, ct_renderer *renderer, ct_error *error) {
    const ct_simulator *simulator = user;
    const ct_cut *cut = &simulator->mixtures->cuts.items[number];
    peak_meter meter = {cut->channel_count, 0};
    if (!render_blocks(renderer, cut, find_peak, &meter, error))
        return false;
    for (int i = 0; i < cut->track_count && meter.peak > HIGHEST_PEAK; i++)
        tracks_of(cut)[i].gain *= HIGHEST_PEAK / meter.peak;
    return true;
}

bool ct_guard_peaks(ct_simulator *simulator) {
    return run(simulator, "checking peaks", simulator->mixtures->cuts.count, guard_peak);
}

static char *audio_path(const ct_simulator *simulator, const ct_cut *cut, ct_error *error) {
    return ct_format(error, "%s/audio/%s.%s", simulator->options->output, cut->id,
                     simulator->options->audio_format);
}

static bool write_block(void *writer, const float *samples, int64_t count, ct_error *error) {
    return ct_audio_write(writer, samples, count, error);
}

/* Frees the path, which is NULL after a failure. */
static bool write_cut(ct_renderer *renderer, const ct_cut *cut, char *path, ct_audio_encoding encoding,
                      ct_error *error) {
    ct_audio_writer *writer =
        path ? ct_audio_writer_open(path, cut->sample_rate, cut->channel_count, encoding, error) : NULL;
    if (writer)
        render_blocks(renderer, cut, write_block, writer, error);
    free(path);
    return ct_audio_writer_close(writer, error) && !ct_failed(error);
}

static bool write_mixture(void *user, size_t number, ct_renderer *renderer, ct_error *error) {
    const ct_simulator *simulator = user;
    const ct_cut *cut = &simulator->mixtures->cuts.items[number];
    return write_cut(renderer, cut, audio_path(simulator, cut, error), CT_AUDIO_PCM16, error);
}

/* A speaker's tracks are those that take the same way through the room. */
static bool write_clean_image(const ct_simulator *simulator, const ct_cut *cut, const ct_supervision *speech,
                              ct_renderer *renderer, ct_error *error) {
    const ct_recording *way = cut->tracks[speech->track].response;
    char *early_path = ct_early_response_path(way, error);
    ct_track *tracks = ct_allocate((size_t)cut->track_count, sizeof *tracks, error);
    ct_source source = {.path = early_path, .channels = way->sources->channels, .channel_count = 1};
    ct_recording early = {way->id, &source, 1, way->sample_rate, way->sample_count};
    ct_cut alone = {.id = cut->id,
                    .duration = cut->duration,
                    .sample_rate = cut->sample_rate,
                    .channel_count = 1,
                    .tracks = tracks};
    for (int i = 0; tracks && i < cut->track_count; i++)
        if (cut->tracks[i].response == way) {
            tracks[alone.track_count] = cut->tracks[i];
            tracks[alone.track_count++].response = &early;
        }
    ct_arena arena = {0};
    const char *speaker = ct_escape_name(&arena, speech->speaker, error),
               *format = simulator->options->audio_format;
    /* Only mixtures that are written out are kept below full scale. */
    if (!ct_failed(error))
        write_cut(renderer, &alone,
                  ct_format(error, "%s/clean/%s_%s.%s", simulator->options->output, cut->id, speaker,
                            format ? format : "wav"),
                  format ? CT_AUDIO_PCM16 : CT_AUDIO_FLOAT, error);
    ct_arena_free(&arena);
    free(tracks);
    free(early_path);
    return !ct_failed(error);
}

static bool write_clean_images(void *user, size_t number, ct_renderer *renderer, ct_error *error) {
    const ct_simulator *simulator = user;
    const ct_cut *cut = &simulator->mixtures->cuts.items[number];
    ct_map speakers = {0};
    for (int i = 0; i < cut->supervision_count && !ct_failed(error); i++)
        if (ct_map_find(&speakers, cut->supervisions[i].speaker) < 0 &&
            ct_map_add(&speakers, cut->supervisions[i].speaker, error) >= 0)
            write_clean_image(simulator, cut, &cut->supervisions[i], renderer, error);
    ct_map_free(&speakers);
    return !ct_failed(error);
}

bool ct_write_clean_images(ct_simulator *simulator) {
    return run(simulator, "writing clean images", simulator->mixtures->cuts.count, write_clean_images);
}

/* Adds the cut again, in its own place. */
static bool point_to_file(ct_simulator *simulator, ct_cut cut) {
    ct_corpus *corpus = simulator->mixtures;
    ct_error *error = simulator->error;
    char *path = audio_path(simulator, &cut, error);
    const ct_recording *recording = path ? ct_corpus_add_file(corpus, cut.id, path, error) : NULL;
    free(path);
    ct_supervision *supervisions = (ct_supervision *)cut.supervisions;
    for (int i = 0; i < cut.supervision_count; i++) {
        supervisions[i].id = ct_arena_format(&corpus->arena, error, "%s-%04d", cut.id, i);
        supervisions[i].track = 0;
    }
    return !ct_failed(error) &&
           ct_corpus_add_whole(corpus, recording, supervisions, (size_t)cut.supervision_count, error);
}

bool ct_write_mixtures(ct_simulator *simulator) {
    ct_corpus *corpus = simulator->mixtures;
    size_t count = corpus->cuts.count;
    if (!run(simulator, "writing audio", count, write_mixture))
        return false;
    for (corpus->cuts.count = 0; corpus->cuts.count < count;)
        if (!point_to_file(simulator, corpus->cuts.items[corpus->cuts.count]))
            return false;
    return true;
}
