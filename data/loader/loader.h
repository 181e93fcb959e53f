/* The one loader: corpora in, batches of features out, made ahead of the step by worker threads.
 *
 * An example is a cut, or one window of a cut that is longer than `data.chunk_seconds`. Each epoch deals all
 * examples into global batches of similar duration. What a global batch holds, to the byte, follows from the
 * settings, the seed and its position alone: never from the number of ranks or workers. Each rank takes a
 * share of it, which may be empty, so all ranks see the same number of batches. */
#ifndef CT_DATA_LOADER_LOADER_H
#define CT_DATA_LOADER_LOADER_H

#include "base/progress.h"
#include "data/audio/codec.h"
#include "data/features/features.h"

enum { CT_MAX_SPEEDS = 16, CT_MAX_EXAMPLE_SECONDS = 7200 };

typedef struct {
    const char *const *items;
    size_t count;
} ct_path_list;

typedef struct {
    double low, high;
} ct_range;

typedef struct {
    int time_masks, time_width; /* masks per 10 s of audio; the most frames in one */
    int frequency_masks, frequency_width;
} ct_mask_options;

typedef struct {
    double speeds[CT_MAX_SPEEDS]; /* each speaker of a mixture draws one */
    size_t speed_count;
    ct_range gain_db;
    ct_path_list noise; /* corpora, or folders of audio */
    ct_range noise_snr_db;
    double noise_probability;
    double room_probability;
    int room_count;
    ct_range room_rt60;
    double colour_probability, colour_db;
    double band_probability;
    ct_range band_hz; /* the highest frequency that is left */
    ct_codec codecs[CT_CODEC_COUNT];
    size_t codec_count;
    double codec_probability;
    ct_mask_options masks; /* SpecAugment */
} ct_augment_options;

/* How cuts are divided into utterance groups; see groups.h. Zero leaves them whole. */
typedef struct {
    ct_time longest, pause;
} ct_grouping;

typedef enum { CT_SPLIT_TRAIN, CT_SPLIT_VALID } ct_split;

typedef struct {
    ct_split split; /* validation is neither shuffled nor augmented, and is the same in every epoch */
    ct_path_list corpora;
    const char *store;    /* features made by `crosstalk features`, read instead of audio; or NULL */
    double batch_seconds; /* of a global batch, padding included */
    double chunk_seconds; /* 0 keeps every cut whole */
    bool fixed_windows;   /* training too divides a long cut evenly, and alike in every epoch */
    ct_grouping grouping;
    bool clean_sources; /* examples come with their `sources` */
    int workers;
    int cache_megabytes;
    ct_augment_options augment;
    ct_feature_options features;

    /* For the caller to set; they start as seed 0 and rank 0 of 1. */
    uint64_t seed;
    int rank, rank_count;
} ct_loader_options;

/* From the keys under `data.` and `features.`. The strings are the config's, and must last until the loader
 * is open. `corpora.count` is 0 if the config names none for this split. A failure sticks to the config. */
ct_loader_options ct_loader_options_read(ct_config *config, ct_split split);

/* Where a loader stands: the batch it gives next. Both count from 0. */
typedef struct {
    int64_t epoch, batch;
} ct_loader_position;

/* A supervision as it lies in its example, after cropping and any change of speed. */
typedef struct {
    const char *speaker;
    int speaker_index; /* within the example, from 0, by first appearance */
    ct_time start, end;
    const char *text; /* of the whole supervision, or NULL */
    bool clipped;     /* part of it lies outside the example */
    float speed;      /* which of `data.speeds` it drew; else 1 */
    int track;        /* of the cut, which holds this speech */
} ct_example_turn;

/* The features of one turn alone: without the other speakers, the room, the noise or the masks. */
typedef struct {
    int first_frame, frame_count;
    const float *features; /* (frame_count, F) */
} ct_clean_source;

typedef struct {
    const char *cut_id;
    int frame_count; /* 1 or more */
    ct_time duration;
    const ct_example_turn *turns; /* by start time */
    int turn_count, speaker_count;
    uint64_t seed; /* from the loader's seed, the epoch and the example alone */
    int corpus;    /* which of `corpora` holds its cut */

    /* NULL unless they are asked for, and each speaker has tracks of their own. */
    const ct_clean_source *sources; /* by turn */
    const float *silence;           /* (F): one frame of it */
} ct_example;

typedef struct {
    int count;             /* B: this rank's examples */
    int frames, width;     /* T: the most frames among them; F */
    const float *features; /* (B, T, F), zero in the padding. NaN samples give NaN features. */
    const ct_example *examples;

    ct_loader_position position; /* its own */
    bool ends_epoch;
    int global_count; /* the examples of all ranks, and their cuts */
    const char *const *global_cut_ids;
} ct_batch;

typedef struct ct_loader ct_loader;

/* Checks every cut and audio file first. No work starts until the first ct_loader_next. */
ct_loader *ct_loader_open(const ct_loader_options *options, ct_progress *progress, ct_error *error);
void ct_loader_close(ct_loader *loader);

/* The next batch, on through the epochs without end; NULL on failure. It is valid until the next call of this
 * function or of ct_loader_seek. */
const ct_batch *ct_loader_next(ct_loader *loader, ct_error *error);

ct_loader_position ct_loader_tell(const ct_loader *loader);
/* To resume, or with {0, 0} to rewind. */
bool ct_loader_seek(ct_loader *loader, ct_loader_position position, ct_error *error);

typedef struct {
    int64_t cut_count, example_count, batch_count; /* of an epoch; the same in each */
    ct_time duration;                              /* of all cuts */
    double seconds_waited;                         /* in ct_loader_next, so far */
} ct_loader_statistics;

ct_loader_statistics ct_loader_report(const ct_loader *loader);

#endif
