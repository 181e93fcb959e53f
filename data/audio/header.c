/* Telling samples without a header from everything else, by the first bytes. */
#include "data/audio/decoder.h"

#include <string.h>
#include <unistd.h>

enum { FRAME_HEADER_BYTES = 6, MOST_FRAME_BYTES = 8191 };

static bool peek(int descriptor, bool is_file, void *bytes, int64_t size) {
    return (is_file ? pread(descriptor, bytes, (size_t)size, 0) : ct_peek_pipe(descriptor, bytes, size)) ==
           size;
}

static bool starts_with_any(const char *bytes, const char *const *starts) {
    while (*starts && strncmp(bytes, *starts, strlen(*starts)) != 0)
        starts++;
    return *starts != NULL;
}

/* Of the frame of MP2, MP3 or AAC (ADTS) that starts here, or 0. MP1 is left out: a sample of -1 is its sync.
 */
static int frame_size(const unsigned char header[FRAME_HEADER_BYTES]) {
    enum { VERSION_2_5, NO_VERSION, VERSION_2, VERSION_1 };
    enum { AAC, LAYER_3, LAYER_2, LAYER_1 };
    static const int rates[] = {44100, 48000, 32000};
    static const int kilobits[][16] = {
        {0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}, /* after version 1 */
        [LAYER_3] = {0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320},
        [LAYER_2] = {0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384}};
    int version = header[1] >> 3 & 3, layer = header[1] >> 1 & 3, rate = header[2] >> 2 & 3;
    if (header[0] != 0xff || header[1] < 0xe0 || version == NO_VERSION || layer == LAYER_1)
        return 0;
    if (layer == AAC) {
        int size = (header[3] & 3) << 11 | header[4] << 3 | header[5] >> 5;
        return version != VERSION_2_5 && (header[2] >> 2 & 15) < 13 && size > FRAME_HEADER_BYTES ? size : 0;
    }
    int bits = 1000 * kilobits[version == VERSION_1 ? layer : 0][header[2] >> 4];
    if (bits == 0 || rate == 3)
        return 0;
    int samples = layer == LAYER_3 && version != VERSION_1 ? 576 : 1152;
    int divisor = version == VERSION_1 ? 1 : version == VERSION_2 ? 2 : 4;
    return samples / 8 * bits / (rates[rate] / divisor) + (header[2] >> 1 & 1);
}

/* Two samples may look like the header of a frame, so a second of the same kind must follow it. */
static bool starts_with_frames(int descriptor, bool is_file, const char *start) {
    unsigned char bytes[MOST_FRAME_BYTES + FRAME_HEADER_BYTES];
    int size = frame_size((const unsigned char *)start);
    return size > 0 && peek(descriptor, is_file, bytes, size + FRAME_HEADER_BYTES) &&
           bytes[size + 1] == bytes[1] && frame_size(bytes + size) > 0;
}

ct_header_kind ct_find_header(int descriptor, bool is_file) {
    static const char *const others[] = {
        "fLaC", "OggS", "ID3", "FORM", "NIST", "RF64", "\x1a\x45\xdf\xa3" /* WebM */, NULL};
    char start[8] = {0};
    peek(descriptor, is_file, start, sizeof start);
    if (starts_with_any(start, (const char *[]){"RIFF", ".snd", NULL}))
        return CT_HEADER_PLAIN;
    bool is_other = starts_with_any(start, others) || memcmp(start + 4, "ftyp", 4) == 0 ||
                    starts_with_frames(descriptor, is_file, start);
    return is_other ? CT_HEADER_OTHER : CT_HEADER_NONE;
}
