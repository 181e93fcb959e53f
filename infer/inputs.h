/* The recordings that a command was given: audio files, folders of them, corpora, or "-". Each is read as one
 * stream of mono samples, in bounded memory. */
#ifndef CT_INFER_INPUTS_H
#define CT_INFER_INPUTS_H

#include "data/audio/audio.h"
#include "data/simulate/render.h"

typedef struct {
    const char *id;
    const char *path;  /* of the file, or of the corpus that holds the cut */
    const ct_cut *cut; /* NULL for a file */
    bool one_channel;  /* a sound is only `channel`, instead of the mean of all */
    int channel;
    const ct_audio_memory *memory; /* read instead of the file; or NULL */
    const struct ct_array_source
        *microphones; /* the files of an array, if it stands for them; `path` is the first */
} ct_input;

/* Zero is its empty state. */
typedef struct {
    CT_ARRAY(ct_input) list;
    ct_map ids;
    CT_ARRAY(ct_corpus *) corpora;
    ct_audio_cache *cache;
    ct_arena arena;
} ct_inputs;

/* Opens no audio. Fails if two recordings would have one id. A failure adds nothing. */
bool ct_inputs_add(ct_inputs *inputs, const char *path, ct_error *error);
/* The samples stay the caller's. */
bool ct_inputs_add_memory(ct_inputs *inputs, const char *id, ct_audio_memory memory, ct_error *error);
void ct_inputs_free(ct_inputs *inputs);

/* Opens the file, so not for one that can be read only once. 0 on failure. */
int ct_input_channel_count(const ct_input *input, ct_error *error);

typedef struct {
    const ct_input *input;
    int64_t position;     /* the samples read so far */
    int64_t sample_count; /* as far as is known beforehand; else -1 */
    ct_audio_reader *reader;
    ct_renderer *renderer;
} ct_sound;

/* Close it on failure too. */
bool ct_sound_open(ct_sound *sound, ct_inputs *inputs, size_t index, int sample_rate, ct_error *error);
/* Gives `count` samples, or fewer at the end, or -1 on failure. */
int64_t ct_sound_read(ct_sound *sound, float *samples, int64_t count, ct_error *error);
/* For progress: the share of the sound that lies before a sample, or 0 if its length is unknown. */
double ct_sound_share(const ct_sound *sound, int64_t position);
void ct_sound_close(ct_sound *sound);

#endif
