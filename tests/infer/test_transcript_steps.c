/* The steps of transcription, each on made-up input: cutting long audio, finding speakers, making cues. */
#include "base/random.h"
#include "data/formats/formats.h"
#include "infer/transcribe/attribute.h"
#include "infer/transcribe/layout.h"
#include "infer/transcribe/long_audio.h"
#include "tests/support/support.h"

#include <string.h>

enum { RATE = 2000 };

static ct_error error;

/* ---- A word is a run of samples above 1 in size, which spell its number. Part of a word is still heard.
 * ---- */

static int64_t samples_heard;

static bool hear_numbers(ct_recognizer *recognizer, const float *samples, int64_t count,
                         ct_word_list *words) {
    assert_true(count <= ct_time_to_samples(recognizer->piece_length, RATE));
    samples_heard += count;
    for (int64_t start = 0, end = 0; start < count; start = CT_MAX(end, start + 1)) {
        for (end = start; end < count && fabsf(samples[end]) > 1;)
            end++;
        if (end > start)
            ct_words_add(words,
                         (ct_word){test_format("%ld", lroundf((fabsf(samples[start]) - 1) * 1000)),
                                   ct_time_from_samples(start, RATE), .end = ct_time_from_samples(end, RATE)},
                         &error);
    }
    return true;
}

static ct_word_list recognize(const float *samples, int64_t count) {
    static const ct_recognizer_kind kind = {.recognize = hear_numbers};
    ct_model model = {.features.sample_rate = RATE};
    ct_context *context = ct_context_open(&(ct_device_options){.threads = 1}, &error);
    ct_recognizer recognizer = {&kind, context, &model, .piece_length = 10 * CT_SECOND};
    ct_word_list words = {0}, streamed = {0};
    ct_inputs inputs = {0};
    ct_sound sound;
    ct_audio_save(test_path("numbers.wav"), samples, &(ct_audio_info){RATE, 1, count}, CT_AUDIO_FLOAT,
                  &error);
    ct_inputs_add(&inputs, test_path("numbers.wav"), &error);
    assert_true(ct_sound_open(&sound, &inputs, 0, RATE, &error));
    assert_true(ct_recognize_sound(&recognizer, &sound, &streamed, NULL, 0));
    samples_heard = 0;
    assert_true(ct_recognize_samples(&recognizer, samples, count, 0, &words));
    assert_int_equal(streamed.list.count, words.list.count);
    for (size_t i = 0; i < words.list.count; i++)
        assert_int_equal(streamed.list.items[i].start, words.list.items[i].start);
    ct_words_free(&streamed);
    ct_sound_close(&sound);
    ct_inputs_free(&inputs);
    ct_context_close(context);
    return words;
}

static void no_word_is_lost_or_doubled_at_a_cut(void **state) {
    (void)state;
    enum { WORDS = 200, MOST = 6 * RATE * WORDS };
    static const double longest_gaps[] = {0.02, 0.1, 0.5, 4}; /* the first two leave no pause */
    float *samples = ct_allocate(MOST, sizeof *samples, &error);
    for (uint64_t trial = 0; trial < 16; trial++) {
        ct_random random = {trial};
        int64_t count = 0, starts[WORDS], ends[WORDS];
        double noise = trial % 8 < 4 ? 0 : 0.3;
        for (int word = 0; word < WORDS; word++) {
            starts[word] =
                count + 1 + (int64_t)(ct_random_uniform(&random, 0, longest_gaps[trial % 4]) * RATE);
            ends[word] = starts[word] + (int64_t)(ct_random_uniform(&random, 0.08, 1.2) * RATE);
            for (; count < starts[word]; count++)
                samples[count] = (float)ct_random_uniform(&random, -noise, noise);
            for (; count < ends[word]; count++)
                samples[count] = (1 + (float)(word + 1) / 1000) * (count % 2 ? 1.0F : -1.0F);
            /* Unlike a steady noise, speech swells. */
            for (int64_t i = starts[word] + 1; i < starts[word] + RATE / 20; i++)
                samples[i] *= 3;
        }
        ct_word_list words = recognize(samples, count);
        assert_int_equal(words.list.count, WORDS);
        for (int word = 0; word < WORDS; word++) {
            assert_string_equal(words.list.items[word].text, test_format("%d", word + 1));
            assert_int_equal(words.list.items[word].start, ct_time_from_samples(starts[word], RATE));
            assert_int_equal(words.list.items[word].end, ct_time_from_samples(ends[word], RATE));
        }
        assert_true(samples_heard < (trial % 4 == 3 ? count * 3 / 4 : count * 3 / 2));
        ct_words_free(&words);
    }
    free(samples);
}

