#include "base/file.h"
#include "base/random.h"
#include "data/audio/audio.h"
#include "tests/data/audio_files.h"
#include "tests/data/signals.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static float *read_all(const char *path, ct_audio_options options, ct_audio_info *info) {
    ct_error error = {0};
    float *samples = ct_audio_read_span(path, &options, 0, CT_AUDIO_TO_END, info, &error);
    assert_ok(&error);
    return samples;
}

/* Away from the ends, where a resampler rings. */
static void assert_tone(const float *samples, int64_t count, double hertz, int rate, double tolerance) {
    float *expected = test_tone(hertz, 0.5, rate, count);
    for (int64_t i = rate / 10; i < count - rate / 10; i++)
        assert_near(samples[i], expected[i], tolerance);
    free(expected);
}

static void what_is_written_reads_back(void **state) {
    (void)state;
    const struct {
        const char *name;
        ct_audio_encoding encoding;
        double tolerance;
    } cases[] = {{"a.wav", CT_AUDIO_PCM16, 4e-5},
                 {"a.flac", CT_AUDIO_PCM16, 4e-5},
                 {"new/b.FLAC", CT_AUDIO_PCM24, 2e-7},
                 {"c.wav", CT_AUDIO_FLOAT, 0}};
    float *samples = test_noise(1, 0.9, 30000);
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        ct_error error = {0};
        ct_audio_info written = {22050, 3, 10000}, probed, info;
        const char *path = test_path(cases[i].name);
        assert_true(ct_audio_save(path, samples, &written, cases[i].encoding, &error));
        assert_true(ct_audio_probe(path, &probed, &error));
        assert_memory_equal(&probed, &written, sizeof written);
        float *all = read_all(path, (ct_audio_options){.channel = CT_AUDIO_ALL_CHANNELS}, &info);
        float *last = read_all(path, (ct_audio_options){.channel = 2}, &info);
        float *mix = read_all(path, (ct_audio_options){.channel = CT_AUDIO_MIX}, &info);
        assert_int_equal(info.sample_count, 10000);
        for (int j = 0; j < 30000; j++)
            assert_near(all[j], samples[j], cases[i].tolerance);
        for (size_t j = 0; j < 10000; j++) {
            assert_near(last[j], all[3 * j + 2], 0);
            assert_near(mix[j], (all[3 * j] + all[3 * j + 1] + all[3 * j + 2]) / 3, 1e-6);
        }
        free(all);
        free(last);
        free(mix);
    }
    free(samples);
}

static void integers_clip_and_do_not_wrap(void **state) {
    (void)state;
    ct_error error = {0};
    ct_audio_info info = {8000, 1, 2};
    assert_true(ct_audio_save(test_path("loud.wav"), (float[]){3, -3}, &info, CT_AUDIO_PCM16, &error));
    float *samples = read_all(test_path("loud.wav"), (ct_audio_options){0}, &info);
    assert_near(samples[0], 1, 1e-4);
    assert_near(samples[1], -1, 1e-4);
    free(samples);
}

static void a_failed_write_leaves_the_old_file(void **state) {
    (void)state;
    const char *path = test_write("kept/old.wav", "old");
    ct_error error = {0};
    ct_audio_writer *writer = ct_audio_writer_open(path, 8000, 1, CT_AUDIO_PCM16, &error);
    assert_true(ct_audio_write(writer, (float[]){0, 1}, 2, &error));
    ct_error_set(&error, CT_ERROR_CANCELLED, "stopped");
    assert_false(ct_audio_writer_close(writer, &error));
    assert_fails(&error, "stopped");
    assert_string_equal(test_shell("ls -A kept; cat kept/old.wav").out, "old.wav\nold");
    assert_null(ct_audio_writer_open(test_path("a.mp3"), 8000, 1, CT_AUDIO_PCM16, &error));
    assert_fails(&error, ".wav or .flac");
}

static void any_rate_keeps_a_tone_and_its_phase(void **state) {
    (void)state;
    const int rates[] = {8000, 11025, 16000, 44100, 48000};
    for (size_t from = 0; from < CT_COUNT(rates); from++) {
        const char *path = test_save_audio("tone.wav", test_tone(440, 0.5, rates[from], rates[from]),
                                           rates[from], rates[from]);
        for (size_t to = 0; to < CT_COUNT(rates); to++) {
            ct_audio_info info;
            float *samples = read_all(path, (ct_audio_options){.sample_rate = rates[to]}, &info);
            assert_int_equal(info.sample_count, rates[to]);
            assert_tone(samples, info.sample_count, 440, rates[to], 1e-4);
            free(samples);
        }
    }
}

static void resampling_changes_speed_and_does_not_alias(void **state) {
    (void)state;
    ct_error error = {0};
    float *low = test_tone(400, 0.5, 8000, 22000), *high = test_tone(3900, 0.5, 8000, 22000);
    static float out[20100];
    assert_true(ct_resample(low, 22000, 1.1, 1, out, 20100, &error));
    assert_tone(out, 20000, 440, 8000, 1e-4);
    assert_near(out[20099], 0, 0);
    assert_true(ct_resample(high, 22000, 1.1, 1, out, 20000, &error));
    assert_tone(out, 20000, 0, 8000, 1e-4);
    free(low);
    free(high);
}

