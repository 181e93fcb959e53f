/* What enhancement does to the signal, and the properties of its parts. */
#include "tests/infer/array_scene.h"

#include "infer/enhance/plan.h"
#include "infer/enhance/stft.h"
#include "metrics/sisdr.h"

#include <string.h>

#define ENHANCE "crosstalk enhance talk.wav --threads 1 --encoding float --overwrite -o out "
#define BY_TURNS ENHANCE "--rttm talk.rttm --reference-channel 0 "

static array_scene *write_scene(uint64_t seed, double echo, double noise) {
    array_scene *scene = test_scene(seed, echo, noise);
    test_scene_save(scene, "talk.wav", -1, SCENE_SAMPLES);
    test_write("talk.rttm", SCENE_TURNS);
    return scene;
}

/* Of the speaker who fares worse. */
static double score_with(const array_scene *scene, const char *options) {
    assert_exit(test_shell(BY_TURNS "%s", options), 0);
    return fmin(test_scene_sisdr(scene, 0, 0.5, "out/" SCENE_ANN),
                test_scene_sisdr(scene, 1, 2.5, "out/" SCENE_BOB));
}

static void gss_separates_under_every_setting(void **state) {
    (void)state;
    static const char *const settings[] = {"",
                                           "--no-wpe",
                                           "--noise-floor 0",
                                           "--guided-masks",
                                           "--no-normalization",
                                           "--post-filter",
                                           "--no-noise-class",
                                           "--iterations 3",
                                           "--fft-size 256 --hop 128",
                                           "--context 1 --moving-speakers",
                                           "--channels 3,0,1"};
    array_scene *scene = write_scene(1, 0, 0.001);
    double raw = score_with(scene, "--method none"), scores[CT_COUNT(settings)];
    for (size_t i = 0; i < CT_COUNT(settings); i++) {
        scores[i] = score_with(scene, settings[i]);
        if (scores[i] < raw + 5 || (i > 0 && scores[i] == scores[0]))
            fail_msg("\"%s\" gives %g dB, the defaults %g and the microphone %g", settings[i], scores[i],
                     scores[0], raw);
    }
    free(scene);
}

static void wpe_removes_late_echoes_and_keeps_every_channel(void **state) {
    (void)state;
    array_scene *scene = write_scene(2, 0.2, 0.0001);
    assert_exit(test_shell(ENHANCE "--method none"), 0);
    int64_t raw_count, count;
    float *raw = test_load_mono("out/talk.wav", &raw_count);
    assert_exit(test_shell(ENHANCE "--method wpe"), 0);
    float *dry = test_load_mono("out/talk.wav", &count);
    assert_int_equal(count, SCENE_SAMPLES);
    assert_contains(test_shell("crosstalk info out").out, "4 channels");
    for (int i = 0; i < SCENE_SAMPLES; i++)
        scene->clean[0][i] += scene->clean[1][i];
    assert_true(ct_sisdr(scene->clean[0], dry, count) > ct_sisdr(scene->clean[0], raw, count) + 3);
    free(raw);
    free(dry);
    free(scene);
}

/* Four aligned channels of independent noise are 6 dB better than one. */
static void delay_and_sum_follows_each_speaker(void **state) {
    (void)state;
    array_scene *scene = write_scene(3, 0, 0.02);
    test_write("talk.rttm",
               "SPEAKER talk 1 0.5 1.4 <NA> <NA> ann <NA>\nSPEAKER talk 1 4.1 1.4 <NA> <NA> bob <NA>\n");
    double scores[2][2];
    for (int summed = 0; summed < 2; summed++) {
        assert_exit(test_shell(BY_TURNS "--method %s", summed ? "delay-and-sum" : "none"), 0);
        scores[summed][0] = test_scene_sisdr(scene, 0, 0.5, "out/talk_ann_500_1900.wav");
        scores[summed][1] = test_scene_sisdr(scene, 1, 4.1, "out/talk_bob_4100_5500.wav");
    }
    assert_near(scores[1][0] - scores[0][0], 6, 0.5);
    assert_near(scores[1][1] - scores[0][1], 6, 0.5);
    free(scene);
}

/* Channel 0 hears the speakers faintly, under the same noise as the others. */
static void the_automatic_reference_is_a_clear_channel(void **state) {
    (void)state;
    array_scene *scene = test_scene(4, 0, 0.003);
    for (int i = 0; i < SCENE_SAMPLES; i++)
        scene->heard[i][0] -= scene->clean[0][i] + scene->clean[1][i];
    test_scene_save(scene, "talk.wav", -1, SCENE_SAMPLES);
    test_write("talk.rttm", SCENE_TURNS);
    assert_exit(test_shell(ENHANCE "--rttm talk.rttm --no-wpe && mv out/" SCENE_ANN " automatic.wav"), 0);
    int chosen = -1;
    for (int channel = 0; channel < SCENE_CHANNELS; channel++)
        if (test_shell(ENHANCE "--rttm talk.rttm --no-wpe --reference-channel %d && cmp out/" SCENE_ANN
                               " automatic.wav",
                       channel)
                .status == 0)
            chosen = channel;
    assert_true(chosen > 0);
    free(scene);
}

