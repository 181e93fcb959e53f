#include "api/call.h"

#include "base/text.h"
#include "data/audio/audio.h"

#include <stdarg.h>
#include <stdio.h>

#define SAME(name) ((int)CROSSTALK_##name == (int)CT_##name)
_Static_assert(SAME(OK) && SAME(ERROR_INPUT) && SAME(ERROR_USAGE) && SAME(ERROR_IO) && SAME(ERROR_MEMORY) &&
                   SAME(ERROR_LIMIT) && SAME(ERROR_SHAPE) && SAME(ERROR_DEVICE) && SAME(ERROR_CANCELLED),
               "a status is passed on as its number");

enum { MOST_THREADS = 1024, LONGEST_OPTION_SECONDS = 1000000 };

bool ct_call_begin(ct_call *call, const char *function, crosstalk_error *reported) {
    *call = (ct_call){.function = function, .error = &call->own, .reported = reported};
    if (reported && reported->status != CROSSTALK_OK) {
        call->own.status = (ct_status)reported->status;
        return false;
    }
    /* The program's own locale might put decimal commas into our files. */
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    call->callers_locale = plain ? uselocale(plain) : (locale_t)0;
    return plain || ct_fail(call->error, CT_ERROR_MEMORY, "out of memory");
}

crosstalk_status ct_call_end(ct_call *call) {
    if (call->callers_locale)
        freelocale(uselocale(call->callers_locale));
    crosstalk_status status = (crosstalk_status)call->error->status;
    if (status != CROSSTALK_OK && call->reported && call->reported->status == CROSSTALK_OK) {
        call->reported->status = status;
        snprintf(call->reported->message, sizeof call->reported->message, "%s", call->error->message);
    }
    *call->error = (ct_error){0};
    return status;
}

void ct_call_refuse(ct_call *call, const char *format, ...) {
    char reason[sizeof call->own.message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    ct_error_set(call->error, CT_ERROR_USAGE, "%s: %s", call->function, reason);
}

bool ct_check_size(ct_call *call, size_t size, size_t expected, const char *defaults) {
    return size == expected || ct_refuse(call, "the options must start from %s()", defaults);
}

int ct_whole_option(ct_call *call, const char *name, int value, int fallback, int minimum, int maximum) {
    if (value >= minimum && value <= maximum)
        return value;
    if (value != CROSSTALK_AUTO)
        ct_call_refuse(call, "%s takes %d to %d or CROSSTALK_AUTO, not %d", name, minimum, maximum, value);
    return fallback;
}

double ct_real_option(ct_call *call, const char *name, double value, double fallback, double minimum,
                      double maximum) {
    if (value >= minimum && value <= maximum)
        return value;
    if (!isnan(value))
        ct_call_refuse(call, "%s takes %.10g to %.10g or NaN, not %g", name, minimum, maximum, value);
    return fallback;
}

ct_time ct_time_option(ct_call *call, const char *name, double seconds, ct_time fallback) {
    return ct_time_from_seconds(
        ct_real_option(call, name, seconds, ct_time_to_seconds(fallback), 0, LONGEST_OPTION_SECONDS));
}

int ct_word_option(ct_call *call, const char *name, const char *word, const char *const *choices) {
    int index = word ? ct_choose(word, choices, name, CT_ERROR_USAGE, call->error) : 0;
    return CT_MAX(index, 0);
}

int ct_threads_option(ct_call *call, int threads) {
    return ct_whole_option(call, "threads", threads, 0, 1, MOST_THREADS);
}

bool ct_check_rate(ct_call *call, int sample_rate) {
    return (sample_rate >= CT_MIN_SAMPLE_RATE && sample_rate <= CT_MAX_SAMPLE_RATE) ||
           ct_refuse(call, "the sample rate of %d Hz is outside %d to %d", sample_rate, CT_MIN_SAMPLE_RATE,
                     CT_MAX_SAMPLE_RATE);
}

bool ct_check_samples(ct_call *call, const float *samples, size_t count) {
    if (count > 0 && !CT_GIVEN(call, samples))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!isfinite(samples[i]))
            return ct_fail(call->error, CT_ERROR_INPUT, "%s: sample %zu is NaN or infinite", call->function,
                           i);
    return true;
}

static bool pass_on(const ct_progress *progress) {
    const ct_watcher *watcher = progress->user;
    double done = progress->total > 0 ? progress->done / progress->total : 0;
    return progress->finished || watcher->callback(watcher->user, fmin(fmax(done, 0), 1));
}

ct_progress *ct_watch(ct_watcher *watcher) {
    watcher->progress = (ct_progress){.show = pass_on, .user = watcher};
    return watcher->callback ? &watcher->progress : NULL;
}
