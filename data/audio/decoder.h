/* Inside data/audio/: a file's samples as they are stored, at its own rate and with all its channels. */
#ifndef CT_DATA_AUDIO_DECODER_H
#define CT_DATA_AUDIO_DECODER_H

#include "data/audio/audio.h"

#include <sndfile.h>
#include <soxr.h>
#include <sys/types.h>

typedef struct {
    pid_t process; /* 0 while none runs */
    int output;    /* the pipe that it writes to */
    int messages;  /* a file in memory, for its standard error */
} ct_ffmpeg;

/* How far the length that libsndfile gives can be trusted. */
typedef enum {
    CT_LENGTH_EXACT,
    CT_LENGTH_CLAIMED, /* by a header, and the file may end sooner */
    CT_LENGTH_ESTIMATED,
    CT_LENGTH_UNDERESTIMATED, /* and libsndfile would stop there */
    CT_LENGTH_CUT_SHORT,
} ct_length_kind;

typedef struct {
    char *name;         /* for messages */
    ct_audio_info info; /* the count is -1 if unknown */
    int64_t position;
    bool seekable;

    const float *memory; /* the samples, if there is no file */
    int descriptor;
    SNDFILE *sound;
    int format;
    int raw_rate; /* of samples without a header; else 0 */
    ct_ffmpeg ffmpeg;
    bool through_ffmpeg;
    ct_length_kind length;
    bool ended;
} ct_decoder;

/* Close it whether or not this succeeds. */
bool ct_decoder_open(ct_decoder *decoder, const char *path, const ct_audio_options *options, ct_error *error);
/* Fewer than `count` means the end. */
int64_t ct_decoder_read(ct_decoder *decoder, float *samples, int64_t count);
bool ct_decoder_seek(ct_decoder *decoder, int64_t position, ct_error *error);
/* What the file really holds, which a header may overstate or leave out. -1 on failure. */
int64_t ct_decoder_measure(ct_decoder *decoder, ct_error *error);
void ct_decoder_close(ct_decoder *decoder);

/* Of a file that libsndfile has just opened. */
ct_length_kind ct_judge_length(ct_decoder *decoder);

/* Starts ffmpeg on the open file, to write its first audio stream as Sun AU. Returns 0 or an errno. */
int ct_ffmpeg_start(ct_ffmpeg *ffmpeg, int input);
/* Waits for it to end, or else kills it. True if it met no error. */
bool ct_ffmpeg_stop(ct_ffmpeg *ffmpeg, bool wait_for_end);

/* Interleaved floats in and out, on the calling thread. */
soxr_t ct_resampler_new(double from_rate, double to_rate, int channel_count, ct_error *error);

#endif