/* Two channels that differ only by a gain sum to a known signal, across every seam and window. */
static void a_long_recording_is_joined_without_seams(void **state) {
    (void)state;
    enum { RATE = 4000, COUNT = 130 * RATE };
    float(*samples)[2] = malloc(COUNT * sizeof *samples);
    ct_random random = {5};
    for (int i = 0; i < COUNT; i++) {
        samples[i][0] = (float)ct_random_uniform(&random, -0.5, 0.5);
        samples[i][1] = samples[i][0] / 2;
    }
    ct_error error = {0};
    ct_audio_save(test_path("talk.wav"), samples[0], &(ct_audio_info){RATE, 2, COUNT}, CT_AUDIO_FLOAT,
                  &error);
    assert_exit(test_shell(ENHANCE "--method delay-and-sum"), 0);
    int64_t count;
    float *summed = test_load_mono("out/talk.wav", &count);
    assert_int_equal(count, COUNT);
    for (int i = 0; i < COUNT; i++)
        assert_near(summed[i], 0.75 * samples[i][0], 1e-4);
    free(summed);
    free(samples);
}

static void the_inverse_stft_gives_any_span_back(void **state) {
    (void)state;
    ct_error error = {0};
    ct_context *context = ct_context_open(&(ct_device_options){.threads = 1}, &error);
    ct_random random = {6};
    for (int draw = 0; draw < 200; draw++) {
        float samples[700], back[700];
        int64_t count = 1 + (int64_t)ct_random_below(&random, CT_COUNT(samples));
        int64_t start = (int64_t)ct_random_below(&random, (size_t)count);
        int64_t end = start + 1 + (int64_t)ct_random_below(&random, (size_t)(count - start));
        for (int64_t i = 0; i < count; i++)
            samples[i] = (float)ct_random_normal(&random);
        int size = 16 << ct_random_below(&random, 4),
            hop = 1 + (int)ct_random_below(&random, (size_t)size / 2);
        ct_scope scope = ct_scope_open(context);
        ct_stft stft;
        assert_true(ct_stft_open(&stft, context, size, hop));
        ct_tensor spectrum = ct_empty(context, CT_SHAPE(ct_stft_frame_count(&stft, count), stft.bins, 2));
        ct_stft_analyze(context, &stft, samples, count, 1, spectrum);
        ct_frame_range frames = ct_stft_frames_of(&stft, ct_stft_frame_count(&stft, count), start, end);
        ct_stft_synthesize(context, &stft, ct_view_slice(context, spectrum, 0, frames.first, frames.count),
                           frames.first, start, end - start, back, 1);
        assert_ok(&error);
        for (int64_t i = start; i < end; i++)
            assert_near(back[i - start], samples[i], 1e-5);
        ct_stft_close(&stft);
        ct_scope_close(context, scope);
    }
    ct_context_close(context);
}

enum { SEGMENTS = 30 };

static void check_plan(const ct_enhance_plan *plan, const ct_segment *segments, int64_t length,
                       ct_plan_limits limits) {
    int64_t reached[SEGMENTS], earlier_start = 0;
    for (int i = 0; i < SEGMENTS; i++)
        reached[i] = segments[i].start / CT_MILLISECOND;
    for (const ct_batch_of_pieces *batch = plan->batches.items;
         batch < plan->batches.items + plan->batches.count; batch++) {
        assert_true(batch->start >= earlier_start && batch->end <= length);
        assert_true(batch->end - batch->start <=
                    CT_MAX(limits.longest_piece, limits.longest_batch) + 2 * limits.context);
        earlier_start = batch->start;
        for (const ct_segment_piece *piece = batch->pieces; piece < batch->pieces + batch->count; piece++) {
            assert_int_equal(piece->start, reached[piece->segment]);
            assert_true(batch->start <= CT_MAX(piece->start - limits.context, 0));
            assert_true(batch->end >= CT_MIN(piece->end + limits.context, length));
            reached[piece->segment] = piece->end;
        }
    }
    for (int i = 0; i < SEGMENTS; i++)
        assert_int_equal(reached[i], CT_MAX(CT_MIN(segments[i].end / CT_MILLISECOND, length),
                                            segments[i].start / CT_MILLISECOND));
}

static void windows_are_bounded_go_forward_and_cover_each_segment_once(void **state) {
    (void)state;
    ct_random random = {7};
    for (int draw = 0; draw < 300; draw++) {
        ct_segment segments[SEGMENTS];
        ct_time start = 0;
        for (int i = 0; i < SEGMENTS; i++) {
            start += (ct_time)ct_random_below(&random, 80) * CT_MILLISECOND;
            segments[i] = (ct_segment){.start = start,
                                       .end = start + (ct_time)ct_random_below(&random, i % 7 ? 60 : 900) *
                                                          CT_MILLISECOND};
        }
        ct_array array = {.sample_rate = 1000, .sample_count = 1100};
        ct_plan_limits limits = {100, (int64_t)ct_random_below(&random, 101),
                                 (int64_t)ct_random_below(&random, 40)};
        ct_enhance_plan plan;
        ct_error error = {0};
        assert_true(ct_plan_enhancement(&plan, (ct_segments){segments, SEGMENTS}, &array, limits, &error));
        check_plan(&plan, segments, array.sample_count, limits);
        ct_enhance_plan_free(&plan);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gss_separates_under_every_setting),
        cmocka_unit_test(wpe_removes_late_echoes_and_keeps_every_channel),
        cmocka_unit_test(delay_and_sum_follows_each_speaker),
        cmocka_unit_test(the_automatic_reference_is_a_clear_channel),
        cmocka_unit_test(a_long_recording_is_joined_without_seams),
        cmocka_unit_test(the_inverse_stft_gives_any_span_back),
        cmocka_unit_test(windows_are_bounded_go_forward_and_cover_each_segment_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
