/* The microphones of one recording, read forward as one signal: a file of several channels, a file for each
 * microphone, or a cut of a corpus. */
#ifndef CT_INFER_ENHANCE_ARRAY_H
#define CT_INFER_ENHANCE_ARRAY_H

#include "infer/inputs.h"

enum { CT_MAX_ARRAY_CHANNELS = 64 };

/* Channels are numbered from 0 through the inputs, in their order. A cut stands alone. */
typedef struct ct_array_source {
    const char *id;
    CT_ARRAY(const ct_input *) inputs;
} ct_array_source;

/* The input as one of its channels, or as one of its microphones' files. */
ct_input ct_microphone_of(const ct_input *input, int channel);

/* Zero asks for every channel, at the recording's own rate. */
typedef struct {
    int channels[CT_MAX_ARRAY_CHANNELS];
    int channel_count;
    int sample_rate;
} ct_array_choice;

typedef struct {
    const char *id;
    int sample_rate, channel_count;
    int numbers[CT_MAX_ARRAY_CHANNELS]; /* of the chosen channels in the recording */
    int64_t sample_count;
    struct ct_array_reader *reader;
} ct_array;

/* Files that differ a little in length are padded with silence. Close it on failure too. */
bool ct_array_open(ct_array *array, const ct_array_source *source, const ct_array_choice *choice,
                   ct_error *error);
/* The same for the input's own channels, or for the files that it stands for. */
bool ct_array_open_input(ct_array *array, const ct_input *input, const ct_array_choice *choice,
                         ct_error *error);
/* (count, channel_count), valid until the next call. What that has in common with this one is decoded once,
 * unless it starts earlier. Samples that are not numbers become silence, with a warning. */
const float *ct_array_read(ct_array *array, int64_t start, int64_t count, ct_error *error);
void ct_array_close(ct_array *array);

/* Of each channel, about its mean. Zero is the empty state. */
typedef struct {
    double of[CT_MAX_ARRAY_CHANNELS];
} ct_channel_energies;

void ct_add_energies(ct_channel_energies *energies, const ct_array *array, const float *samples,
                     int64_t count);
/* Whether it is constant, or only hisses: 40 dB below the median channel. */
bool ct_is_dead_channel(const ct_channel_energies *energies, const ct_array *array, int column);

typedef struct {
    uint64_t hash; /* of the samples */
    ct_channel_energies energies;
} ct_array_survey;

/* Reads all of it. Progress stays at `done`, and may cancel. */
bool ct_survey_array(ct_array *array, ct_array_survey *survey, ct_progress *progress, double done,
                     ct_error *error);

#endif
