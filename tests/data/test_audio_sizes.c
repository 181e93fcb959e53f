/* Files whose header does not give their true length. */
#include "data/audio/audio.h"
#include "tests/data/audio_files.h"

#include <stdio.h>
#include <unistd.h>

enum { RATE = 16000, COUNT = 8192, BYTES = 2 * COUNT };

static const int64_t GIBIBYTE = INT64_C(1) << 30;
static const char LAST_CHUNK[] = "bext\x10\0\0\0sixteen letters.";

static int16_t ramp_at(int64_t index) {
    return (int16_t)(index - COUNT / 2);
}

static const char *with_ramp(const char *path, int64_t hole_bytes) {
    int16_t ramp[COUNT];
    for (int i = 0; i < COUNT; i++)
        ramp[i] = ramp_at(i);
    test_append(path, hole_bytes, ramp, sizeof ramp);
    return path;
}

/* From `start` to its end, the file must hold the ramp's first `count` samples and nothing more. */
static void expect_ramp(const char *path, int64_t start, int64_t count) {
    ct_error error = {0};
    ct_audio_info info;
    float *samples = ct_audio_read_span(path, &(ct_audio_options){0}, start, CT_AUDIO_TO_END, &info, &error);
    assert_ok(&error);
    assert_int_equal(info.sample_count, count);
    for (int64_t i = 0; i < count; i++)
        assert_near(32768 * samples[i], ramp_at(i), 0);
    free(samples);
}

static void expect_piped_ramp(const char *path, int64_t count) {
    FILE *stream = popen(test_format("cat '%s'", path), "re"); // NOLINT(cert-env33-c): a path of our own
    expect_ramp(test_format("/dev/fd/%d", fileno(stream)), 0, count);
    pclose(stream);
}

static void a_wav_file_is_read_whole_whatever_size_it_claims(void **state) {
    (void)state;
    const uint32_t claims[] = {BYTES, 0, 2000, BYTES / 2, 0x7ffff000, 0x7fffffff, UINT32_MAX};
    test_warnings();
    for (size_t i = 0; i < CT_COUNT(claims); i++) {
        const char *path = with_ramp(test_wav_header("claim.wav", RATE, 1, claims[i]), 0);
        expect_ramp(path, 0, COUNT);
        expect_piped_ramp(path, COUNT);
    }
    assert_string_equal(test_warnings(), "");
}

static void chunks_and_tags_after_the_samples_are_not_sound(void **state) {
    (void)state;
    static const struct {
        const char *bytes;
        size_t size;
    } tails[] = {{LAST_CHUNK, sizeof LAST_CHUNK - 1}, {"TAGA title and an artist", 24}, {"\0", 1}};
    for (size_t i = 0; i < CT_COUNT(tails); i++) {
        const char *path = with_ramp(test_wav_header("tail.wav", RATE, 1, BYTES), 0);
        test_append(path, 0, tails[i].bytes, tails[i].size);
        expect_ramp(path, 0, COUNT);
        expect_piped_ramp(path, COUNT);
    }
}

static void expect_ramp_after(const char *path, int64_t hole_bytes) {
    ct_error error = {0};
    ct_audio_info info;
    assert_true(ct_audio_probe(path, &info, &error));
    assert_int_equal(info.sample_count, hole_bytes / 2 + COUNT);
    expect_ramp(path, hole_bytes / 2, COUNT);
}

static void a_wav_file_may_hold_over_4_gb(void **state) {
    (void)state;
    const int64_t hole = 5 * GIBIBYTE;
    const uint32_t wrapped = (uint32_t)(hole + BYTES), claims[] = {UINT32_MAX, 0x7ffff000, wrapped};
    test_warnings();
    for (size_t i = 0; i < CT_COUNT(claims); i++)
        expect_ramp_after(with_ramp(test_wav_header("large.wav", RATE, 1, claims[i]), hole), hole);
    test_append(test_path("large.wav"), 0, LAST_CHUNK, sizeof LAST_CHUNK - 1);
    expect_ramp_after(test_path("large.wav"), hole);
    assert_string_equal(test_warnings(), "");
}

