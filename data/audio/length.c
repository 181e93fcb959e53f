/* libsndfile quietly shortens a file that lacks its end, and guesses the length of some MP3 files. It tells
 * of both only in its log. */
#include "data/audio/decoder.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    FORMAT_MPEG = 0x230000, /* which libsndfile names only from version 1.1 */
    MPEG_TAIL_BYTES = 2048, /* room for a last frame and a tag */
    MAX_MPEG_CHANNELS = 2,
    SPHERE_HEADER_BYTES = 1024,
};

/* Looks for a line such as "data : 32000 (should be 15956)". */
static bool chunk_is_short(const char *log, const char *label, long long unknown_size) {
    static const char remark[] = " (should be ";
    const char *line = strstr(log, label);
    if (!line)
        return false;
    char *rest = NULL;
    long long claimed = strtoll(line + strlen(label), &rest, 10);
    return claimed < unknown_size && strncmp(rest, remark, strlen(remark)) == 0 &&
           claimed > strtoll(rest + strlen(remark), NULL, 10);
}

static bool any_chunk_is_short(const char *log) {
    return chunk_is_short(log, "\ndata : ", CT_UNKNOWN_SIZE) ||       /* WAV */
           chunk_is_short(log, " SSND : ", CT_UNKNOWN_SIZE) ||        /* AIFF */
           chunk_is_short(log, " Data Size   : ", CT_UNKNOWN_SIZE) || /* AU */
           chunk_is_short(log, " Riff size : ", INT64_MAX) ||         /* RF64 */
           chunk_is_short(log, "\nriff : ", INT64_MAX);               /* Wave64 */
}

/* libsndfile takes a SPHERE file's length from its size, and passes over the count in its header. */
static bool sphere_is_short(const ct_decoder *decoder) {
    static const char label[] = "\nsample_count -i ";
    char header[SPHERE_HEADER_BYTES + 1] = "";
    const char *line =
        pread(decoder->descriptor, header, SPHERE_HEADER_BYTES, 0) > 0 ? strstr(header, label) : NULL;
    long long claimed = line ? strtoll(line + strlen(label), NULL, 10) : 0;
    /* Some files count the samples of all their channels. */
    return claimed > decoder->info.sample_count &&
           claimed != decoder->info.sample_count * decoder->info.channel_count;
}

/* Without a header that counts the frames, the estimate takes all of them to be as large as the first.
 * It is too low if the file goes on after the sample that it calls the last. */
static ct_length_kind judge_estimate(ct_decoder *decoder) {
    float last[MAX_MPEG_CHANNELS];
    struct stat status;
    bool goes_on = decoder->seekable && sf_seek(decoder->sound, -1, SEEK_END) >= 0 &&
                   sf_readf_float(decoder->sound, last, 1) == 1 && fstat(decoder->descriptor, &status) == 0 &&
                   status.st_size - lseek(decoder->descriptor, 0, SEEK_CUR) > MPEG_TAIL_BYTES;
    sf_seek(decoder->sound, 0, SEEK_SET);
    return goes_on ? CT_LENGTH_UNDERESTIMATED : CT_LENGTH_ESTIMATED;
}

ct_length_kind ct_judge_length(ct_decoder *decoder) {
    char log[2048] = "";
    sf_command(decoder->sound, SFC_GET_LOG_INFO, log, sizeof log);
    switch (decoder->format) {
    case SF_FORMAT_FLAC:
        return CT_LENGTH_CLAIMED;
    case FORMAT_MPEG:
        return strstr(log, "mode   : variable") ? CT_LENGTH_CLAIMED : judge_estimate(decoder);
    case SF_FORMAT_OGG:
        return decoder->info.sample_count < 0 || strstr(log, "lacks an end-of-stream") ? CT_LENGTH_CUT_SHORT
                                                                                       : CT_LENGTH_EXACT;
    case SF_FORMAT_NIST:
        return sphere_is_short(decoder) ? CT_LENGTH_CUT_SHORT : CT_LENGTH_EXACT;
    default:
        return any_chunk_is_short(log) ? CT_LENGTH_CUT_SHORT : CT_LENGTH_EXACT;
    }
}
