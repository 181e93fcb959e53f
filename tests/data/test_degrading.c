/* Codecs and band limits, and the normalisation of features. */
#include "data/features/normalize.h"
#include "data/loader/loader.h"
#include "tests/support/tiny_run.h"

#include <string.h>

static void codecs_add_noise_and_keep_level_and_timing(void **state) {
    (void)state;
    enum { COUNT = 9001 };
    static float clean[COUNT], coded[COUNT];
    for (int i = 0; i < COUNT; i++)
        clean[i] = (float)(0.002 * (sin(0.11 * i) + 0.5 * sin(0.37 * i)));
    ct_error error = {0};
    for (int codec = 0; codec < CT_CODEC_COUNT; codec++) {
        memcpy(coded, clean, sizeof coded);
        assert_true(ct_codec_round_trip((ct_codec)codec, coded, COUNT, 16000, &error));
        double power = 0, noise = 0;
        for (int i = 0; i < COUNT; i++) {
            power += pow(clean[i], 2);
            noise += pow(coded[i] - clean[i], 2);
        }
        assert_in_range(lround(10 * log10(power / noise)), 10, 55);
    }
    coded[5] = NAN;
    assert_true(ct_codec_round_trip(CT_CODEC_GSM, coded, COUNT, 16000, &error) && isnan(coded[5]));
}

/* The mean of one filterbank bin over the first example. */
static double bin_mean(const char *settings, int bin) {
    ct_error error = {0};
    ct_config *config = ct_config_new(&error);
    ct_config_parse(config,
                    test_format("features: {sample_rate: 8000, bins: 20}\ndata: {train: %s, workers: 0, %s}",
                                test_path("train"), settings),
                    "test");
    ct_loader_options options = ct_loader_options_read(config, CT_SPLIT_TRAIN);
    ct_loader *loader = ct_loader_open(&options, NULL, &error);
    assert_ok(&error);
    const ct_batch *batch = ct_loader_next(loader, &error);
    double sum = 0;
    for (int t = 0; t < batch->examples[0].frame_count; t++)
        sum += batch->features[t * batch->width + bin] / (float)batch->examples[0].frame_count;
    ct_loader_close(loader);
    ct_config_free(config);
    return sum;
}

static void a_band_limit_empties_the_upper_bins_alone(void **state) {
    (void)state;
    const char *plain = "band_probability: 0", *limited = "band_probability: 1, band_hz: 2000";
    assert_near(bin_mean(limited, 3), bin_mean(plain, 3), 0.05);
    assert_true(bin_mean(limited, 19) < bin_mean(plain, 19) - 4);
    assert_near(bin_mean("colour_probability: 1, colour_db: 0", 3), bin_mean(plain, 3), 1e-4);
    double colour = fabs(bin_mean("colour_probability: 1, colour_db: 6", 3) - bin_mean(plain, 3));
    assert_true(colour > 0.01 && colour < 4 * 6 * log(10) / 10);
    assert_true(bin_mean("codecs: gsm, codec_probability: 1", 19) != bin_mean(plain, 19));
}

static void normalisation_takes_out_gain_and_means(void **state) {
    (void)state;
    const float features[] = {1, 10, 2, 20, 6, 30, 7, -40};
    float louder[8], a[8], b[8];
    ct_error error = {0};
    ct_normalize_features((ct_normalization){CT_NORMALIZE_MEAN, 3}, features, 4, 2, a, &error);
    const float expected[] = {-2, -1, 1, 2};
    for (int t = 0; t < 4; t++)
        assert_near(a[2 * t], expected[t], 1e-6);

    for (int i = 0; i < 8; i++)
        louder[i] = features[i] + 7;
    ct_normalize_features((ct_normalization){CT_NORMALIZE_LEVEL, 2}, features, 4, 2, a, &error);
    ct_normalize_features((ct_normalization){CT_NORMALIZE_LEVEL, 2}, louder, 4, 2, b, &error);
    for (int i = 0; i < 8; i++)
        assert_near(a[i], b[i], 1e-6);
    assert_near(a[7], -1, 1e-6);
    assert_near(a[5], 1 + log(2) * 2 / 13, 1e-4);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(codecs_add_noise_and_keep_level_and_timing),
        cmocka_unit_test(a_band_limit_empties_the_upper_bins_alone),
        cmocka_unit_test(normalisation_takes_out_gain_and_means),
    };
    return cmocka_run_group_tests(tests, test_tiny_setup, NULL);
}
