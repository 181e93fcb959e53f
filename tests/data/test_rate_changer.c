#include "base/random.h"
#include "data/audio/audio.h"
#include "data/audio/rate_changer.h"
#include "tests/support/support.h"

enum { COUNT = 30000 };

static void check_rates(int from_rate, int to_rate, ct_random *random) {
    static float samples[COUNT], whole[2 * COUNT];
    ct_error error = {0};
    int64_t expected = (int64_t)COUNT * to_rate / from_rate, done = 0;
    for (int i = 0; i < COUNT; i++)
        samples[i] = (float)ct_random_uniform(random, -0.5, 0.5);
    assert_true(ct_resample(samples, COUNT, from_rate, to_rate, whole, expected, &error));
    ct_rate_changer changer = {.from_rate = from_rate, .to_rate = to_rate};
    for (int64_t used = 0; used < COUNT;) {
        const float *block = samples + used;
        int64_t drawn = (int64_t)ct_random_below(random, 12000), count = CT_MIN(drawn, COUNT - used);
        used += count;
        assert_true(ct_change_rate(&changer, &block, &count, used == COUNT, &error));
        assert_true(done + count <= expected);
        for (int64_t i = 0; i < count; i++, done++)
            assert_near(block[i], whole[done], 1e-5);
    }
    assert_int_equal(done, expected);
    ct_rate_changer_free(&changer);
}

static void blocks_give_what_the_whole_does(void **state) {
    (void)state;
    ct_random random = {1};
    check_rates(16000, 8000, &random);
    check_rates(8000, 16000, &random);
    check_rates(24000, 16000, &random);
    check_rates(8000, 8000, &random);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(blocks_give_what_the_whole_does)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
