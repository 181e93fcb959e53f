/* Transcribing several channels, with a recogniser whose words are tones: each 100 ms in which one of a few
 * pitches sounds is the word for that pitch. Like a real one, it hears only the loudest voice. */
#include "tests/support/support.h"

#include "base/random.h"
#include "data/formats/formats.h"
#include "infer/transcribe/modular.h"

#include <complex.h>
#include <string.h>

enum { RATE = 4000, WORD = RATE / 10, PITCHES = 8, CHANNELS = 3 };

static const char *const spellings[PITCHES] = {"a", "b", "c", "d", "e", "f", "g", "h"};

static double turn_of(int pitch) {
    return 2 * M_PI * (400 + 150 * pitch) / RATE;
}

static int loudest_pitch(const float *samples) {
    int best = -1;
    double best_level = 0.01 * WORD;
    for (int pitch = 0; pitch < PITCHES; pitch++) {
        double complex sum = 0, step = cexp(I * turn_of(pitch));
        for (int i = 0; i < WORD; i++)
            sum = sum * step + samples[i];
        if (cabs(sum) > best_level)
            best = pitch, best_level = cabs(sum);
    }
    return best;
}

/* Pieces may start anywhere, so a word is a run of steps with one pitch. */
static bool recognize_tones(ct_recognizer *recognizer, const float *samples, int64_t count,
                            ct_word_list *words) {
    int before = -1;
    for (int64_t start = 0; start + WORD <= count; start += WORD / 2) {
        int pitch = loudest_pitch(samples + start);
        ct_word word = {.text = spellings[CT_MAX(pitch, 0)],
                        .start = ct_time_from_samples(start, RATE),
                        .end = ct_time_from_samples(start + WORD, RATE)};
        if (pitch >= 0 && pitch == before)
            words->list.items[words->list.count - 1].end = word.end;
        else if (pitch >= 0 && !ct_words_add(words, word, recognizer->context->error))
            return false;
        before = pitch;
    }
    return true;
}

typedef struct {
    ct_error error;
    ct_model model;
    ct_recognizer recognizer;
    ct_transcriber transcriber;
    ct_annotation turns;
    ct_inputs inputs;
    float (*heard)[CHANNELS];
    int64_t count;
} meeting;

static void open_meeting(meeting *m, int seconds) {
    static const ct_recognizer_kind kind = {.recognize = recognize_tones};
    *m = (meeting){.model.features.sample_rate = RATE, .count = (int64_t)seconds * RATE};
    m->recognizer = (ct_recognizer){.kind = &kind,
                                    .context = ct_context_open(&(ct_device_options){.threads = 1}, &m->error),
                                    .model = &m->model,
                                    .piece_length = 30 * CT_SECOND};
    m->transcriber = (ct_transcriber){.recognizer = &m->recognizer, .turns = &m->turns, .error = &m->error};
    m->heard = calloc((size_t)m->count, sizeof *m->heard);
    ct_random random = {1};
    for (int64_t i = 0; i < m->count * CHANNELS; i++)
        m->heard[i / CHANNELS][i % CHANNELS] = (float)ct_random_uniform(&random, -0.002, 0.002);
}

/* Each word lasts 300 ms, and the next starts 500 ms after it. */
static void say(meeting *m, const char *speaker, double start, const char *text,
                const float gains[CHANNELS]) {
    int64_t first = lround(start * RATE), length = (int64_t)strlen(text);
    for (int64_t word = 0; word < length; word++)
        for (int i = 0; i < 3 * WORD; i++)
            for (int channel = 0; channel < CHANNELS; channel++)
                m->heard[first + 5 * WORD * word + i][channel] +=
                    gains[channel] * (float)(sin(turn_of(text[word] - 'a') * i) * sin(M_PI * i / (3 * WORD)));
    ct_annotation_add(&m->turns,
                      &(ct_named_segment){.recording = "talk",
                                          .speaker = speaker,
                                          .start = ct_time_from_seconds(start),
                                          .end = ct_time_from_seconds(start + 0.5 * (double)length - 0.2)},
                      &m->error);
}

static void record(meeting *m) {
    ct_audio_save(test_path("talk.wav"), m->heard[0], &(ct_audio_info){RATE, CHANNELS, m->count},
                  CT_AUDIO_FLOAT, &m->error);
    ct_inputs_add(&m->inputs, test_path("talk.wav"), &m->error);
    ct_annotation_sort(&m->turns, &m->error);
    assert_ok(&m->error);
}

static void close_meeting(meeting *m) {
    ct_context_close(m->recognizer.context);
    ct_annotation_free(&m->turns);
    ct_inputs_free(&m->inputs);
    free(m->heard);
}

static const char *said_by(const ct_word_list *words, int speaker) {
    char text[1000] = {0};
    for (size_t i = 0, length = 0; i < words->list.count && length + 1 < sizeof text; i++)
        if (words->list.items[i].speaker == speaker)
            text[length++] = words->list.items[i].text[0];
    return test_format("%s", text);
}

