/* Makes a corpus of mixtures from corpora of single speakers. */
#ifndef CT_DATA_SIMULATE_SIMULATE_H
#define CT_DATA_SIMULATE_SIMULATE_H

#include "data/corpora/corpus.h"

/* The most tracks in all, which bounds memory at a few gigabytes. */
#define CT_MAX_SIMULATED_TRACKS 20000000

typedef enum { CT_STYLE_CONVERSATION, CT_STYLE_LIBRIMIX, CT_STYLE_CONCATENATION } ct_simulation_style;

typedef struct {
    double low, high;
} ct_interval;

typedef struct {
    const char *const *sources; /* corpora */
    int source_count;
    const char *output; /* the folder, which takes the rooms and the audio */
    const char *prefix; /* of the cuts' ids */
    ct_simulation_style style;
    int count;
    int min_speakers, max_speakers;
    int sample_rate; /* 0 for the highest of the sources */
    uint64_t seed;
    int threads;
    ct_time split_pauses; /* utterances with word times are cut at longer pauses; 0 keeps them whole */

    /* Conversations */
    ct_interval seconds;
    const char *turns;          /* labels of real conversations, or NULL */
    double overlap_probability; /* at a change of speaker; negative for that of the turns */
    double mean_overlap;        /* seconds; 0 for that of the turns */
    double change_probability;  /* that the next utterance is another speaker's; negative for a shuffle */
    double level_spread;        /* dB to either side */

    /* LibriMix */
    bool shortest;        /* its min mode: a mixture ends with its shortest source */
    const char *metadata; /* one of its CSV files to replay, or NULL */

    const char *const *noise; /* folders of audio, or corpora; NULL or ended by NULL */
    double noise_probability;
    ct_interval snr; /* dB, by loudness */

    double room_probability;
    ct_interval rt60;
    int room_count, microphone_count;
    bool clean_images; /* write OUTPUT/clean/MIXTURE_SPEAKER; every mixture must be in a room */

    const char *audio_format; /* "wav" or "flac" to write each mixture out and make that its cut; or NULL */
} ct_simulation_options;

/* Writes what rooms and audio it needs, but no manifests. `mixtures` points into `sources`. Free both, on
 * failure too. */
bool ct_simulate(const ct_simulation_options *options, ct_corpus *sources, ct_corpus *mixtures,
                 ct_progress *progress, ct_error *error);

#endif
