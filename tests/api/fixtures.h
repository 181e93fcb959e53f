/* Models and audio for the tests of the public API. */
#ifndef CT_TESTS_API_FIXTURES_H
#define CT_TESTS_API_FIXTURES_H

#include "include/crosstalk.h"
#include "tests/support/support.h"

enum { API_RATE = 16000 };

#define assert_fine(error) _assert_true((error)->status == CROSSTALK_OK, (error)->message, __FILE__, __LINE__)
/* Clears the error. */
#define assert_refused(error, expected, part)                                                                \
    (assert_int_equal((error)->status, (expected)), assert_contains((error)->message, (part)),               \
     (void)(*(error) = (crosstalk_error){0}))

/* The path of a small SURT model with random weights, which knows speakers and works at 8 kHz. */
const char *api_surt_file(void);
/* Noise whose level changes ten times a second, in which that model hears words. For the caller to free. */
float *api_bursts(size_t count, int sample_rate);
/* The same as NAME in the scratch folder, in floats at API_RATE. Returns its path. */
const char *api_bursts_file(const char *name, size_t count);

/* Of one thread. */
crosstalk_worker *api_worker(crosstalk_error *error);
crosstalk_model *api_model(crosstalk_job job, const char *name, crosstalk_error *error);
crosstalk_audio *api_file(const char *path, crosstalk_error *error);
/* The recording "talk". */
crosstalk_audio *api_samples(const float *samples, size_t count, crosstalk_error *error);
/* Somebody speaks in "talk" throughout, so a diarizer has work whatever its detector makes of noise. */
crosstalk_result *api_speech(double seconds, crosstalk_error *error);

/* Frees the result, and gives its text, which lives until the program ends. */
const char *api_text(crosstalk_result *result, const char *format);

/* Feeds blocks of this size and finishes. The words make a result, which is NULL on failure. */
crosstalk_result *api_stream(crosstalk_stream *stream, const float *samples, size_t count, size_t block,
                             crosstalk_error *error);

#endif
