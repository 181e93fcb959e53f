#include "data/audio/codec.h"

#include "base/memory.h"

#include <math.h>
#include <sndfile.h>
#include <sys/mman.h>
#include <unistd.h>

#define HEADROOM 0.5f

enum { BLOCK = 4096 };

const char *const ct_codec_names[] = {"mulaw", "adpcm", "gsm", "vorbis", NULL};

static const int formats[CT_CODEC_COUNT] = {
    SF_FORMAT_WAV | SF_FORMAT_ULAW, SF_FORMAT_WAV | SF_FORMAT_IMA_ADPCM, SF_FORMAT_WAV | SF_FORMAT_GSM610,
    SF_FORMAT_OGG | SF_FORMAT_VORBIS};

static void scale(float *samples, int64_t count, float factor) {
    for (int64_t i = 0; i < count; i++)
        samples[i] *= factor;
}

static bool encode(int descriptor, SF_INFO info, const float *samples, int64_t count) {
    SNDFILE *file = sf_open_fd(descriptor, SFM_WRITE, &info, SF_FALSE);
    if (!file)
        return false;
    double hardest = 1;
    sf_command(file, SFC_SET_COMPRESSION_LEVEL, &hardest, sizeof hardest);
    int64_t done = 0;
    while (done < count && sf_writef_float(file, samples + done, CT_MIN(BLOCK, count - done)) > 0)
        done += BLOCK;
    return sf_close(file) == 0 && done >= count;
}

static bool decode(int descriptor, float *samples, int64_t count) {
    SF_INFO info = {0};
    SNDFILE *file =
        lseek(descriptor, 0, SEEK_SET) == 0 ? sf_open_fd(descriptor, SFM_READ, &info, SF_FALSE) : NULL;
    if (!file)
        return false;
    bool whole = sf_readf_float(file, samples, count) == count;
    return sf_close(file) == 0 && whole;
}

bool ct_codec_round_trip(ct_codec codec, float *samples, int64_t count, int sample_rate, ct_error *error) {
    float peak = 0;
    for (int64_t i = 0; i < count; i++)
        peak = isfinite(samples[i]) ? fmaxf(peak, fabsf(samples[i])) : INFINITY;
    if (!isnormal(peak)) /* silence has nothing to lose, and a NaN must stay for the step to be dropped */
        return true;
    int descriptor = memfd_create("crosstalk codec", MFD_CLOEXEC);
    SF_INFO info = {.samplerate = sample_rate, .channels = 1, .format = formats[codec]};
    scale(samples, count, HEADROOM / peak);
    bool ok =
        descriptor >= 0 && encode(descriptor, info, samples, count) && decode(descriptor, samples, count);
    scale(samples, count, peak / HEADROOM);
    if (descriptor >= 0)
        close(descriptor);
    return ok ||
           ct_fail(error, CT_ERROR_INPUT, "libsndfile cannot code %d Hz as %s; take it out of data.codecs",
                   sample_rate, ct_codec_names[codec]);
}
