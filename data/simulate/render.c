/* Dry tracks are added straight into the window. The others are added up by their way through the room, and
 * then convolved. */
#include "data/simulate/render.h"

#include "data/audio/audio.h"
#include "data/simulate/retime.h"
#include "data/simulate/reverberator.h"

#include <string.h>

enum { DRY = -1 };

/* A track, in samples at the wanted rate. */
typedef struct {
    const ct_track *track;
    int64_t offset, count, start;
    float gain;
    int way; /* through the room, or DRY */
} placed_track;

struct ct_renderer {
    ct_audio_cache *cache;
    ct_render_options options;
    ct_room room;
    ct_retimed_cut retimed;
    int64_t sample_count;
    CT_ARRAY(placed_track) tracks;
    CT_ARRAY(const placed_track *) sounding; /* in or near the window */
    ct_reverberator reverberator;
};

ct_renderer *ct_renderer_new(ct_audio_cache *cache, ct_error *error) {
    ct_renderer *renderer = ct_allocate(1, sizeof *renderer, error);
    if (renderer)
        renderer->cache = renderer->reverberator.cache = cache;
    return renderer;
}

static void forget_cut(ct_renderer *renderer) {
    ct_reverberator_end(&renderer->reverberator);
    renderer->tracks.count = 0;
}

void ct_renderer_free(ct_renderer *renderer) {
    if (!renderer)
        return;
    ct_reverberator_free(&renderer->reverberator);
    ct_retimed_cut_free(&renderer->retimed);
    free(renderer->tracks.items);
    free(renderer->sounding.items);
    free(renderer);
}

/* ---- Tracks ---- */

/* Adds what the track has in [start, start + count) of the cut. */
static bool add_track(ct_renderer *renderer, const placed_track *placed, int64_t start, int64_t count,
                      float *sum, ct_error *error) {
    const ct_track *track = placed->track;
    int64_t from = CT_MAX(start, placed->offset), to = CT_MIN(start + count, placed->offset + placed->count);
    bool chosen = renderer->options.one_channel && renderer->options.channel < track->channel_count;
    bool whole_file = !chosen && track->channel_count > 1 && track->recording->source_count == 1 &&
                      track->recording->sources->channel_count == track->channel_count;
    const int *channels = track->channels + (chosen ? renderer->options.channel : 0);
    int channel_count = chosen || whole_file ? 1 : track->channel_count;
    for (int i = 0; i < channel_count && from < to; i++) {
        ct_sound sound = {.sample_rate = renderer->options.sample_rate, .speed = track->speed};
        const ct_source *source = ct_recording_source(track->recording, channels[i], &sound.channel);
        if (!source || source->is_command)
            return ct_fail(error, CT_ERROR_INPUT, "channel %d of the recording %s is %s", channels[i],
                           track->recording->id,
                           source ? "a command, which was not run; if you trust it, save its audio with "
                                    "`crosstalk prepare lhotse --allow-commands`"
                                  : "missing");
        sound.path = source->path;
        sound.channel = whole_file ? CT_AUDIO_MIX : sound.channel;
        if (ct_add_sound(renderer->cache, &sound, placed->start + from - placed->offset, to - from,
                         placed->gain / (float)channel_count, sum + (from - start), error) < 0)
            return false;
    }
    return true;
}

static double mean_power(ct_renderer *renderer, const placed_track *placed, ct_error *error) {
    float samples[4096];
    double energy = 0;
    for (int64_t done = 0; done < placed->count && !ct_failed(error); done += (int64_t)CT_COUNT(samples)) {
        memset(samples, 0, sizeof samples);
        add_track(renderer, placed, placed->offset + done, CT_COUNT(samples), samples, error);
        for (size_t i = 0; i < CT_COUNT(samples); i++)
            energy += (double)samples[i] * samples[i];
    }
    return energy / (double)CT_MAX(placed->count, 1);
}

static bool place_tracks(ct_renderer *renderer, const ct_cut *cut, ct_error *error) {
    if (!CT_RESERVE(&renderer->tracks, (size_t)cut->track_count, error) ||
        !CT_RESERVE(&renderer->sounding, (size_t)cut->track_count, error))
        return false;
    int rate = renderer->options.sample_rate;
    placed_track *placed = renderer->tracks.items;
    for (int i = 0; i < cut->track_count; i++) {
        const ct_track *track = &cut->tracks[i];
        placed[i] = (placed_track){track,
                                   ct_time_to_samples(track->offset, rate),
                                   ct_time_to_samples(track->duration, rate),
                                   ct_time_to_samples(track->start, rate),
                                   track->gain,
                                   DRY};
    }
    for (int i = 0; i < cut->track_count; i++) {
        if (!cut->tracks[i].has_snr)
            continue;
        double wanted = mean_power(renderer, &placed[cut->tracks[i].snr_reference], error);
        double power = mean_power(renderer, &placed[i], error);
        if (wanted > 0 && power > 0)
            placed[i].gain *= (float)sqrt(wanted / power * pow(10, -cut->tracks[i].snr / 10.0));
    }
    renderer->tracks.count = (size_t)cut->track_count;
    return !ct_failed(error);
}