static void check_random_seeks(const char *path, int rate, int seek_count) {
    ct_error error = {0};
    ct_audio_options options = {.sample_rate = rate};
    ct_audio_info info;
    float *whole = read_all(path, options, &info), block[3000];
    ct_audio_reader *reader = ct_audio_open(path, &options, &error);
    ct_random random = {(uint64_t)rate};
    for (int i = 0; i < seek_count; i++) {
        int64_t start = (int64_t)ct_random_below(&random, (size_t)info.sample_count + 6000);
        int64_t count = (int64_t)ct_random_below(&random, CT_COUNT(block));
        assert_true(ct_audio_seek(reader, start, &error));
        int64_t given = ct_audio_read(reader, block, count, &error);
        assert_int_equal(given, CT_MAX(0, CT_MIN(count, info.sample_count - start)));
        for (int64_t j = 0; j < given; j++)
            assert_near(block[j], whole[start + j], 1e-4);
    }
    ct_audio_close(reader);
    free(whole);
}

static void a_seek_gives_what_reading_through_gives(void **state) {
    (void)state;
    test_warnings();
    const char *path = test_save_audio("noise.flac", test_noise(2, 0.5, 50001), 22050, 50001);
    const int rates[] = {0, 8000, 16000, 48000, 22051};
    for (size_t i = 0; i < CT_COUNT(rates); i++)
        check_random_seeks(path, rates[i], 40);
    assert_string_equal(test_warnings(), "");
}

static void bad_files_say_what_is_wrong(void **state) {
    (void)state;
    const char *cases[][2] = {
        {test_path("absent.wav"), "absent.wav: cannot open the audio: No such file"},
        {test_write("empty.wav", ""), "empty.wav: the file is empty"},
        {test_write("text.wav", "These are words, and no audio at all.\n"), "text.wav: not "},
        {test_save_audio("header.wav", NULL, 8000, 0), "header.wav: the file holds no samples"},
        {test_save_audio("slow.wav", test_noise(1, 1, 9), 10, 9), "slow.wav: the sample rate of 10 Hz"},
        {test_path(""), "is a folder"},
    };
    ct_error error = {0};
    ct_audio_info info;
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        assert_false(ct_audio_probe(cases[i][0], &info, &error));
        assert_fails(&error, cases[i][1]);
        assert_null(ct_audio_open(cases[i][0], &(ct_audio_options){0}, &error));
        assert_fails(&error, cases[i][1]);
    }
    const char *mono = test_save_audio("mono.wav", test_noise(1, 1, 9), 8000, 9);
    assert_null(ct_audio_open(mono, &(ct_audio_options){.channel = 1}, &error));
    assert_fails(&error, "there is no channel 1");
}

static void nan_is_reported_or_kept(void **state) {
    (void)state;
    float *samples = test_noise(3, 0.5, 16000);
    samples[12000] = NAN;
    const char *path = test_save_audio("nan.wav", samples, 8000, 16000);
    ct_error error = {0};
    ct_audio_info info;
    assert_null(ct_audio_read_span(path, &(ct_audio_options){0}, 0, CT_AUDIO_TO_END, &info, &error));
    assert_fails(&error, "nan.wav: the sample at 1.500 s is NaN");
    samples = read_all(path, (ct_audio_options){.keep_nan = true}, &info);
    assert_true(isnan(samples[12000]));
    free(samples);
}

static void check_truncation(const char *path) {
    ct_error error = {0};
    ct_audio_info whole, part, probed;
    struct stat status;
    test_warnings();
    float *before = read_all(path, (ct_audio_options){0}, &whole);
    assert_string_equal(test_warnings(), "");
    assert_int_equal(stat(path, &status) || truncate(path, status.st_size / 2), 0);

    float *after = read_all(path, (ct_audio_options){0}, &part);
    assert_contains(test_warnings(), "cut short");
    assert_in_range(part.sample_count, whole.sample_count / 4, whole.sample_count * 3 / 5);
    assert_memory_equal(before, after, sizeof(float) * (size_t)part.sample_count);
    assert_true(ct_audio_probe(path, &probed, &error));
    assert_int_equal(probed.sample_count, part.sample_count);
    free(before);
    free(after);
}

static void a_truncated_file_gives_what_it_holds(void **state) {
    (void)state;
    check_truncation(test_save_audio("short.wav", test_noise(4, 0.5, 80000), 8000, 80000));
    check_truncation(test_save_audio("short.flac", test_noise(4, 0.5, 80000), 8000, 80000));
}

static void so_do_truncated_files_of_other_formats(void **state) {
    (void)state;
    test_need_ffmpeg();
    test_save_audio("source.wav", test_noise(4, 0.5, 160000), 16000, 160000);
    assert_exit(
        test_shell("ffmpeg -nostdin -i source.wav short.opus short.ogg short.aiff -codec:a flac short.mka"),
        0);
    check_truncation(test_path("short.opus"));
    check_truncation(test_path("short.ogg"));
    check_truncation(test_path("short.aiff"));
    check_truncation(test_path("short.mka"));
}

