/* `make test-threads` runs this under ThreadSanitizer. */
#include "tests/api/jobs.h"

#include <pthread.h>

enum { THREADS = 8 };

typedef struct {
    const api_shared *shared;
    pthread_barrier_t *barrier;
    crosstalk_error error;
    char *outcomes[API_JOB_COUNT];
} runner;

/* All start each job together, so that whatever it sets up on first use is raced for. */
static void *run_all(void *user) {
    runner *self = user;
    crosstalk_worker *worker = api_worker(&self->error);
    for (int i = 0; i < API_JOB_COUNT; i++) {
        if (self->barrier)
            pthread_barrier_wait(self->barrier);
        self->outcomes[i] = api_jobs[i].run(self->shared, worker, &self->error);
    }
    crosstalk_worker_free(worker);
    return NULL;
}

static void eight_threads_that_share_models_give_the_results_of_one(void **state) {
    (void)state;
    api_shared shared;
    api_shared_open(&shared, 4);
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, THREADS);
    pthread_t threads[THREADS];
    runner runners[THREADS], alone = {.shared = &shared};
    for (int t = 0; t < THREADS; t++) {
        runners[t] = (runner){&shared, .barrier = &barrier};
        assert_int_equal(pthread_create(&threads[t], NULL, run_all, &runners[t]), 0);
    }
    for (int t = 0; t < THREADS; t++)
        pthread_join(threads[t], NULL);
    run_all(&alone);
    assert_fine(&alone.error);
    for (int i = 0; i < API_JOB_COUNT; i++) {
        assert_true(i == 0 || alone.outcomes[i][0]); /* a detector may well hear no speech in noise */
        for (int t = 0; t < THREADS; t++) {
            assert_fine(&runners[t].error);
            assert_string_equal(runners[t].outcomes[i], alone.outcomes[i]);
            crosstalk_free(runners[t].outcomes[i]);
        }
        crosstalk_free(alone.outcomes[i]);
    }
    pthread_barrier_destroy(&barrier);
    api_shared_close(&shared);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(eight_threads_that_share_models_give_the_results_of_one)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
