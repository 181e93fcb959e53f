/* Inside data/simulate/: the steps of a simulation, and their state. */
#ifndef CT_DATA_SIMULATE_SIMULATOR_H
#define CT_DATA_SIMULATE_SIMULATOR_H

#include "base/random.h"
#include "data/simulate/render.h"
#include "data/simulate/simulate.h"

/* A piece of one channel that mixtures are made of: an utterance, or noise. */
typedef struct {
    ct_track track;        /* with an offset of 0 */
    ct_supervision speech; /* in the track; its speaker is NULL for noise */
    bool used;
} ct_clip;

typedef struct {
    CT_ARRAY(size_t) clips;
    double mean_seconds;
} ct_voice;

/* Zero is its empty state. The clips of speech come first. */
typedef struct {
    CT_ARRAY(ct_clip) clips;
    size_t speech_count;
    CT_ARRAY(ct_voice) voices;
    ct_map speakers;
    ct_arena arena; /* for the ids and texts of parts of utterances */
} ct_clip_pool;

/* Every utterance that nobody else overlaps: whole, or in parts between the pauses longer than a
 * `split_pauses` above 0. */
bool ct_pool_add_speech(ct_clip_pool *pool, const ct_corpus *corpus, ct_time split_pauses, ct_error *error);
/* Loads a folder of audio, or a corpus, into `corpus`, and adds it in pieces. */
bool ct_pool_add_noise(ct_clip_pool *pool, ct_corpus *corpus, const char *path, ct_error *error);
void ct_pool_free(ct_clip_pool *pool);

typedef CT_ARRAY(ct_time) ct_gaps;

/* What happens between one utterance and the next. The gaps are sorted. */
typedef struct {
    ct_gaps own_pauses, pauses, overlaps;
    double overlap_probability;
} ct_turn_taking;

/* From the options' file of labels, or built in; then as the other options change it. */
bool ct_turn_taking_fit(ct_turn_taking *turns, const ct_simulation_options *options, ct_error *error);
void ct_turn_taking_free(ct_turn_taking *turns);

/* A speaker in the mixture being made. */
typedef struct {
    const ct_voice *voice;
    size_t next, stride; /* a walk that visits all the voice's clips before any comes again */
    double loudness;
    const ct_recording *response;
    ct_time end; /* of their last utterance; 0 before the first */
} ct_talker;

typedef struct {
    const ct_simulation_options *options;
    ct_corpus *mixtures;
    ct_progress *progress;
    ct_error *error;
    ct_audio_cache *cache;
    int sample_rate;
    ct_clip_pool pool;
    ct_turn_taking turns;
    CT_ARRAY(const ct_recording *) responses; /* (room_count, max_speakers + 1); NULL until used */
    CT_ARRAY(size_t) track_clips;             /* of every track so far */

    /* The mixture being made. Until the clips are measured, a track's gain is that for a clip at 0 LUFS. */
    ct_random random;
    CT_ARRAY(ct_talker) talkers;
    CT_ARRAY(ct_track) tracks;
    CT_ARRAY(ct_supervision) supervisions;
    ct_time duration;
    size_t room;
} ct_simulator;

ct_clip *ct_next_clip(ct_simulator *simulator, ct_talker *talker);
/* Adds a clip, as far as it fits in `longest`. */
bool ct_place_clip(ct_simulator *simulator, ct_clip *clip, ct_time offset, ct_time longest, double gain,
                   const ct_recording *response);
/* Adds the mixture to the corpus, and starts the next. */
bool ct_finish_mixture(ct_simulator *simulator, const char *id);

/* Each places the talkers' speech and sets the duration. */
bool ct_make_conversation(ct_simulator *simulator);
bool ct_make_librimix(ct_simulator *simulator);
bool ct_replay_librimix(ct_simulator *simulator);
/* Makes all the mixtures of its style. */
bool ct_concatenate_utterances(ct_simulator *simulator);

/* Seats the talkers in one of the rooms. */
bool ct_seat_talkers(ct_simulator *simulator);
/* The response of a place for noise in the talkers' room. NULL for one microphone, which hears noise dry. */
const ct_recording *ct_seat_noise(ct_simulator *simulator);
/* Of the file that holds the response's direct sound and early echoes at the first microphone. */
char *ct_early_response_path(const ct_recording *response, ct_error *error);
/* Writes the responses that are in use. */
bool ct_write_rooms(ct_simulator *simulator);

/* Measures the clips in use that have no loudness yet, and turns each track's gain into the real one. */
bool ct_set_levels(ct_simulator *simulator);
/* Lowers each mixture whose peak is above 0.9. */
bool ct_guard_peaks(ct_simulator *simulator);
/* Writes what the first microphone hears of each speaker alone, without late reverberation. */
bool ct_write_clean_images(ct_simulator *simulator);
/* Writes each mixture to a file, which becomes its only track. */
bool ct_write_mixtures(ct_simulator *simulator);

static inline double ct_decibels_to_gain(double decibels) {
    return pow(10, decibels / 20);
}

#endif
