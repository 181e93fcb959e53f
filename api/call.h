/* What every public call does first and last. Between the two, failures go to call.error as anywhere else:
 *
 *     ct_call call;
 *     if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, path))
 *         work(path, call.error);
 *     return ct_call_end(&call);
 */
#ifndef CT_API_CALL_H
#define CT_API_CALL_H

#include "base/progress.h"
#include "base/time.h"
#include "include/crosstalk.h"

#include <locale.h>

typedef struct {
    const char *function;
    ct_error *error; /* `own`, or that of the worker */
    ct_error own;
    crosstalk_error *reported;
    locale_t callers_locale;
} ct_call;

/* False if `reported` holds a failure already. End the call either way. */
bool ct_call_begin(ct_call *call, const char *function, crosstalk_error *reported);
/* Hands any failure to the caller, and clears it here. */
crosstalk_status ct_call_end(ct_call *call);

/* Fails as wrong usage, with the function's name before the message. */
void ct_call_refuse(ct_call *call, const char *format, ...) CT_PRINTF(2);
#define ct_refuse(...) (ct_call_refuse(__VA_ARGS__), ct_false())

#define CT_GIVEN(call, pointer) ((pointer) || ct_refuse((call), #pointer " is NULL"))

/* A copy of the caller's options, or the defaults for NULL. Fails on options that did not start from those.
 */
#define CT_OPTIONS(call, options, defaults)                                                                  \
    ((options) && ct_check_size((call), (options)->size, sizeof *(options), #defaults) ? *(options)          \
                                                                                       : defaults())
bool ct_check_size(ct_call *call, size_t size, size_t expected, const char *defaults);

/* An option's value, or the fallback if it is left to the library. Fails if it is out of range. */
int ct_whole_option(ct_call *call, const char *name, int value, int fallback, int minimum, int maximum);
double ct_real_option(ct_call *call, const char *name, double value, double fallback, double minimum,
                      double maximum);
ct_time ct_time_option(ct_call *call, const char *name, double seconds, ct_time fallback);
/* An index into `choices`, which ends with NULL. The first is the default. */
int ct_word_option(ct_call *call, const char *name, const char *word, const char *const *choices);
/* 0 for one per core. */
int ct_threads_option(ct_call *call, int threads);
bool ct_check_rate(ct_call *call, int sample_rate);
/* Fails on a sample that is NaN or infinite. */
bool ct_check_samples(ct_call *call, const float *samples, size_t count);

/* Passes the library's progress to a public callback. */
typedef struct {
    crosstalk_progress_callback *callback;
    void *user;
    ct_progress progress;
} ct_watcher;

/* NULL without a callback. The watcher must not move afterwards. */
ct_progress *ct_watch(ct_watcher *watcher);

#endif