static const char *transcribe_array(meeting *m, ct_enhance_method method, const char *speaker) {
    ct_enhance_options options = ct_enhance_defaults(method);
    options.wpe = false; /* a steady tone is all echo to it */
    options.reference_channel = 0;
    ct_word_list words = {0};
    ct_transcribe_array(&m->transcriber, &m->inputs, 0, &(ct_array_choice){0}, &options, &words);
    assert_ok(&m->error);
    const char *text = said_by(&words, 1 + ct_map_find(&words.speakers, speaker));
    ct_words_free(&words);
    return text;
}

static void both_sides_of_an_overlap_are_transcribed(void **state) {
    (void)state;
    meeting m;
    open_meeting(&m, 12);
    say(&m, "ann", 0.5, "abcdefghabcdef", (float[]){0.3f, 0.2f, -0.2f});
    say(&m, "bob", 4.5, "cdefghabcdefgh", (float[]){0.15f, -0.2f, 0.1f});
    record(&m);
    assert_string_equal(transcribe_array(&m, CT_ENHANCE_GSS, "ann"), "abcdefghabcdef");
    assert_string_equal(transcribe_array(&m, CT_ENHANCE_GSS, "bob"), "cdefghabcdefgh");
    assert_string_equal(transcribe_array(&m, CT_ENHANCE_NONE, "bob"), "abcdefabcdefgh");
    close_meeting(&m);
}

static void a_long_turn_loses_and_repeats_no_word(void **state) {
    (void)state;
    char text[262] = {0};
    for (size_t i = 0; i + 1 < sizeof text; i++)
        text[i] = (char)('a' + i * 3 % PITCHES);
    meeting m;
    open_meeting(&m, 132);
    say(&m, "ann", 0.5, text, (float[]){0.3f, 0.2f, 0.1f});
    record(&m);
    assert_string_equal(transcribe_array(&m, CT_ENHANCE_NONE, "ann"), text);
    close_meeting(&m);
}

static void each_channel_of_a_call_is_a_speaker(void **state) {
    (void)state;
    meeting m;
    open_meeting(&m, 4);
    say(&m, "ann", 0.5, "abcd", (float[]){0.3f, 0, 0.3f});
    say(&m, "bob", 1.2, "hgfe", (float[]){0, 0.1f, 0});
    record(&m);
    ct_word_list words = {0}, doubled = {0};
    test_warnings();
    assert_true(ct_transcribe_channels(&m.transcriber, &m.inputs, 0,
                                       &(ct_array_choice){{0, 1}, .channel_count = 2}, &words));
    assert_string_equal(said_by(&words, 1), "abcd");
    assert_string_equal(said_by(&words, 2), "hgfe");
    for (size_t i = 0; i < words.list.count; i++)
        assert_true(words.list.items[i].shows_channel);
    assert_string_equal(test_warnings(), "");
    assert_true(ct_transcribe_channels(&m.transcriber, &m.inputs, 0,
                                       &(ct_array_choice){{0, 2}, .channel_count = 2}, &doubled));
    assert_contains(test_warnings(), "hold the same words");
    ct_words_free(&words);
    ct_words_free(&doubled);
    close_meeting(&m);
}

static void stereo_and_surround_sound_are_no_arrays(void **state) {
    (void)state;
    static const float silence[300];
    ct_error error = {0};
    for (int channels = 1; channels <= 3; channels++) {
        ct_audio_save(test_path("some.wav"), silence, &(ct_audio_info){RATE, channels, 100}, CT_AUDIO_PCM16,
                      &error);
        assert_int_equal(ct_seems_an_array(&(ct_input){.path = test_path("some.wav")}, &error),
                         channels == 3);
    }
    assert_exit(test_shell("mv some.wav film.MKV"), 0);
    assert_false(ct_seems_an_array(&(ct_input){.path = test_path("film.MKV")}, &error));
    assert_ok(&error);
}

static void flags_that_contradict_are_refused(void **state) {
    (void)state;
    static const char *const flags[] = {"--array --no-array", "--enhance gss --speaker-per-channel",
                                        "--speaker-per-channel --no-diarize"};
    for (size_t i = 0; i < CT_COUNT(flags); i++) {
        test_result result = test_shell("crosstalk transcribe talk.wav -m ./absent.safetensors %s", flags[i]);
        assert_exit(result, 2);
        assert_contains(result.err, "does not go with");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_sides_of_an_overlap_are_transcribed),
        cmocka_unit_test(a_long_turn_loses_and_repeats_no_word),
        cmocka_unit_test(each_channel_of_a_call_is_a_speaker),
        cmocka_unit_test(stereo_and_surround_sound_are_no_arrays),
        cmocka_unit_test(flags_that_contradict_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
