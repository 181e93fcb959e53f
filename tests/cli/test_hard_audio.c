/* Audio as people have it must give the diarization of the clean file. */
#include "data/audio/audio.h"
#include "tests/data/audio_files.h"
#include "tests/data/signals.h"

#include <string.h>

#define DIARIZE "crosstalk diarize --threads 1 -q "

enum { RATE = 16000, COUNT = 24 * RATE };

static float talk[COUNT];

/* Two readers in turn, as clean.wav, and their diarization as clean.rttm. */
static void need_talk(void) {
    static bool made;
    const char *source = test_data("eval/pairs/pair01.opus");
    if (made)
        return;
    ct_error error = {0};
    ct_audio_info info;
    float *samples =
        ct_audio_read_span(source, &(ct_audio_options){.sample_rate = RATE}, 0, COUNT, &info, &error);
    assert_ok(&error);
    memcpy(talk, samples, sizeof talk);
    free(samples);
    assert_true(ct_audio_save(test_path("clean.wav"), talk, &info, CT_AUDIO_PCM16, &error));
    assert_contains(test_shell(DIARIZE "clean.wav | tee clean.rttm").out, "speaker2");
    made = true;
}

/* `command` prints RTTM for one recording of any id, and no warning. */
static void expect_clean_turns(const char *command) {
    test_result result = test_shell("%s >found.rttm && awk '{ $2 = \"clean\"; print }' found.rttm | "
                                    "crosstalk score der clean.rttm - --json",
                                    command);
    assert_exit(result, 0);
    assert_string_equal(result.err, "");
    assert_contains(result.out, "\"value\":");
    double rate = strtod(strstr(result.out, "\"value\":") + strlen("\"value\":"), NULL);
    if (!(rate <= 0.05))
        fail_msg("%s: DER %.3f", command, rate);
}

static void expect_clean_file(const char *name) {
    expect_clean_turns(test_format(DIARIZE "%s", name));
}

typedef struct {
    const char *name;
    int rate;
    ct_audio_encoding encoding;
    int channel_count;
    float gains[2], offset;
} variant;

static void write_variant(const variant *kind) {
    ct_error error = {0};
    ct_audio_info info = {kind->rate, kind->channel_count, (int64_t)COUNT * kind->rate / RATE};
    float *samples = ct_allocate((size_t)(info.sample_count * info.channel_count), sizeof *samples, &error);
    assert_true(ct_resample(talk, COUNT, RATE, kind->rate, samples, info.sample_count, &error));
    for (int64_t i = info.sample_count * info.channel_count; i-- > 0;)
        samples[i] = kind->gains[i % info.channel_count] * samples[i / info.channel_count] + kind->offset;
    assert_true(ct_audio_save(test_path(kind->name), samples, &info, kind->encoding, &error));
    free(samples);
}

static void rates_depths_levels_and_channels(void **state) {
    (void)state;
    need_talk();
    static const variant kinds[] = {
        {"8000.wav", 8000, CT_AUDIO_PCM16, 1, {1}, 0},
        {"44100.flac", 44100, CT_AUDIO_PCM24, 1, {1}, 0},
        {"96000.wav", 96000, CT_AUDIO_PCM24, 1, {1}, 0},
        {"float.wav", 48000, CT_AUDIO_FLOAT, 1, {1}, 0},
        {"integers-as-floats.wav", RATE, CT_AUDIO_FLOAT, 1, {32768}, 0},
        {"quiet.wav", RATE, CT_AUDIO_PCM16, 1, {0.0316f}, 0},
        {"offset.wav", RATE, CT_AUDIO_PCM16, 1, {0.7f}, 0.25f},
        {"right.wav", RATE, CT_AUDIO_PCM16, 2, {0, 1}, 0},
        {"opposite.wav", RATE, CT_AUDIO_PCM16, 2, {1, -1}, 0},
        {"opposite-with-offset.wav", RATE, CT_AUDIO_PCM16, 2, {0.7f, -0.7f}, 0.25f},
    };
    for (size_t i = 0; i < CT_COUNT(kinds); i++) {
        write_variant(&kinds[i]);
        expect_clean_file(kinds[i].name);
    }
}

static void codecs_and_containers(void **state) {
    (void)state;
    test_need_ffmpeg();
    need_talk();
    assert_exit(test_shell("ffmpeg -nostdin -i clean.wav -b:a 64k a.mp3 -aac_coder fast -b:a 64k a.m4a "
                           "-compression_level 0 a.webm a.ogg -codec:a pcm_mulaw mu-law.wav && "
                           "ffmpeg -nostdin -f lavfi -i color=size=16x16:rate=1:duration=24 -i a.m4a "
                           "-codec:v mpeg4 -codec:a copy film.mp4"),
                0);
    const char *names[] = {"a.mp3", "a.m4a", "film.mp4", "a.webm", "a.ogg", "mu-law.wav"};
    for (size_t i = 0; i < CT_COUNT(names); i++)
        expect_clean_file(names[i]);
}