/* Sizes of 64 bits stand before the format, and those of 32 are all ones. */
static const char *rf64_header(const char *name, int64_t bytes) {
    const char *wav = test_read(test_wav_header("plain.wav", RATE, 1, UINT32_MAX));
    const char *path = test_write_bytes(name, "RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0", 20);
    const int64_t sizes[] = {bytes > 0 ? bytes + 72 : 0, bytes, bytes / 2, 0};
    test_append(path, 0, sizes, 28);
    test_append(path, 0, wav + 12, TEST_WAV_HEADER_BYTES - 12);
    return path;
}

static void so_may_an_rf64_file_even_without_its_sizes(void **state) {
    (void)state;
    const int64_t hole = 9 * GIBIBYTE;
    test_warnings();
    expect_ramp_after(with_ramp(rf64_header("large.rf64", hole + BYTES), hole), hole);
    expect_ramp_after(with_ramp(rf64_header("piped.rf64", 0), hole), hole);
    assert_string_equal(test_warnings(), "");
}

static void a_missing_end_gets_a_warning(void **state) {
    (void)state;
    const char *paths[] = {test_wav_header("short.wav", RATE, 1, 2 * BYTES),
                           test_sphere_header("short.sph", RATE, BYTES),
                           rf64_header("short.rf64", 2 * (int64_t)BYTES)};
    test_warnings();
    for (size_t i = 0; i < CT_COUNT(paths); i++) {
        expect_ramp(with_ramp(paths[i], 0), 0, COUNT);
        assert_contains(test_warnings(), "cut short or damaged; using its first 0.51 s");
    }
    expect_piped_ramp(paths[0], COUNT);
    assert_contains(test_warnings(), "cut short");
    expect_ramp(with_ramp(test_sphere_header("whole.sph", RATE, COUNT), 0), 0, COUNT);
    assert_string_equal(test_warnings(), "");
}

static void containers_say_what_they_lack(void **state) {
    (void)state;
    test_need_ffmpeg();
    with_ramp(test_wav_header("ramp.wav", RATE, 1, BYTES), 0);
    assert_exit(
        test_shell("ffmpeg -nostdin -i ramp.wav -f lavfi -i color=size=16x16:duration=0.1 -map 0 a.au "
                   "-map 0 a.w64 -map 0 a.m4a -map 1 -codec:v mpeg4 film.mp4"),
        0);
    const char *names[] = {"a.au", "a.w64"};
    test_warnings();
    for (size_t i = 0; i < CT_COUNT(names); i++) {
        expect_ramp(test_path(names[i]), 0, COUNT);
        assert_string_equal(test_warnings(), "");
        assert_exit(test_shell("truncate -s -2000 %s", names[i]), 0);
        expect_ramp(test_path(names[i]), 0, COUNT - 1000);
        assert_contains(test_warnings(), "cut short");
    }
    ct_error error = {0};
    assert_int_equal(truncate(test_path("a.m4a"), 500), 0);
    assert_null(ct_audio_open(test_path("a.m4a"), &(ct_audio_options){0}, &error));
    assert_fails(&error, "a.m4a: the file is cut short before its index");
    assert_null(ct_audio_open(test_path("film.mp4"), &(ct_audio_options){0}, &error));
    assert_fails(&error, "film.mp4: the file has no sound track");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_wav_file_is_read_whole_whatever_size_it_claims),
        cmocka_unit_test(chunks_and_tags_after_the_samples_are_not_sound),
        cmocka_unit_test(a_wav_file_may_hold_over_4_gb),
        cmocka_unit_test(so_may_an_rf64_file_even_without_its_sizes),
        cmocka_unit_test(a_missing_end_gets_a_warning),
        cmocka_unit_test(containers_say_what_they_lack),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
