/* Leaks, and allocations that fail. The linker sends the library's own allocations through this file. */
#include "tests/api/jobs.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* So many more succeed, and then one fails. Below 0, all succeed. */
static long countdown = -1;

static bool fails(void) {
    return countdown >= 0 && countdown-- == 0;
}

// NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names
#define WRAP(type, name, failure, parameters, ...)                                                           \
    type __real_##name parameters;                                                                           \
    type __wrap_##name parameters;                                                                           \
    type __wrap_##name parameters {                                                                          \
        return fails() ? (failure) : __real_##name(__VA_ARGS__);                                             \
    }
WRAP(void *, malloc, NULL, (size_t size), size)
WRAP(void *, calloc, NULL, (size_t count, size_t size), count, size)
WRAP(void *, realloc, NULL, (void *memory, size_t size), memory, size)
WRAP(char *, strdup, NULL, (const char *text), text)
WRAP(int, posix_memalign, ENOMEM, (void **memory, size_t alignment, size_t size), memory, alignment, size)
// NOLINTEND(bugprone-reserved-identifier)

/* Under AddressSanitizer this is 0, and that checks for leaks instead. */
static size_t bytes_in_use(void) {
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

static int lowest_free_descriptor(void) {
    int descriptor = open("/dev/null", O_RDONLY);
    close(descriptor);
    return descriptor;
}

static char *load_and_read(const api_shared *shared, crosstalk_worker *unused, crosstalk_error *error) {
    (void)shared, (void)unused;
    crosstalk_model *model = api_model(CROSSTALK_DIARIZATION, NULL, error);
    crosstalk_voices *voices = crosstalk_voices_new(model, error);
    crosstalk_audio *audio = api_file(getenv("TALK"), error);
    size_t count;
    crosstalk_free(crosstalk_audio_decode(audio, 0, 8000, &count, error));
    crosstalk_result *turns = crosstalk_result_read(getenv("TURNS"), NULL, error);
    char *text = crosstalk_result_print(turns, "srt", error);
    crosstalk_result_free(turns);
    crosstalk_audio_free(audio);
    crosstalk_voices_free(voices);
    crosstalk_model_free(model);
    return text;
}

static const api_job loading = {"load", load_and_read};

static int set_up(void **state) {
    api_shared_open(*state = malloc(sizeof(api_shared)), 0.3);
    setenv("TALK", api_bursts_file("talk.wav", 4000), true);
    setenv("TURNS", test_write("talk.stm", "talk 1 ann 0 1 good morning\n"), true);
    return 0;
}

static int tear_down(void **state) {
    api_shared_close(*state);
    free(*state);
    return 0;
}

static void run_calls(const api_shared *shared, crosstalk_worker *worker, int count) {
    crosstalk_error error = {0};
    for (int i = 0; i < count; i++)
        crosstalk_free((i % 50 == 0 ? &loading : &api_jobs[i % API_JOB_COUNT])->run(shared, worker, &error));
    assert_fine(&error);
}

/* The least block is 32 bytes, so one lost in each call of one job would be over 4 kB. The C library's caches
 * of freed blocks are off, as they count as in use. */
static void a_thousand_calls_leak_nothing(void **state) {
    crosstalk_worker *worker = api_worker(NULL);
    run_calls(*state, worker, 3 * API_JOB_COUNT);
    size_t before = bytes_in_use();
    int descriptor = lowest_free_descriptor();
    run_calls(*state, worker, 1000);
    assert_in_range(bytes_in_use(), 0, before + 256);
    assert_int_equal(lowest_free_descriptor(), descriptor);
    crosstalk_worker_free(worker);
}

/* Fails the job's first allocation, then its second, and so on; a long job's more sparsely. The worker must
 * then still give the right result. */
static void fail_allocations(const api_shared *shared, const api_job *job) {
    crosstalk_error error = {0};
    crosstalk_worker *worker = api_worker(&error);
    char *expected = job->run(shared, worker, &error);
    crosstalk_worker_free(worker);
    assert_fine(&error);
    size_t before = bytes_in_use();
    int failures = 0;
    for (long next = 0;; next += getenv("CROSSTALK_FAIL_EVERY_ALLOCATION") ? 1 : 1 + next / 40) {
        countdown = next;
        worker = api_worker(&error);
        char *outcome = job->run(shared, worker, &error);
        bool was_reached = countdown < 0;
        countdown = -1;
        if (!outcome && error.status != CROSSTALK_ERROR_MEMORY)
            fail_msg("%s, allocation %ld: %s: %s", job->name, next, crosstalk_status_name(error.status),
                     error.message);
        failures += !outcome;
        error = (crosstalk_error){0};
        if (!outcome && worker)
            outcome = job->run(shared, worker, &error);
        if (worker && (!outcome || strcmp(outcome, expected) != 0))
            fail_msg("%s, after allocation %ld failed, gives %s %s", job->name, next, outcome, error.message);
        crosstalk_free(outcome);
        crosstalk_worker_free(worker);
        if (bytes_in_use() > before + 256)
            fail_msg("%s leaks %zu bytes by the time that allocation %ld fails", job->name,
                     bytes_in_use() - before, next);
        if (!was_reached)
            break;
    }
    assert_true(failures > 10);
    crosstalk_free(expected);
}

static void a_failed_allocation_is_an_error(void **state) {
    (void)state;
    api_shared shared;
    api_shared_open(&shared, 2);
    for (int i = 0; i < API_JOB_COUNT; i++)
        fail_allocations(&shared, &api_jobs[i]);
    fail_allocations(&shared, &loading);
    api_shared_close(&shared);
}

int main(int argc, char **argv) {
    (void)argc;
    const char *no_caches = "glibc.malloc.tcache_count=0", *tunables = getenv("GLIBC_TUNABLES");
    if (!tunables || strcmp(tunables, no_caches) != 0) {
        setenv("GLIBC_TUNABLES", no_caches, true);
        execv(argv[0], argv);
    }
    /* Large blocks stay in the heap, whose pages need no clearing when they are used again. */
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, 1 << 30);
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_thousand_calls_leak_nothing),
                                       cmocka_unit_test(a_failed_allocation_is_an_error)};
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
