/* I-vectors, on frames drawn from the model that they assume. */
#include "base/random.h"
#include "data/features/ivectors.h"
#include "tests/support/support.h"

#include <math.h>

enum { GAUSSIANS = 8, WIDTH = 5, SIZE = 2, SEGMENTS = 60, LENGTH = 305 };

/* Four clusters, far apart along the first axis, which a voice moves along the others. */
static void draw_segment(ct_random *random, const double voice[SIZE], float *frames) {
    for (int t = 0; t < LENGTH; t++) {
        int cluster = (int)ct_random_below(random, 4);
        for (int d = 0; d < WIDTH; d++) {
            double mean = d == 0 ? 20 * cluster : (d == 1 + cluster ? -0.7 : 0.7) * voice[d % SIZE];
            frames[t * WIDTH + d] = (float)(mean + ct_random_normal(random));
        }
    }
}

static void extract(const ct_ivector_extractor *extractor, const float *frames, int count, float *ivectors) {
    double *work = ct_allocate(ct_ivector_work_doubles(extractor->shape), sizeof *work, &(ct_error){0});
    ct_ivector_extract(extractor, frames, count, ivectors, (size_t)extractor->shape.size, work);
    free(work);
}

/* With T = (1, 2)^T and sigma = 2, twenty frames of (4, 2) give P = 1 + 2 * 5 and b = 2 * (2 + 2). */
static void one_gaussian_gives_the_posterior_mean(void **state) {
    (void)state;
    ct_ivector_extractor extractor;
    assert_true(ct_ivector_open(&extractor, (ct_ivector_shape){1, 2, 1},
                                (float[]){0, 0, 0, 0.25F, 0.25F, 1, 2}, &(ct_error){0}));
    float frames[40], ivectors[20];
    for (int i = 0; i < 40; i++)
        frames[i] = i % 2 ? 2 : 4;
    extract(&extractor, frames, 20, ivectors);
    assert_near(ivectors[0], 4.0 / 6, 1e-6);
    assert_near(ivectors[19], 8.0 / 11, 1e-6);
    ct_ivector_close(&extractor);
}

static double distance(const float *a, const float *b) {
    return hypot((double)a[0] - b[0], (double)a[1] - b[1]);
}

static void a_trained_extractor_tells_voices_apart(void **state) {
    (void)state;
    static float frames[SEGMENTS * LENGTH * WIDTH];
    int32_t lengths[SEGMENTS];
    ct_random random = {1};
    for (int i = 0; i < SEGMENTS; i++) {
        lengths[i] = LENGTH;
        draw_segment(&random, (double[]){ct_random_normal(&random), ct_random_normal(&random)},
                     frames + i * LENGTH * WIDTH);
    }
    ct_error error = {0};
    ct_ivector_extractor extractor;
    ct_ivector_open(&extractor, (ct_ivector_shape){GAUSSIANS, WIDTH, SIZE}, NULL, &error);
    assert_false(ct_ivector_train(&extractor, frames, (int32_t[]){9}, 1, &error));
    assert_fails(&error, "too few");
    assert_true(ct_ivector_train(&extractor, frames, lengths, SEGMENTS, &error));

    float ivectors[LENGTH][SIZE], last[8][SIZE];
    for (int i = 0; i < 8; i++) {
        draw_segment(&random, (double[]){i & 1 ? 1 : -1, i & 2 ? 1 : -1}, frames);
        extract(&extractor, frames, LENGTH, ivectors[0]);
        for (int r = 0; r < SIZE; r++)
            last[i][r] = ivectors[LENGTH - 1][r];
    }
    for (int i = 0; i < 4; i++) {
        assert_true(distance(last[i], last[i + 4]) < 0.4);
        assert_true(distance(last[i], last[(i + 1) % 4]) > 1.2);
    }
    ct_ivector_close(&extractor);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_gaussian_gives_the_posterior_mean),
        cmocka_unit_test(a_trained_extractor_tells_voices_apart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
