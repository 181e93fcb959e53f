/* The microphones of one recording, read forward as one signal: a file of several channels, a file for each
 * microphone, or a cut of a corpus. */
#ifndef CT_INFER_ENHANCE_ARRAY_H
#define CT_INFER_ENHANCE_ARRAY_H

#include "infer/inputs.h"

enum { CT_MAX_ARRAY_CHANNELS = 64 };

/* Channels are numbered from 0 through the inputs, in their order. A cut stands alone. */
typedef struct {
    const char *id;
    CT_ARRAY(const ct_input *) inputs;
} ct_array_source;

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
/* (count, channel_count), valid until the next call, whose start must not be earlier. What two calls have in
 * common is decoded once. Samples that are not numbers become silence, with a warning. */
const float *ct_array_read(ct_array *array, int64_t start, int64_t count, ct_error *error);
void ct_array_close(ct_array *array);

#endif
