#include "tests/data/audio_files.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

const char *test_wav_header(const char *name, int sample_rate, int channel_count, uint32_t claimed_bytes) {
    struct {
        char riff[4];
        uint32_t riff_bytes;
        char wave_and_format[8];
        uint32_t format_bytes;
        uint16_t encoding, channel_count;
        uint32_t sample_rate, bytes_per_second;
        uint16_t frame_bytes, bits;
        char data[4];
        uint32_t data_bytes;
    } header = {.riff_bytes = claimed_bytes + 36,
                .format_bytes = 16,
                .encoding = 1,
                .channel_count = (uint16_t)channel_count,
                .sample_rate = (uint32_t)sample_rate,
                .bytes_per_second = (uint32_t)(2 * channel_count * sample_rate),
                .frame_bytes = (uint16_t)(2 * channel_count),
                .bits = 16,
                .data_bytes = claimed_bytes};
    memcpy(header.riff, "RIFF", sizeof header.riff);
    memcpy(header.wave_and_format, "WAVEfmt ", sizeof header.wave_and_format);
    memcpy(header.data, "data", sizeof header.data);
    return test_write_bytes(name, &header, sizeof header);
}

const char *test_sphere_header(const char *name, int sample_rate, int64_t sample_count) {
    const char *fields =
        test_format("NIST_1A\n   1024\nchannel_count -i 1\nsample_rate -i %d\nsample_n_bytes -i 2\n"
                    "sample_byte_format -s2 01\nsample_coding -s3 pcm\nsample_count -i %lld\nend_head\n",
                    sample_rate, (long long)sample_count);
    return test_write(name, test_format("%-1024s", fields));
}

void test_append(const char *path, int64_t hole_bytes, const void *bytes, size_t size) {
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);
    off_t end = lseek(descriptor, hole_bytes, SEEK_END);
    assert_int_equal(ftruncate(descriptor, end), 0);
    assert_int_equal(write(descriptor, bytes, size), size);
    close(descriptor);
}

void test_need_ffmpeg(void) {
    if (test_shell("command -v ffmpeg").status != 0)
        skip();
}