/* Its first frames are its largest, so a length estimated from them is far too short. */
static void an_mp3_file_without_a_length_is_read_to_its_end(void **state) {
    (void)state;
    test_need_ffmpeg();
    float *samples = test_noise(5, 0.5, 160000);
    memset(samples + 16000, 0, sizeof(float) * 144000);
    test_save_audio("fading.wav", samples, 16000, 160000);
    assert_exit(test_shell("ffmpeg -nostdin -i fading.wav -write_xing 0 -q:a 2 bare.mp3 -b:a 64k even.mp3"),
                0);
    const char *names[] = {"bare.mp3", "even.mp3"};
    test_warnings();
    for (size_t i = 0; i < CT_COUNT(names); i++) {
        ct_audio_info info;
        free(read_all(test_path(names[i]), (ct_audio_options){0}, &info));
        assert_in_range(info.sample_count, 160000, 163000);
    }
    assert_string_equal(test_warnings(), "");
}

/* Makes standard input a pipe that a child fills with the file. */
static pid_t pipe_in(const char *path) {
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDOUT_FILENO);
        close(ends[0]);
        execlp("cat", "cat", path, (char *)NULL);
        _exit(1);
    }
    dup2(ends[0], STDIN_FILENO);
    close(ends[0]);
    close(ends[1]);
    return child;
}

static void standard_input_may_be_a_pipe(void **state) {
    (void)state;
    const char *names[] = {"piped.wav", "piped.flac"};
    for (size_t i = 0; i < CT_COUNT(names); i++) {
        pid_t child = pipe_in(test_save_audio(names[i], test_tone(440, 0.5, 16000, 48000), 16000, 48000));
        ct_error error = {0};
        ct_audio_info info;
        float *samples = ct_audio_read_span("-", &(ct_audio_options){.sample_rate = 8000}, 8000,
                                            CT_AUDIO_TO_END, &info, &error);
        assert_ok(&error);
        assert_int_equal(info.sample_count, 16000);
        assert_tone(samples, info.sample_count, 440, 8000, 1e-4);
        free(samples);
        waitpid(child, NULL, 0);
    }
}

static void other_containers_go_through_ffmpeg(void **state) {
    (void)state;
    test_need_ffmpeg();
    test_save_audio("source.flac", test_tone(440, 0.5, 16000, 32000), 16000, 32000);
    assert_exit(test_shell("ffmpeg -nostdin -i source.flac -codec:a alac plain.m4a"), 0);
    const char *path = test_path("-a b: $c 'd' %03d.m4a");
    assert_int_equal(rename(test_path("plain.m4a"), path), 0);

    ct_error error = {0};
    ct_audio_info info;
    test_warnings();
    assert_true(ct_audio_probe(path, &info, &error));
    assert_int_equal(info.sample_count, 32000);
    float *samples = read_all(path, (ct_audio_options){.sample_rate = 8000}, &info);
    assert_tone(samples, info.sample_count, 440, 8000, 1e-4);
    free(samples);
    check_random_seeks(path, 8000, 4);
    assert_string_equal(test_warnings(), "");

    const char *playlist = test_write("list.m4a", "ffconcat version 1.0\nfile source.flac\n");
    assert_false(ct_audio_probe(playlist, &info, &error));
    assert_fails(&error, "not an audio file");

    const char *search_path = test_format("%s", getenv("PATH"));
    setenv("PATH", test_path("nowhere"), true);
    bool probed = ct_audio_probe(path, &info, &error);
    setenv("PATH", search_path, true);
    assert_false(probed);
    assert_fails(&error, "need ffmpeg on the PATH");
}

static void names_tell_audio(void **state) {
    (void)state;
    assert_true(ct_is_audio_name("a/b.c.WAV") && ct_is_audio_name("talk.m4a") && ct_is_audio_name("x.opus"));
    assert_false(ct_is_audio_name("wav") || ct_is_audio_name("a.wav.rttm") || ct_is_audio_name(""));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_is_written_reads_back),
        cmocka_unit_test(integers_clip_and_do_not_wrap),
        cmocka_unit_test(a_failed_write_leaves_the_old_file),
        cmocka_unit_test(any_rate_keeps_a_tone_and_its_phase),
        cmocka_unit_test(resampling_changes_speed_and_does_not_alias),
        cmocka_unit_test(a_seek_gives_what_reading_through_gives),
        cmocka_unit_test(bad_files_say_what_is_wrong),
        cmocka_unit_test(nan_is_reported_or_kept),
        cmocka_unit_test(a_truncated_file_gives_what_it_holds),
        cmocka_unit_test(so_do_truncated_files_of_other_formats),
        cmocka_unit_test(an_mp3_file_without_a_length_is_read_to_its_end),
        cmocka_unit_test(standard_input_may_be_a_pipe),
        cmocka_unit_test(other_containers_go_through_ffmpeg),
        cmocka_unit_test(names_tell_audio),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
