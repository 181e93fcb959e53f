/* Keeping the calls of a profile, and writing them out. */
#include "kernels/profile/profile.h"

#include "base/memory.h"
#include "base/time.h"

#include <inttypes.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

/* Every entry of the table, an upload and a download. */
enum { MOST_NAMES = sizeof(ct_kernels) / sizeof(void (*)(void)) + 2 };

typedef struct {
    const char *name;
    int64_t calls;
    double seconds, flops, bytes;
} kernel_total;

typedef struct {
    kernel_total items[MOST_NAMES];
    size_t count;
} kernel_totals;

typedef struct {
    const char *name;
    double start, seconds;
    ct_kernel_cost cost;
    pid_t thread;
} kernel_event;

typedef struct {
    bool running, traces;
    double start;
    pid_t main_thread;
    kernel_totals main, others;
    CT_ARRAY(kernel_event) events;
    int64_t events_left_out;
} profile_state;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static profile_state profile;

static void replace_profile(profile_state next) {
    pthread_mutex_lock(&lock);
    free(profile.events.items);
    profile = next;
    pthread_mutex_unlock(&lock);
}

void ct_profile_start(bool traces) {
    replace_profile((profile_state){true, traces, ct_clock(), .main_thread = gettid()});
}

void ct_profile_stop(void) {
    replace_profile((profile_state){0});
}

bool ct_profile_is_running(void) {
    pthread_mutex_lock(&lock);
    bool running = profile.running;
    pthread_mutex_unlock(&lock);
    return running;
}

bool ct_profile_has_calls(void) {
    pthread_mutex_lock(&lock);
    bool has_calls = profile.main.count + profile.others.count > 0;
    pthread_mutex_unlock(&lock);
    return has_calls;
}

static void add_total(kernel_totals *totals, kernel_total more) {
    kernel_total *total = totals->items;
    while (total < totals->items + totals->count && total->name != more.name)
        total++;
    totals->count += total == totals->items + totals->count;
    *total = (kernel_total){more.name, total->calls + more.calls, total->seconds + more.seconds,
                            total->flops + more.flops, total->bytes + more.bytes};
}

void ct_profile_record(const char *name, double start, const ct_kernel_cost *cost) {
    kernel_event event = {name, start, ct_clock() - start, *cost, gettid()};
    ct_error no_room = {0}; /* the work matters more than its trace */
    pthread_mutex_lock(&lock);
    add_total(event.thread == profile.main_thread ? &profile.main : &profile.others,
              (kernel_total){name, 1, event.seconds, cost->flops, cost->bytes});
    if (profile.traces &&
        (profile.events.count == CT_PROFILE_MOST_EVENTS || !CT_PUSH(&profile.events, &no_room, event)))
        profile.events_left_out++;
    pthread_mutex_unlock(&lock);
}

/* ---- The table ---- */

static int slowest_first(const void *a, const void *b) {
    double first = ((const kernel_total *)a)->seconds, second = ((const kernel_total *)b)->seconds;
    return (first < second) - (first > second);
}

static void write_line(FILE *stream, kernel_total total, double wall_seconds) {
    double per_second = total.seconds > 0 ? 1e-9 / total.seconds : 0;
    char rate[32] = "-";
    if (total.flops > 0)
        snprintf(rate, sizeof rate, "%.1f", total.flops * per_second);
    fprintf(stream, "%-24s %9" PRId64 " %10.1f %5.1f%% %8s %10.1f %6.1f\n", total.name, total.calls,
            total.seconds * 1e3, 100 * total.seconds / wall_seconds, rate, total.bytes / 1e6,
            total.bytes * per_second);
}

/* Returns their seconds. */
static double write_totals(FILE *stream, const char *title, kernel_totals totals, double wall_seconds) {
    qsort(totals.items, totals.count, sizeof *totals.items, slowest_first);
    fprintf(stream, "%-24s %9s %10s %6s %8s %10s %6s\n", title, "calls", "ms", "share", "GFLOP/s", "MB",
            "GB/s");
    kernel_total all = {.name = "all kernels"};
    for (const kernel_total *total = totals.items; total < totals.items + totals.count; total++) {
        write_line(stream, *total, wall_seconds);
        all = (kernel_total){all.name, all.calls + total->calls, all.seconds + total->seconds,
                             all.flops + total->flops, all.bytes + total->bytes};
    }
    write_line(stream, all, wall_seconds);
    return all.seconds;
}

void ct_profile_write_table(FILE *stream) {
    pthread_mutex_lock(&lock);
    double wall = ct_clock() - profile.start;
    double rest = wall - write_totals(stream, "kernel", profile.main, wall);
    fprintf(stream, "%-34s %10.1f %5.1f%%\n", "outside kernels", rest * 1e3, 100 * rest / wall);
    if (profile.others.count > 0) {
        fputc('\n', stream);
        write_totals(stream, "on other threads", profile.others, wall);
    }
    if (profile.events_left_out > 0)
        fprintf(stream, "\nThe trace holds the first %zu calls, and leaves out %" PRId64 ".\n",
                profile.events.count, profile.events_left_out);
    pthread_mutex_unlock(&lock);
}

/* ---- The trace ---- */

static void write_event(FILE *stream, const kernel_event *event) {
    fprintf(stream,
            ",\n{\"name\":\"%s\",\"ph\":\"X\",\"pid\":%d,\"tid\":%d,\"ts\":%.3f,\"dur\":%.3f,"
            "\"args\":{\"flops\":%.0f,\"bytes\":%.0f,\"shape\":\"",
            event->name, profile.main_thread, event->thread, (event->start - profile.start) * 1e6,
            event->seconds * 1e6, event->cost.flops, event->cost.bytes);
    for (size_t i = 0; i < CT_COUNT(event->cost.sizes) && event->cost.sizes[i] > 0; i++)
        fprintf(stream, "%s%" PRId64, i > 0 ? " x " : "", event->cost.sizes[i]);
    fputs("\"}}", stream);
}

static void write_json_totals(FILE *stream, const char *key, const kernel_totals *totals) {
    fprintf(stream, ",\n\"%s\":{", key);
    for (size_t i = 0; i < totals->count; i++) {
        kernel_total total = totals->items[i];
        fprintf(stream, "%s\n\"%s\":{\"calls\":%" PRId64 ",\"seconds\":%.9f,\"flops\":%.0f,\"bytes\":%.0f}",
                i > 0 ? "," : "", total.name, total.calls, total.seconds, total.flops, total.bytes);
    }
    fputc('}', stream);
}

void ct_profile_write_trace(FILE *stream) {
    pthread_mutex_lock(&lock);
    double wall = ct_clock() - profile.start;
    fprintf(stream,
            "{\"traceEvents\":[\n"
            "{\"name\":\"process_name\",\"ph\":\"M\",\"pid\":%d,\"args\":{\"name\":\"crosstalk\"}},\n"
            "{\"name\":\"thread_name\",\"ph\":\"M\",\"pid\":%d,\"tid\":%d,\"args\":{\"name\":\"main\"}}",
            profile.main_thread, profile.main_thread, profile.main_thread);
    for (size_t i = 0; i < profile.events.count; i++)
        write_event(stream, &profile.events.items[i]);
    fprintf(stream, "],\n\"totals\":{\"version\":1,\"seconds\":%.9f,\"events_left_out\":%" PRId64, wall,
            profile.events_left_out);
    write_json_totals(stream, "main", &profile.main);
    write_json_totals(stream, "others", &profile.others);
    fputs("}}\n", stream);
    pthread_mutex_unlock(&lock);
}
