#include "data/audio/decoder.h"

#include "base/file.h"
#include "base/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SKIP_FLOATS = 8192, COPY_BYTES = 65536, SNDFILE_MAX_CHANNELS = 1024 };

static ct_decoder *_Atomic live_pipe;

/* ---- Getting at the bytes ---- */

static bool copy_to_end(int descriptor, FILE *copy) {
    char bytes[COPY_BYTES];
    for (;;) {
        ssize_t count = read(descriptor, bytes, sizeof bytes);
        if (count == 0)
            return fflush(copy) == 0;
        if (count < 0 ? errno != EINTR : fwrite(bytes, 1, (size_t)count, copy) != (size_t)count)
            return false;
    }
}

/* The other formats need to seek, so a stream of one goes into a nameless temporary file first. */
static bool spool(ct_decoder *decoder, ct_error *error) {
    FILE *copy = tmpfile();
    int descriptor = -1;
    if (copy && copy_to_end(decoder->descriptor, copy) && fseek(copy, 0, SEEK_SET) == 0)
        descriptor = fcntl(fileno(copy), F_DUPFD_CLOEXEC, 0);
    if (descriptor < 0)
        ct_error_set(error, CT_ERROR_IO, "%s: cannot copy the stream to a temporary file: %s", decoder->name,
                     strerror(errno));
    if (copy)
        fclose(copy);
    close(decoder->descriptor);
    decoder->descriptor = descriptor;
    return descriptor >= 0;
}

/* Whether libsndfile can read the bytes as they arrive: WAV, AU, or live samples without a header. */
static bool is_streamable(ct_decoder *decoder, const char *path, bool is_file, int live_rate) {
    if (is_file && live_rate == 0)
        return false;
    ct_header_kind header = ct_find_header(decoder->descriptor, is_file);
    bool may_be_raw = !is_file || strcmp(path, "-") == 0 || ct_path_ends_with(path, ".raw") ||
                      ct_path_ends_with(path, ".pcm");
    if (header == CT_HEADER_NONE && may_be_raw)
        decoder->raw_rate = live_rate;
    if (header == CT_HEADER_OTHER && !is_file && live_rate > 0)
        ct_warn("%s: this format is read only when the pipe ends, so the words come only then; "
                "for live audio, pipe it through `ffmpeg -i - -f wav -`",
                decoder->name);
    return header == CT_HEADER_PLAIN || decoder->raw_rate > 0;
}