static void silence_and_steady_noise_are_not_even_heard(void **state) {
    (void)state;
    static float samples[25 * RATE];
    ct_random random = {1};
    for (int kind = 0; kind < 3; kind++) {
        for (size_t i = 0; i < CT_COUNT(samples); i++)
            samples[i] = kind < 2 ? 0.5F * (float)kind : (float)ct_random_uniform(&random, -0.1, 0.1);
        for (int64_t count = 1; count <= (int64_t)CT_COUNT(samples); count *= 36) {
            recognize(samples, count);
            assert_int_equal(samples_heard, 0);
        }
    }
}

/* ---- Speakers ---- */

static ct_annotation read_stm(const char *text) {
    ct_annotation annotation = {0};
    ct_annotation_read(&annotation, test_write("given.stm", text), NULL, &error);
    assert_ok(&error);
    return annotation;
}

static const char *speakers_of(const char *turns, const double (*times)[2], size_t count) {
    ct_annotation diarization = read_stm(turns);
    ct_word_list words = {0};
    for (size_t i = 0; i < count; i++)
        ct_words_add(
            &words,
            (ct_word){"w", ct_time_from_seconds(times[i][0]), .end = ct_time_from_seconds(times[i][1])},
            &error);
    assert_true(ct_attribute_words(&words, &diarization, ct_recording_segments(&diarization, 0), &error));
    const char *names = "";
    for (size_t i = 0; i < count; i++)
        names = test_format("%s%s", names, words.speakers.keys.items[words.list.items[i].speaker - 1]);
    ct_words_free(&words);
    ct_annotation_free(&diarization);
    return names;
}

static void words_go_to_the_turn_that_covers_them(void **state) {
    (void)state;
    const double even[][2] = {{0, 1}, {1, 2}, {2, 3}, {3, 4}, {4, 5}},
                 paused[][2] = {{0, 1}, {1, 2}, {2, 2.5}, {3, 4}, {4, 5}};
    assert_string_equal(speakers_of("r 1 A 0 2\nr 1 B 2 3\nr 1 A 3 5\n", even, 5), "AABAA");
    assert_string_equal(speakers_of("r 1 A 0 1.7\nr 1 B 1.7 5\n", even, 5), "AABBB");
    assert_string_equal(speakers_of("r 1 A 0 0.2\nr 1 B 4.4 4.5\n", even, 5), "AABBB");
    assert_string_equal(speakers_of("r 1 A 0 5\nr 1 A 1 2\nr 1 B 2 3\n", even, 5), "AAAAA");
    assert_string_equal(speakers_of("r 1 A 0 4\nr 1 B 1 5\n", paused, 5), "AAABB");
}

static void only_doubtful_words_far_from_speech_are_dropped(void **state) {
    (void)state;
    ct_annotation turns = read_stm("r 1 A 2 6\nr 1 B 3 4\n");
    ct_word_list words = {0};
    for (int i = 0; i < 10; i++)
        ct_words_add(
            &words, (ct_word){"w", i * CT_SECOND, i * CT_SECOND + 600000, .confidence = i == 8 ? 0.9F : 0.2F},
            &error);
    ct_drop_stray_words(&words, ct_recording_segments(&turns, 0));
    const char *kept = "";
    for (size_t i = 0; i < words.list.count; i++)
        kept = test_format("%s%d", kept, (int)(words.list.items[i].start / CT_SECOND));
    assert_string_equal(kept, "1234568");
    ct_words_free(&words);
    ct_annotation_free(&turns);
}

/* ---- Segments ---- */

