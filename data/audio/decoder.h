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

/* A program that writes to a pipe cannot know the size, and claims this many bytes or more. */
enum { CT_UNKNOWN_SIZE = 0x7ff00000 };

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
    int sound_descriptor; /* its own copy */
    int format;
    int raw_rate; /* of samples without a header; else 0 */
    ct_ffmpeg ffmpeg;
    bool through_ffmpeg;
    ct_length_kind length;
    int64_t stream_claim; /* the samples that the header of a piped WAV file promises; else -1 */
    bool ended;
} ct_decoder;

/* Close it whether or not this succeeds. */
bool ct_decoder_open(ct_decoder *decoder, const char *path, const ct_audio_options *options, ct_error *error);
/* Fewer than `count` means the end. */
int64_t ct_decoder_read(ct_decoder *decoder, float *samples, int64_t count);
bool ct_decoder_seek(ct_decoder *decoder, int64_t position, ct_error *error);
/* What the file really holds, which a header may overstate or leave out. -1 on failure. */
int64_t ct_decoder_measure(ct_decoder *decoder, ct_error *error);
/* Fails if so many samples are past the limit on time. */
bool ct_decoder_check_length(const ct_decoder *decoder, int64_t count, ct_error *error);
/* Opens the sound again from where the descriptor stands, as samples of the same kind that have no end. */
bool ct_decoder_drop_header(ct_decoder *decoder, int descriptor);
void ct_decoder_close(ct_decoder *decoder);

/* Of a file that libsndfile has just opened. */
ct_length_kind ct_judge_length(ct_decoder *decoder);
/* The same: makes all of a WAV file readable, whatever size its header gives. */
bool ct_wav_mend_size(ct_decoder *decoder, int descriptor, const SF_INFO *header);
/* Whether more samples follow in a pipe that has given all that its header promised. */
bool ct_wav_stream_goes_on(int descriptor);

enum { CT_PEEK_BYTES = 9 }; /* a byte of padding, and a chunk's name and size */

/* The next bytes of a pipe, without taking them. Returns their number, which is less only at its end. */
int64_t ct_peek_pipe(int descriptor, void *bytes, int64_t size);

typedef enum {
    CT_HEADER_NONE,
    CT_HEADER_PLAIN, /* WAV or AU, which libsndfile reads as the bytes arrive */
    CT_HEADER_OTHER,
} ct_header_kind;

/* What a file or a pipe starts with. Takes nothing from it. */
ct_header_kind ct_find_header(int descriptor, bool is_file);

/* Starts ffmpeg on the open file, to write its first audio stream as Sun AU. Returns 0 or an errno. */
int ct_ffmpeg_start(ct_ffmpeg *ffmpeg, int input);
/* Why it gave no audio, and what to do. */
const char *ct_ffmpeg_explain(const ct_ffmpeg *ffmpeg);
/* Waits for it to end, or else kills it. True if it met no error. */
bool ct_ffmpeg_stop(ct_ffmpeg *ffmpeg, bool wait_for_end);

/* Interleaved floats in and out, on the calling thread. */
soxr_t ct_resampler_new(double from_rate, double to_rate, int channel_count, ct_error *error);

#endif
