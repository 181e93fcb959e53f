/* Every job of the public API in one form, for the tests that run them all: on many threads, many times over,
 * or short of memory. */
#ifndef CT_TESTS_API_JOBS_H
#define CT_TESTS_API_JOBS_H

#include "tests/api/fixtures.h"

/* What threads may share. */
typedef struct {
    crosstalk_model *pipeline, *eend, *surt;
    crosstalk_result *speech; /* throughout the samples */
    float *samples;
    size_t count;
} api_shared;

void api_shared_open(api_shared *shared, double seconds);
void api_shared_close(api_shared *shared);

typedef struct {
    const char *name;
    /* Its whole outcome as text, for crosstalk_free; NULL on failure. It asserts nothing. */
    char *(*run)(const api_shared *shared, crosstalk_worker *worker, crosstalk_error *error);
} api_job;

enum { API_JOB_COUNT = 7 };
extern const api_job api_jobs[API_JOB_COUNT];

#endif