static ct_word_list random_talk(uint64_t seed) {
    ct_random random = {seed};
    ct_word_list words = {0};
    ct_word word = {.confidence = 1, .speaker = 1};
    for (int i = 0; i < 400; i++) {
        word.text = test_format("%.*s%d", 2 * (int)ct_random_below(&random, 9), "éééééééé", i);
        word.start = word.end + (ct_random_below(&random, 20) ? 40 : 1500) * CT_MILLISECOND;
        word.end = word.start + (ct_time)(50 + ct_random_below(&random, 900)) * CT_MILLISECOND;
        word.speaker = ct_random_below(&random, 25) ? word.speaker : 1 + (int)ct_random_below(&random, 12);
        ct_words_add(&words, word, &error);
    }
    words.duration = word.end;
    return words;
}

static void assert_lines_are_short(const char *subtitles) {
    int columns = 0, lines = 0;
    for (const char *next = subtitles; *next; next++) {
        lines = *next != '\n' ? lines : columns > 0 ? lines + 1 : 0;
        columns = *next == '\n' ? 0 : columns + ((*next & 0xC0) != 0x80);
        assert_true(columns <= CT_CUE_LINE && lines <= 4); /* with the number and the times */
    }
}

static void cues_are_short_and_keep_every_word_with_its_speaker(void **state) {
    (void)state;
    for (uint64_t seed = 0; seed < 5; seed++) {
        ct_word_list words = random_talk(seed), read = {0};
        ct_annotation cues = {0}, back = {0};
        ct_lay_out_words(&words, &(ct_layout){CT_BY_CUE, .without_confidence = true}, "talk", &cues, &error);
        ct_annotation_write(&cues, test_path("talk.srt"), NULL, &error);
        assert_lines_are_short(test_read(test_path("talk.srt")));
        ct_annotation_read(&back, test_path("talk.srt"), NULL, &error);
        ct_segments all = ct_recording_segments(&back, 0);
        ct_words_of_segments(&read, &back, all, &error);
        assert_ok(&error);
        assert_true(all.count < words.list.count / 3);
        for (size_t i = 0; i < all.count; i++) {
            assert_true(all.items[i].end - all.items[i].start <= CT_CUE_SECONDS * CT_SECOND);
            assert_true(all.items[i].end <= (i + 1 < all.count ? all.items[i + 1].start : words.duration));
        }
        assert_int_equal(read.list.count, words.list.count);
        for (size_t i = 0; i < words.list.count; i++) {
            assert_string_equal(read.list.items[i].text, words.list.items[i].text);
            assert_string_equal(read.speakers.keys.items[read.list.items[i].speaker - 1],
                                test_format("speaker%d", words.list.items[i].speaker));
        }
        ct_annotation_free(&back);
        ct_annotation_free(&cues);
        ct_words_free(&read);
        ct_words_free(&words);
    }
}

static void utterances_of_two_channels_stay_whole(void **state) {
    (void)state;
    ct_word_list words = {0};
    for (int i = 0; i < 6; i++)
        ct_words_add(&words,
                     (ct_word){i % 2 ? "B" : "A", i * CT_SECOND / 4, i * CT_SECOND / 4 + 1000, 1, 1 + i % 2,
                               .channel = i % 2},
                     &error);
    ct_annotation utterances = {0};
    ct_lay_out_words(&words, &(ct_layout){CT_BY_UTTERANCE, CT_SMALL_LETTERS, .without_confidence = true}, "r",
                     &utterances, &error);
    ct_annotation_write(&utterances, test_path("two.stm"), NULL, &error);
    assert_string_equal(test_read(test_path("two.stm")),
                        "r 1 speaker1 0.000 1.001 a a a\nr 1 speaker2 0.250 1.251 b b b\n");
    ct_annotation_free(&utterances);
    ct_words_free(&words);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_word_is_lost_or_doubled_at_a_cut),
        cmocka_unit_test(silence_and_steady_noise_are_not_even_heard),
        cmocka_unit_test(words_go_to_the_turn_that_covers_them),
        cmocka_unit_test(only_doubtful_words_far_from_speech_are_dropped),
        cmocka_unit_test(cues_are_short_and_keep_every_word_with_its_speaker),
        cmocka_unit_test(utterances_of_two_channels_stay_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