/* ---- Rooms ---- */

static int find_way(ct_renderer *renderer, const ct_recording *response, const char *speaker,
                    int channel_count, ct_error *error) {
    const ct_room_way *ways = renderer->reverberator.ways.items;
    int count = (int)renderer->reverberator.ways.count;
    for (int i = 0; i < count; i++)
        if (ways[i].path.response == response && strcmp(ways[i].speaker, speaker) == 0)
            return i;
    const ct_render_options *options = &renderer->options;
    ct_sound_path path = {.response = response,
                          .room = &renderer->room,
                          .position = count % CT_ROOM_POSITIONS,
                          .first_microphone = options->one_channel ? options->channel : 0,
                          .microphone_count = options->one_channel ? 1 : channel_count,
                          .sample_rate = options->sample_rate};
    return CT_PUSH(&renderer->reverberator.ways, error, (ct_room_way){path, speaker, NULL}) ? count : DRY;
}

static bool find_ways(ct_renderer *renderer, const ct_cut *cut, ct_error *error) {
    placed_track *placed = renderer->tracks.items;
    for (int i = 0; i < cut->track_count; i++)
        if (cut->tracks[i].response)
            placed[i].way = find_way(renderer, cut->tracks[i].response, "", cut->channel_count, error);
    bool seating = renderer->options.room && renderer->reverberator.ways.count == 0;
    for (int i = 0; seating && i < cut->supervision_count; i++) {
        const ct_supervision *supervision = &cut->supervisions[i];
        if (placed[supervision->track].way == DRY)
            placed[supervision->track].way = find_way(renderer, NULL, supervision->speaker, 1, error);
    }
    return !ct_failed(error);
}

static bool gather_way(void *user, int way, int64_t start, int64_t count, float *dry, ct_error *error) {
    ct_renderer *renderer = user;
    bool any = false;
    for (size_t i = 0; i < renderer->sounding.count; i++) {
        const placed_track *placed = renderer->sounding.items[i];
        if (placed->way != way || placed->offset >= start + count || placed->offset + placed->count <= start)
            continue;
        if (!any)
            memset(dry, 0, (size_t)count * sizeof *dry);
        any = true;
        if (!add_track(renderer, placed, start, count, dry, error))
            return false;
    }
    return any;
}

/* ---- Cuts ---- */

const ct_cut *ct_renderer_begin(ct_renderer *renderer, const ct_cut *cut, const ct_render_options *options,
                                ct_error *error) {
    forget_cut(renderer);
    renderer->options = *options;
    renderer->options.sample_rate = options->sample_rate ? options->sample_rate : cut->sample_rate;
    if (options->room)
        renderer->room = *options->room;
    if (options->one_channel && (options->channel < 0 || options->channel >= cut->channel_count))
        ct_error_set(error, CT_ERROR_INPUT, "the cut %s has no channel %d: it has %d, counted from 0",
                     cut->id, options->channel, cut->channel_count);
    if (options->speed_count > 0 && ct_retime(&renderer->retimed, cut, options, error))
        cut = &renderer->retimed.cut;
    renderer->sample_count = ct_time_to_samples(cut->duration, renderer->options.sample_rate);
    if (!ct_failed(error) && place_tracks(renderer, cut, error) && find_ways(renderer, cut, error) &&
        (renderer->reverberator.ways.count == 0 || ct_reverberator_begin(&renderer->reverberator, error)))
        return cut;
    forget_cut(renderer);
    return NULL;
}

bool ct_render(ct_renderer *renderer, int64_t start, int64_t count, float *samples, ct_error *error) {
    memset(samples, 0, (size_t)count * sizeof *samples);
    int64_t from = CT_MAX(start, 0), to = CT_MIN(start + count, renderer->sample_count);
    renderer->sounding.count = 0;
    for (size_t i = 0; i < renderer->tracks.count && from < to; i++) {
        const placed_track *placed = &renderer->tracks.items[i];
        if (placed->track->muted || placed->offset >= to + renderer->reverberator.lead ||
            placed->offset + placed->count <= from - renderer->reverberator.tail)
            continue;
        if (placed->way != DRY)
            renderer->sounding.items[renderer->sounding.count++] = placed;
        else if (!add_track(renderer, placed, from, to - from, samples + (from - start), error))
            return false;
    }
    return renderer->sounding.count == 0 || ct_reverberate(&renderer->reverberator, gather_way, renderer,
                                                           from, to - from, samples + (from - start), error);
}
