#include "tests/infer/array_scene.h"

#include "base/random.h"
#include "data/audio/audio.h"
#include "metrics/sisdr.h"

enum { SYLLABLE = SCENE_RATE / 10, ECHOES = 6 };

/* Short bursts of noise, each through a resonance of its own: like speech, it is sparse in time and
 * frequency. */
static void speak(ct_random *random, float *voice, int start, int end) {
    for (int first = start; first < end; first += SYLLABLE) {
        double turn = 2 * 0.9 * cos(ct_random_uniform(random, 0.4, 2.7)),
               level = ct_random_uniform(random, 0.1, 1);
        double last = 0, before = 0;
        for (int i = 0; i < SYLLABLE; i++) {
            double next = ct_random_normal(random) + turn * last - 0.81 * before;
            before = last, last = next;
            voice[first + i] = (float)(0.04 * level * next * pow(sin(M_PI * i / SYLLABLE), 2));
        }
    }
}

static void add_delayed(array_scene *scene, int speaker, int channel, int delay, double gain) {
    for (int i = CT_MAX(delay, 0); i < SCENE_SAMPLES + CT_MIN(delay, 0); i++)
        scene->heard[i][channel] += (float)gain * scene->clean[speaker][i - delay];
}

array_scene *test_scene(uint64_t seed, double echo, double noise) {
    static const int delays[2][SCENE_CHANNELS] = {{0, 3, 7, -2}, {0, -4, -1, 6}};
    array_scene *scene = calloc(1, sizeof *scene);
    assert_non_null(scene);
    ct_random random = {seed};
    for (int speaker = 0; speaker < 2; speaker++) {
        int start = SCENE_RATE / 2 + 2 * SCENE_RATE * speaker;
        speak(&random, scene->clean[speaker], start, start + 3 * SCENE_RATE);
        for (int channel = 0; channel < SCENE_CHANNELS; channel++) {
            add_delayed(scene, speaker, channel, delays[speaker][channel], 1);
            for (int i = 0; i < ECHOES; i++)
                add_delayed(scene, speaker, channel, 500 + (int)ct_random_below(&random, 700), echo);
        }
    }
    for (int i = 0; i < SCENE_SAMPLES; i++)
        for (int channel = 0; channel < SCENE_CHANNELS; channel++)
            scene->heard[i][channel] += (float)(noise * ct_random_normal(&random));
    return scene;
}

const char *test_scene_save(const array_scene *scene, const char *name, int channel, int count) {
    static float one[SCENE_SAMPLES];
    for (int i = 0; channel >= 0 && i < count; i++)
        one[i] = scene->heard[i][channel];
    ct_error error = {0};
    ct_audio_save(test_path(name), channel >= 0 ? one : (const float *)scene->heard,
                  &(ct_audio_info){SCENE_RATE, channel >= 0 ? 1 : SCENE_CHANNELS, count}, CT_AUDIO_FLOAT,
                  &error);
    assert_ok(&error);
    return test_path(name);
}

float *test_load_mono(const char *name, int64_t *count) {
    ct_error error = {0};
    ct_audio_info info;
    float *samples =
        ct_audio_read_span(test_path(name), &(ct_audio_options){0}, 0, CT_AUDIO_TO_END, &info, &error);
    assert_ok(&error);
    *count = info.sample_count;
    return samples;
}

double test_scene_sisdr(const array_scene *scene, int speaker, double start, const char *name) {
    int64_t count, first = lround(start * SCENE_RATE);
    float *samples = test_load_mono(name, &count);
    assert_true(first + count <= SCENE_SAMPLES);
    double score = ct_sisdr(scene->clean[speaker] + first, samples, count);
    free(samples);
    return score;
}
