/* A WAV header has 32 bits for the size of its samples, and libsndfile stops there. That size is wrong past
 * 4 GB, from a pipe, and where a recorder died before it wrote the header again. So plain samples count as
 * going on until the file ends or another chunk begins, and are then read as if they had no header. */
#include "data/audio/decoder.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { CHUNK_HEADER_BYTES = 8 };

static const int64_t SIZE_PERIOD = INT64_C(1) << 32;

/* 0 if the samples are compressed or big-endian. */
static int plain_sample_bytes(int format) {
    if ((format & SF_FORMAT_ENDMASK) == SF_ENDIAN_BIG)
        return 0;
    static const struct {
        int encoding, bytes;
    } plain[] = {{SF_FORMAT_PCM_U8, 1}, {SF_FORMAT_ULAW, 1},   {SF_FORMAT_ALAW, 1},  {SF_FORMAT_PCM_16, 2},
                 {SF_FORMAT_PCM_24, 3}, {SF_FORMAT_PCM_32, 4}, {SF_FORMAT_FLOAT, 4}, {SF_FORMAT_DOUBLE, 8}};
    for (size_t i = 0; i < CT_COUNT(plain); i++)
        if (plain[i].encoding == (format & SF_FORMAT_SUBMASK))
            return plain[i].bytes;
    return 0;
}

static int64_t chunk_size(const char header[CHUNK_HEADER_BYTES]) {
    const unsigned char *size = (const unsigned char *)header + 4;
    return size[0] | size[1] << 8 | size[2] << 16 | (int64_t)size[3] << 24;
}

/* Whether these bytes begin a tag, or a chunk of at most `room` bytes. */
static bool begins_chunk(const char header[CHUNK_HEADER_BYTES], int64_t room) {
    static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_ ";
    char name[5] = "";
    memcpy(name, header, 4);
    return strncmp(name, "ID3", 3) == 0 || strncmp(name, "TAG", 3) == 0 || strcmp(name, "APET") == 0 ||
           strcmp(name, "LIST") == 0 || (strspn(name, letters) == 4 && chunk_size(header) <= room);
}

/* Of the `count` bytes after the samples. An odd number of those should be padded with one more. */
static bool ends_samples(const char bytes[CT_PEEK_BYTES], int64_t count, int64_t room) {
    return count < CT_PEEK_BYTES || begins_chunk(bytes, room) || begins_chunk(bytes + 1, room);
}

/* What the header claims, or that plus a multiple of 4 GiB, if the samples end there; else all the rest. */
static int64_t true_size(int descriptor, int64_t start, int64_t claimed, int64_t rest) {
    for (int64_t size = claimed; size <= rest; size += SIZE_PERIOD) {
        char bytes[CT_PEEK_BYTES];
        if (ends_samples(bytes, pread(descriptor, bytes, sizeof bytes, start + size), rest - size))
            return size;
    }
    return rest;
}

static bool measure_file(ct_decoder *decoder, int descriptor, int64_t frame_bytes) {
    char header[CHUNK_HEADER_BYTES];
    struct stat status;
    sf_count_t start = lseek(descriptor, 0, SEEK_CUR); /* libsndfile stands at the first sample */
    if (fstat(descriptor, &status) != 0 ||
        pread(descriptor, header, sizeof header, start - CHUNK_HEADER_BYTES) != CHUNK_HEADER_BYTES ||
        memcmp(header, "data", 4) != 0)
        return true;
    int64_t claimed = chunk_size(header), rest = status.st_size - start;
    int64_t count = true_size(descriptor, start, claimed, rest) / frame_bytes;
    if (claimed > rest && claimed < CT_UNKNOWN_SIZE)
        decoder->length = CT_LENGTH_CUT_SHORT;
    if (count <= decoder->info.sample_count)
        return true;
    decoder->info.sample_count = count;
    return lseek(descriptor, 0, SEEK_SET) == 0 && ct_decoder_drop_header(decoder, descriptor) &&
           sf_command(decoder->sound, SFC_SET_RAW_START_OFFSET, &start, sizeof start) == 0 &&
           sf_seek(decoder->sound, 0, SEEK_SET) == 0;
}

bool ct_wav_mend_size(ct_decoder *decoder, int descriptor, const SF_INFO *header) {
    int64_t frame_bytes = (int64_t)plain_sample_bytes(header->format) * header->channels;
    bool is_wav = decoder->format == SF_FORMAT_WAV || decoder->format == SF_FORMAT_WAVEX ||
                  (decoder->format == SF_FORMAT_RF64 && header->frames == 0);
    if (!is_wav || frame_bytes == 0)
        return true;
    if (header->seekable)
        return measure_file(decoder, descriptor, frame_bytes);
    decoder->stream_claim = header->frames < CT_UNKNOWN_SIZE / frame_bytes ? header->frames : -1;
    return ct_decoder_drop_header(decoder, descriptor);
}

bool ct_wav_stream_goes_on(int descriptor) {
    const int64_t largest_chunk = 1 << 26;
    char bytes[CT_PEEK_BYTES];
    return !ends_samples(bytes, ct_peek_pipe(descriptor, bytes, sizeof bytes), largest_chunk);
}
