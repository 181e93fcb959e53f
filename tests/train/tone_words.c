#include "tests/train/tone_words.h"

#include "base/random.h"
#include "data/audio/audio.h"

#include <string.h>

enum { RATE = 8000, TONE = RATE * 12 / 100, PAUSE = 3 * TONE, MOST_SAMPLES = 30 * TONE };

static const char recipe[] = "features: {sample_rate: 8000, bins: 10, frame_shift_ms: 20}\n"
                             "model:\n"
                             "  kind: tdnnf\n"
                             "  width: 16\n"
                             "  subsampling: 2\n"
                             "  front: {subtract_mean: false, scale: 0.1}\n"
                             "  tdnn: {layers: 1}\n"
                             "  tdnnf: {layers: 1, bottleneck: 6}\n"
                             "  head: {width: 16, cross_entropy: 0.1}\n"
                             "language: {phone_order: 2, min_count: 4}\n"
                             "loss: {tolerance: 0, tight_edges: true}\n"
                             "data: {train: abc, batch_seconds: 10, workers: 0}\n"
                             "optimizer: {rate: 0.02}\n"
                             "train: {steps: 150, valid_every: 1000}\n";

/* Adds a word's tones from sample *end on, and returns its spelling. A tone fades, so that two in a row
 * differ from a long one. */
static const char *add_word(float *samples, int *end, const char *letters, ct_random *random) {
    static const char *const words[] = {"01", "10", "201", "2"};
    const char *spelling = "";
    for (const char *digit = words[ct_random_below(random, 4)]; *digit; digit++, *end += TONE) {
        for (int i = 0; i < TONE; i++)
            samples[*end + i] +=
                (float)(0.3 * exp(-3.0 * i / TONE) * sin(2 * M_PI * (400 << (*digit - '0')) * i / RATE));
        spelling = test_format("%s%c", spelling, letters[*digit - '0']);
    }
    return spelling;
}

void test_tone_corpus(const char *name, const char *letters, int count) {
    static float samples[MOST_SAMPLES];
    ct_random random = {strlen(name) + (uint64_t)count};
    const char *stm = "";
    for (int i = 0; i < count; i++) {
        for (int j = 0; j < MOST_SAMPLES; j++)
            samples[j] = (float)(0.001 * ct_random_normal(&random));
        int end = PAUSE;
        for (int speaker = 0; speaker < 2; speaker++, end += PAUSE) {
            double start = (double)end / RATE;
            const char *first = add_word(samples, &end, letters, &random);
            const char *second = add_word(samples, &end, letters, &random);
            stm = test_format("%s%s-%d 1 s%d %.2f %.2f %s %s\n", stm, name, i, speaker, start,
                              (double)end / RATE, first, second);
        }
        ct_error error = {0};
        ct_audio_save(test_path(test_format("%s-audio/%s-%d.wav", name, name, i)), samples,
                      &(ct_audio_info){RATE, 1, end}, CT_AUDIO_FLOAT, &error);
        assert_ok(&error);
    }
    test_write(test_format("%s-audio/ref.stm", name), stm);
    assert_exit(test_shell("crosstalk prepare rttm %s-audio/ref.stm -o %s --threads 1", name, name), 0);
}

int test_tone_setup(void **state) {
    (void)state;
    test_tone_corpus("abc", "abc", 24);
    test_tone_corpus("xyz", "xyz", 20);
    test_write("tones.yaml", recipe);
    return 0;
}