static bool open_bytes(ct_decoder *decoder, const char *path, int live_rate, ct_error *error) {
    decoder->descriptor =
        strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (decoder->descriptor < 0 || fstat(decoder->descriptor, &status) != 0)
        return ct_fail(error, CT_ERROR_IO, "%s: cannot open the audio: %s", decoder->name, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return ct_fail(error, CT_ERROR_INPUT, "%s: is a folder, not an audio file", decoder->name);
    if (S_ISCHR(status.st_mode))
        return ct_fail(error, CT_ERROR_INPUT, "%s: is a terminal or a device; give a file or a pipe of audio",
                       decoder->name);
    bool is_file = S_ISREG(status.st_mode);
    if ((!is_file || status.st_size > 0) && is_streamable(decoder, path, is_file, live_rate))
        return true;
    if (!is_file && !spool(decoder, error))
        return false;
    if (fstat(decoder->descriptor, &status) == 0 && status.st_size == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: the file is empty", decoder->name);
    return true;
}

/* ---- Opening ---- */

/* On a copy of the descriptor, since libsndfile closes it on failure whatever it was told. */
static bool open_copy(ct_decoder *decoder, int descriptor, SF_INFO *header) {
    decoder->sound_descriptor = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
    decoder->sound = sf_open_fd(decoder->sound_descriptor, SFM_READ, header, SF_TRUE);
    return decoder->sound != NULL;
}

bool ct_decoder_drop_header(ct_decoder *decoder, int descriptor) {
    SF_INFO header = {0};
    sf_command(decoder->sound, SFC_GET_CURRENT_SF_INFO, &header, sizeof header);
    header.format = SF_FORMAT_RAW | SF_ENDIAN_LITTLE | (header.format & SF_FORMAT_SUBMASK);
    sf_close(decoder->sound);
    return open_copy(decoder, descriptor, &header);
}

static bool open_sound(ct_decoder *decoder, int descriptor) {
    SF_INFO header = {0};
    if (decoder->raw_rate > 0)
        header = (SF_INFO){.samplerate = decoder->raw_rate,
                           .channels = 1,
                           .format = SF_FORMAT_RAW | SF_FORMAT_PCM_16 | SF_ENDIAN_LITTLE};
    if (!open_copy(decoder, descriptor, &header))
        return false;
    bool has_length = header.seekable && header.frames < SF_COUNT_MAX;
    decoder->info = (ct_audio_info){header.samplerate, header.channels, has_length ? header.frames : -1};
    decoder->seekable = has_length;
    decoder->format = header.format & SF_FORMAT_TYPEMASK;
    decoder->length = header.seekable ? ct_judge_length(decoder) : CT_LENGTH_EXACT;
    decoder->position = 0;
    decoder->ended = false;
    return ct_wav_mend_size(decoder, descriptor, &header);
}

static void close_sound(ct_decoder *decoder) {
    if (decoder->sound)
        sf_close(decoder->sound);
    decoder->sound = NULL;
    ct_ffmpeg_stop(&decoder->ffmpeg, false);
}

static bool start_decoding(ct_decoder *decoder, ct_error *error) {
    if (!decoder->through_ffmpeg && open_sound(decoder, decoder->descriptor) &&
        decoder->length != CT_LENGTH_UNDERESTIMATED)
        return true;
    if (!decoder->sound && !decoder->through_ffmpeg && strstr(sf_strerror(NULL), "Too many channels"))
        return ct_fail(error, CT_ERROR_LIMIT, "%s: has over the limit of %d channels; split them into files",
                       decoder->name, SNDFILE_MAX_CHANNELS);
    close_sound(decoder);
    decoder->through_ffmpeg = true;
    int failure = ct_ffmpeg_start(&decoder->ffmpeg, decoder->descriptor);
    if (failure == ENOENT)
        return ct_fail(error, CT_ERROR_INPUT, "%s: %s need ffmpeg on the PATH", decoder->name,
                       decoder->length == CT_LENGTH_UNDERESTIMATED
                           ? "this MP3 file does not state its length; such files"
                           : "not WAV, FLAC, Ogg or MP3 audio, or damaged; other formats");
    if (failure)
        return ct_fail(error, CT_ERROR_IO, "%s: cannot start ffmpeg: %s", decoder->name, strerror(failure));
    if (!open_sound(decoder, decoder->ffmpeg.output))
        return ct_fail(error, CT_ERROR_INPUT, "%s: %s", decoder->name, ct_ffmpeg_explain(&decoder->ffmpeg));
    return true;
}

static bool restart(ct_decoder *decoder, ct_error *error) {
    if (lseek(decoder->descriptor, 0, SEEK_SET) != 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: cannot go back in a stream; save it to a file first",
                       decoder->name);
    close_sound(decoder);
    lseek(decoder->descriptor, 0, SEEK_SET);
    return start_decoding(decoder, error);
}

bool ct_decoder_check_length(const ct_decoder *decoder, int64_t count, ct_error *error) {
    return count <= ct_time_to_samples(CT_TIME_LIMIT, decoder->info.sample_rate) ||
           ct_fail(error, CT_ERROR_LIMIT, "%s: lasts over the limit of 115 days; split it", decoder->name);
}

bool ct_decoder_open(ct_decoder *decoder, const char *path, const ct_audio_options *options,
                     ct_error *error) {
    *decoder = (ct_decoder){.descriptor = -1, .stream_claim = -1};
    decoder->name = ct_copy_string(strcmp(path, "-") == 0 ? "standard input" : path, error);
    if (!decoder->name)
        return false;
    if (options->memory) {
        decoder->memory = options->memory->samples;
        decoder->info = options->memory->info;
        decoder->seekable = true;
    } else if (!open_bytes(decoder, path, options->live_rate, error) || !start_decoding(decoder, error)) {
        return false;
    }
    if (options->live_rate > 0 && decoder->sound && lseek(decoder->descriptor, 0, SEEK_CUR) < 0)
        live_pipe = decoder;
    int rate = decoder->info.sample_rate;
    if (rate < CT_MIN_SAMPLE_RATE || rate > CT_MAX_SAMPLE_RATE)
        return ct_fail(error, CT_ERROR_LIMIT, "%s: the sample rate of %d Hz is outside %d to %d; resample it",
                       decoder->name, rate, CT_MIN_SAMPLE_RATE, CT_MAX_SAMPLE_RATE);
    return decoder->length != CT_LENGTH_EXACT ||
           ct_decoder_check_length(decoder, decoder->info.sample_count, error);
}

/* libsndfile reads again when a signal interrupts it, so the pipe is swapped for a file that has ended. */
void ct_audio_end_live_pipe(void) {
    const ct_decoder *decoder = live_pipe;
    int saved_errno = errno, ended = decoder ? open("/dev/null", O_RDONLY | O_CLOEXEC) : -1;
    if (ended >= 0) {
        dup3(ended, decoder->descriptor, O_CLOEXEC);
        dup3(ended, decoder->sound_descriptor, O_CLOEXEC);
        close(ended);
    }
    errno = saved_errno;
}

void ct_decoder_close(ct_decoder *decoder) {
    if (live_pipe == decoder)
        live_pipe = NULL;
    close_sound(decoder);
    if (decoder->descriptor >= 0)
        close(decoder->descriptor);
    free(decoder->name);
}

/* ---- Reading ---- */

static void reach_end(ct_decoder *decoder) {
    bool decoded_well = ct_ffmpeg_stop(&decoder->ffmpeg, true);
    bool below_claim = decoder->position < CT_MAX(decoder->info.sample_count, decoder->stream_claim) &&
                       decoder->length != CT_LENGTH_ESTIMATED;
    if (decoder->length == CT_LENGTH_CUT_SHORT || below_claim || !decoded_well)
        ct_warn("%s: the file is cut short or damaged; using its first %.2f s", decoder->name,
                (double)decoder->position / decoder->info.sample_rate);
    decoder->ended = true;
}

static int64_t read_memory(const ct_decoder *decoder, float *samples, int64_t count) {
    int64_t width = decoder->info.channel_count;
    count = CT_MIN(count, decoder->info.sample_count - decoder->position);
    memcpy(samples, decoder->memory + decoder->position * width, (size_t)(count * width) * sizeof *samples);
    return count;
}

static int64_t read_sound(ct_decoder *decoder, float *samples, int64_t count) {
    int64_t end = decoder->stream_claim >= 0 ? decoder->stream_claim : decoder->info.sample_count;
    int64_t wanted = end >= 0 ? CT_MIN(count, end - decoder->position) : count;
    int64_t given = sf_readf_float(decoder->sound, samples, wanted);
    if (given < wanted || given == count || decoder->stream_claim < 0 ||
        !ct_wav_stream_goes_on(decoder->descriptor))
        return given;
    decoder->stream_claim = -1;
    return given +
           sf_readf_float(decoder->sound, samples + given * decoder->info.channel_count, count - given);
}

int64_t ct_decoder_read(ct_decoder *decoder, float *samples, int64_t count) {
    if (decoder->ended)
        return 0;
    int64_t given =
        decoder->memory ? read_memory(decoder, samples, count) : read_sound(decoder, samples, count);
    given = CT_MAX(given, 0);
    decoder->position += given;
    if (given < count || decoder->position == decoder->info.sample_count)
        reach_end(decoder);
    return given;
}

static void skip_to(ct_decoder *decoder, int64_t position) {
    float discarded[SKIP_FLOATS];
    int64_t most = SKIP_FLOATS / decoder->info.channel_count;
    while (decoder->position < position && !decoder->ended)
        ct_decoder_read(decoder, discarded, CT_MIN(most, position - decoder->position));
}

bool ct_decoder_seek(ct_decoder *decoder, int64_t position, ct_error *error) {
    if (position == decoder->position)
        return true;
    if (decoder->seekable) {
        decoder->ended = position >= decoder->info.sample_count;
        if (decoder->ended || decoder->memory || sf_seek(decoder->sound, position, SEEK_SET) == position) {
            decoder->position = CT_MIN(position, decoder->info.sample_count);
            return true;
        }
    }
    /* A failed seek, as into the missing end of a FLAC file, leaves the decoder unusable. */
    if ((decoder->seekable || position < decoder->position) && !restart(decoder, error))
        return false;
    skip_to(decoder, position);
    return true;
}

int64_t ct_decoder_measure(ct_decoder *decoder, ct_error *error) {
    int64_t claimed = decoder->info.sample_count;
    if (claimed >= 0 && decoder->length == CT_LENGTH_EXACT)
        return claimed;
    if (claimed > 0 && decoder->format == SF_FORMAT_FLAC && !ct_decoder_seek(decoder, claimed - 1, error))
        return -1;
    skip_to(decoder, INT64_MAX);
    return decoder->position;
}
