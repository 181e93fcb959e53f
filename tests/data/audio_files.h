/* Audio files as other programs write them, with headers that may be wrong. */
#ifndef CT_TESTS_DATA_AUDIO_FILES_H
#define CT_TESTS_DATA_AUDIO_FILES_H

#include "tests/support/support.h"

enum { TEST_WAV_HEADER_BYTES = 44 };

/* A WAV file of 16-bit samples that so far has only its header, in the scratch folder. Returns its path. */
const char *test_wav_header(const char *name, int sample_rate, int channel_count, uint32_t claimed_bytes);
/* The same in NIST SPHERE, with one channel. */
const char *test_sphere_header(const char *name, int sample_rate, int64_t sample_count);
/* Adds to the end of a file, after a hole of zeros that takes no room on the disk. */
void test_append(const char *path, int64_t hole_bytes, const void *bytes, size_t size);

/* Skips the test if ffmpeg is not on the PATH. */
void test_need_ffmpeg(void);

#endif
