/* Audio files, read in blocks and written whole or not at all.
 *
 * Samples are floats with full scale at 1. Several channels are interleaved, and every count is per channel.
 * libsndfile reads WAV, FLAC, Ogg, Opus, MP3, NIST SPHERE and more. Other containers go through `ffmpeg`,
 * if it is on the PATH. A path of "-" is standard input. */
#ifndef CT_DATA_AUDIO_AUDIO_H
#define CT_DATA_AUDIO_AUDIO_H

#include "base/memory.h"
#include "base/time.h"

enum { CT_MIN_SAMPLE_RATE = 1000, CT_MAX_SAMPLE_RATE = 768000 };

typedef struct {
    int sample_rate, channel_count;
    int64_t sample_count;
} ct_audio_info;

/* Reads only the header where that gives the length; a file that needs ffmpeg is decoded. */
bool ct_audio_probe(const char *path, ct_audio_info *info, ct_error *error);

/* By its extension, in any letter case. */
bool ct_is_audio_name(const char *path);

/* ---- Reading ---- */

/* Samples that are read as a file is. They stay their owner's. */
typedef struct {
    const float *samples;
    ct_audio_info info;
} ct_audio_memory;

/* The mix is the mean of all channels; of two with opposite polarity, one is inverted first. */
enum { CT_AUDIO_MIX = -1, CT_AUDIO_ALL_CHANNELS = -2 };

typedef struct {
    int sample_rate; /* 0 for the file's own */
    int channel;     /* from 0; CT_AUDIO_MIX; CT_AUDIO_ALL_CHANNELS */
    bool keep_nan;   /* pass on samples that are not finite, which are otherwise a failure */
    /* Above 0, the audio is live, and is decoded a few milliseconds at a time. A pipe or a .raw or .pcm file
     * that has no header then holds 16-bit little-endian mono samples at this rate. */
    int live_rate;
    const ct_audio_memory *memory; /* to read instead of the path, which then only names it; or NULL */
} ct_audio_options;

typedef struct ct_audio_reader ct_audio_reader;

/* A file without samples is a failure. */
ct_audio_reader *ct_audio_open(const char *path, const ct_audio_options *options, ct_error *error);
/* Of what ct_audio_read gives. The count is the header's claim, or -1 if there is none, as in a stream. */
ct_audio_info ct_audio_reader_info(const ct_audio_reader *reader);
/* Gives `count` samples, or fewer at the end, or -1 on failure. A file that was cut short gives what it
 * holds, with a warning. */
int64_t ct_audio_read(ct_audio_reader *reader, float *samples, int64_t count, ct_error *error);
/* To a sample at the wanted rate; past the end is the end. A stream only goes forward. */
bool ct_audio_seek(ct_audio_reader *reader, int64_t position, ct_error *error);
void ct_audio_close(ct_audio_reader *reader);
/* For a signal handler: ends the live pipe that was opened last, if it is still open, even while a read
 * waits. */
void ct_audio_end_live_pipe(void);

#define CT_AUDIO_TO_END INT64_C(-1)

/* Up to `count` samples from `start`, both at the wanted rate, for the caller to free. `info` says what came.
 */
float *ct_audio_read_span(const char *path, const ct_audio_options *options, int64_t start, int64_t count,
                          ct_audio_info *info, ct_error *error);

/* ---- Resampling ---- */

/* One channel, into exactly `out_count` samples, the last of which are zero if the input ends sooner. Only
 * the ratio of the rates matters: from 1.1 to 1 plays the input 1.1 times as fast. */
bool ct_resample(const float *samples, int64_t count, double from_rate, double to_rate, float *out,
                 int64_t out_count, ct_error *error);

/* The same for one channel that comes in blocks. */
typedef struct ct_rate_converter ct_rate_converter;

ct_rate_converter *ct_rate_converter_new(int from_rate, int to_rate, ct_error *error);
/* Returns the *count samples that this block completes, valid until the next call, or NULL on failure. */
const float *ct_convert_rate(ct_rate_converter *converter, const float *samples, int64_t *count, bool last,
                             ct_error *error);
void ct_rate_converter_free(ct_rate_converter *converter);

/* ---- Writing ---- */

/* Integer encodings clip at full scale. FLAC has no floats. */
typedef enum { CT_AUDIO_PCM16, CT_AUDIO_PCM24, CT_AUDIO_FLOAT } ct_audio_encoding;

typedef struct ct_audio_writer ct_audio_writer;

/* WAV or FLAC, by the extension. Missing folders are made. */
ct_audio_writer *ct_audio_writer_open(const char *path, int sample_rate, int channel_count,
                                      ct_audio_encoding encoding, ct_error *error);
bool ct_audio_write(ct_audio_writer *writer, const float *samples, int64_t count, ct_error *error);
/* Puts the file in place, or discards it if `error` holds a failure. Takes NULL. */
bool ct_audio_writer_close(ct_audio_writer *writer, ct_error *error);

/* The three calls above in one. */
bool ct_audio_save(const char *path, const float *samples, const ct_audio_info *info,
                   ct_audio_encoding encoding, ct_error *error);

#endif
