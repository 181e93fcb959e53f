/* The calls that are about the library as a whole. */
#include "include/crosstalk.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/version.h"

#include <pthread.h>

const char *crosstalk_version(void) {
    return CT_VERSION;
}

const char *crosstalk_status_name(crosstalk_status status) {
    static const char *const names[] = {"ok",    "input", "usage",  "io",       "memory",
                                        "limit", "shape", "device", "cancelled"};
    return (size_t)status < CT_COUNT(names) ? names[status] : "unknown";
}

static crosstalk_log_callback *log_callback;

static void pass_on(void *user, ct_log_level level, const char *message) {
    log_callback(user, level == CT_LOG_WARNING, message);
}

void crosstalk_set_log(crosstalk_log_callback *callback, void *user) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    ct_log_set_sink(NULL, NULL); /* waits for a message that is on its way to the old one */
    log_callback = callback;
    ct_log_set_sink(callback ? pass_on : NULL, user);
    pthread_mutex_unlock(&lock);
}

void crosstalk_free(void *memory) {
    free(memory);
}