static void sphere_and_a_pipe_without_a_length(void **state) {
    (void)state;
    need_talk();
    test_sphere_header("a.sph", RATE, COUNT);
    test_wav_header("header", RATE, 1, 0);
    assert_exit(test_shell("tail -c %d clean.wav | tee samples >>a.sph", 2 * COUNT), 0);
    expect_clean_file("a.sph");
    expect_clean_turns("cat header samples | " DIARIZE "-");
}

static const char *write_noise(const char *name) {
    return test_save_audio(name, test_noise(1, 0.1, RATE), RATE, RATE);
}

/* The ids of the recordings that were diarized, each of which has a file, in order of their bytes. */
static const char *ids_in(const char *folder) {
    return test_shell("LC_ALL=C ls %s | sed 's/[.]TextGrid$//'", folder).out;
}

static void any_name_will_do(void **state) {
    (void)state;
    const char *names[] = {"my talk.wav", "re\u0301union.wav", "-dash.wav", "LOUD.WAV", "Z\xFCrich.wav"};
    for (size_t i = 0; i < CT_COUNT(names); i++)
        write_noise(test_format("names/%s", names[i]));
    const char *ids = "-dash\nLOUD\nZ\u00FCrich\nmy talk\nr\u00E9union\n";
    assert_exit(test_shell(DIARIZE "names --format textgrid -o from-folder/"), 0);
    assert_string_equal(ids_in("from-folder"), ids);
    assert_exit(test_shell("cd names && " DIARIZE "--format textgrid -o ../by-name/ -- *"), 0);
    assert_string_equal(ids_in("by-name"), ids);

    test_result result = test_shell("cd names && " DIARIZE "-dash.wav");
    assert_exit(result, 2);
    assert_contains(result.err, "write ./-dash.wav");
}

static void write_with_sample(const char *name, float sample) {
    float *samples = test_noise(1, 0.1, RATE);
    samples[RATE / 2] = sample;
    test_save_audio(name, samples, RATE, RATE);
}

static void bad_files_are_named_and_the_others_finish(void **state) {
    (void)state;
    write_noise("batch/a.wav");
    test_write("batch/empty.wav", "");
    test_append(test_wav_header("batch/fast.wav", 1000000, 1, 2000), 2000, "", 0);
    write_with_sample("batch/huge.wav", 1e30f);
    write_with_sample("batch/nan.wav", NAN);
    test_append(test_wav_header("batch/short.wav", RATE, 1, 4 * RATE), RATE, "", 0);
    write_noise("batch/z.wav");
    const char *commands[] = {"diarize", "vad"};
    for (size_t i = 0; i < CT_COUNT(commands); i++) {
        test_result result = test_shell("crosstalk %s --threads 1 -q batch --format textgrid -o %s/",
                                        commands[i], commands[i]);
        assert_exit(result, 1);
        assert_contains(result.err, "batch/empty.wav: the file is empty");
        assert_contains(result.err, "batch/fast.wav: the sample rate of 1000000 Hz");
        assert_contains(result.err, "batch/huge.wav: the sample at 0.500 s is over 1e10 times full scale");
        assert_contains(result.err, "batch/nan.wav: the sample at 0.500 s is NaN");
        assert_contains(result.err, "warning: batch/short.wav: the file is cut short");
        assert_contains(result.err, "4 of 7 recordings failed");
        assert_string_equal(ids_in(commands[i]), "a\nshort\nz\n");
    }
}

static void two_inputs_with_one_id_are_refused(void **state) {
    (void)state;
    const char *pairs[][2] = {{"monday/a.wav", "tuesday/a.wav"},
                              {"a.wav", "a.flac"},
                              {"a b.wav", "a_b.wav"},
                              {"\u00E9.wav", "e\u0301.wav"}};
    for (size_t i = 0; i < CT_COUNT(pairs); i++) {
        write_noise(test_format("same%zu/%s", i, pairs[i][0]));
        write_noise(test_format("same%zu/%s", i, pairs[i][1]));
        test_result result = test_shell(DIARIZE "same%zu", i);
        assert_exit(result, 1);
        assert_contains(result.err, pairs[i][0]);
        assert_contains(result.err, pairs[i][1]);
        assert_contains(result.err, "both give a recording the id");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rates_depths_levels_and_channels),
        cmocka_unit_test(codecs_and_containers),
        cmocka_unit_test(sphere_and_a_pipe_without_a_length),
        cmocka_unit_test(any_name_will_do),
        cmocka_unit_test(bad_files_are_named_and_the_others_finish),
        cmocka_unit_test(two_inputs_with_one_id_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
