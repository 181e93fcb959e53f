/* A simulated corpus's rooms: a fixed number of them, each response a file in rooms/ that Lhotse reads too.
 */
#include "data/simulate/simulator.h"

#include "base/file.h"
#include "data/audio/audio.h"

#include <string.h>

enum { ROOM_STREAM = 1 << 30 };

/* Echoes that come sooner than this after the direct sound are part of the clean speech. */
#define EARLY_ECHOES (50 * CT_MILLISECOND)

static const int microphone_numbers[CT_ROOM_MICROPHONES] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                            8, 9, 10, 11, 12, 13, 14, 15};

static ct_room draw_room(const ct_simulation_options *options, size_t number) {
    uint64_t seed = ct_seed_branch(ct_seed_branch(options->seed, ROOM_STREAM), number);
    return ct_room_draw(seed, options->rt60.low, options->rt60.high, options->microphone_count);
}

static const ct_recording *describe_response(ct_simulator *simulator, size_t number, size_t seat) {
    const ct_simulation_options *options = simulator->options;
    ct_room room = draw_room(options, number);
    char id[64];
    snprintf(id, sizeof id, "room%04zu-seat%zu", number, seat);
    char *path = ct_format(simulator->error, "%s/rooms/%s.wav", options->output, id);
    char *absolute = path ? ct_path_absolute(path, simulator->error) : NULL;
    ct_source source = {
        .path = absolute, .channels = microphone_numbers, .channel_count = room.microphone_count};
    ct_recording response = {id, &source, 1, simulator->sample_rate,
                             ct_room_response_length(&room, simulator->sample_rate)};
    const ct_recording *added =
        absolute ? ct_corpus_add_recording(simulator->mixtures, &response, simulator->error) : NULL;
    free(path);
    free(absolute);
    return added;
}

/* The last is for noise. */
static size_t seat_count(const ct_simulation_options *options) {
    return (size_t)options->max_speakers + 1;
}

static const ct_recording *take_seat(ct_simulator *simulator, size_t seat) {
    const ct_recording **response =
        &simulator->responses.items[simulator->room * seat_count(simulator->options) + seat];
    if (!*response)
        *response = describe_response(simulator, simulator->room, seat);
    return *response;
}

bool ct_seat_talkers(ct_simulator *simulator) {
    size_t room_count = (size_t)simulator->options->room_count;
    while (simulator->responses.count < room_count * seat_count(simulator->options))
        if (!CT_PUSH(&simulator->responses, simulator->error, NULL))
            return false;
    simulator->room = ct_random_below(&simulator->random, room_count);
    for (size_t seat = 0; seat < simulator->talkers.count; seat++)
        simulator->talkers.items[seat].response = take_seat(simulator, seat);
    return !ct_failed(simulator->error);
}

const ct_recording *ct_seat_noise(ct_simulator *simulator) {
    const ct_simulation_options *options = simulator->options;
    return options->microphone_count > 1 ? take_seat(simulator, seat_count(options) - 1) : NULL;
}

char *ct_early_response_path(const ct_recording *response, ct_error *error) {
    const char *path = response->sources->path;
    return ct_format(error, "%.*s-early.wav", (int)(strlen(path) - strlen(".wav")), path);
}

/* The first microphone's, cut short. It reuses the taps' memory. */
static bool write_early_response(const ct_recording *recording, ct_response *response, ct_error *error) {
    int64_t length =
        CT_MIN(response->lead + ct_time_to_samples(EARLY_ECHOES, recording->sample_rate), response->length);
    for (int64_t i = 0; i < length; i++)
        response->taps[i] = response->taps[i * response->microphone_count];
    char *path = ct_early_response_path(recording, error);
    bool ok = path && ct_audio_save(path, response->taps, &(ct_audio_info){recording->sample_rate, 1, length},
                                    CT_AUDIO_FLOAT, error);
    free(path);
    return ok;
}

static bool peaks_at_direct_sound(const ct_response *response) {
    size_t stride = (size_t)response->microphone_count;
    for (size_t i = 0; i < (size_t)response->length; i++)
        if (response->taps[i * stride] > response->taps[(size_t)response->lead * stride])
            return false;
    return true;
}

/* Whoever reads the file takes its highest tap for the direct sound. Where echoes that arrive together are
 * higher, the speaker moves towards the microphones. */
static bool write_response(void *user, size_t index, ct_renderer *renderer, ct_error *error) {
    (void)renderer;
    const ct_simulator *simulator = user;
    const ct_recording *recording = simulator->responses.items[index];
    if (!recording)
        return true;
    size_t seats = seat_count(simulator->options);
    ct_room room = draw_room(simulator->options, index / seats);
    int seat = (int)(index % seats % CT_ROOM_POSITIONS);
    ct_response response;
    while (ct_room_response(&room, seat, simulator->sample_rate, &response, error) &&
           !peaks_at_direct_sound(&response)) {
        free(response.taps);
        for (int axis = 0; axis < 3; axis++)
            room.positions[seat][axis] += 0.15f * (room.microphones[0][axis] - room.positions[seat][axis]);
    }
    if (ct_failed(error))
        return false;
    ct_audio_info info = {simulator->sample_rate, response.microphone_count, response.length};
    if (ct_audio_save(recording->sources->path, response.taps, &info, CT_AUDIO_FLOAT, error) &&
        simulator->options->clean_images)
        write_early_response(recording, &response, error);
    free(response.taps);
    return !ct_failed(error);
}

bool ct_write_rooms(ct_simulator *simulator) {
    ct_render_job job = {"making rooms", simulator->responses.count, write_response, simulator,
                         simulator->options->threads};
    return job.count == 0 || ct_render_each(&job, simulator->cache, simulator->progress, simulator->error);
}
