/* Each job of the public API, against the command or a known answer. */
#include "api/handles.h"
#include "data/audio/audio.h"
#include "infer/transcribe/layout.h"
#include "tests/api/fixtures.h"
#include "tests/infer/array_scene.h"

#include <string.h>

enum { COUNT = 4 * API_RATE };

typedef struct {
    crosstalk_error error;
    crosstalk_worker *worker;
    crosstalk_model *diarizer, *surt;
    float *samples; /* as in talk.wav */
    crosstalk_audio *audio;
} fixture;

static int set_up(void **state) {
    fixture *f = *state = calloc(1, sizeof *f);
    f->worker = api_worker(&f->error);
    f->diarizer = api_model(CROSSTALK_DIARIZATION, NULL, &f->error);
    f->surt = api_model(CROSSTALK_TRANSCRIPTION, api_surt_file(), &f->error);
    f->samples = api_bursts(COUNT, API_RATE);
    f->audio = api_samples(f->samples, COUNT, &f->error);
    api_bursts_file("talk.wav", COUNT);
    assert_fine(&f->error);
    return 0;
}

static int tear_down(void **state) {
    fixture *f = *state;
    crosstalk_audio_free(f->audio);
    crosstalk_model_free(f->surt);
    crosstalk_model_free(f->diarizer);
    crosstalk_worker_free(f->worker);
    free(f->samples);
    free(f);
    return 0;
}

static double score(const char *metric, const crosstalk_result *reference, const crosstalk_result *hypothesis,
                    double collar) {
    crosstalk_score_options options = crosstalk_score_defaults();
    options.collar = collar;
    crosstalk_report *report = crosstalk_score(metric, reference, hypothesis, &options, NULL);
    double value = crosstalk_report_figure(report, NULL, "value");
    crosstalk_report_free(report);
    return value;
}

static void a_model_tells_what_it_is(void **state) {
    fixture *f = *state;
    assert_string_equal(crosstalk_model_kind(f->surt), "surt");
    assert_int_equal(crosstalk_model_sample_rate(f->surt), 8000);
    assert_true(crosstalk_model_can(f->surt, CROSSTALK_STREAMING));
    assert_false(crosstalk_model_can(f->surt, CROSSTALK_DIARIZATION));
    assert_true(crosstalk_model_can(f->diarizer, CROSSTALK_DETECTION));
    assert_false(crosstalk_model_can(f->diarizer, CROSSTALK_TRANSCRIPTION));
}

static void samples_in_memory_give_what_their_file_does(void **state) {
    fixture *f = *state;
    crosstalk_diarize_options options = crosstalk_diarize_defaults();
    crosstalk_result *speech = api_speech(4, &f->error);
    options.speech = speech;
    options.min_speakers = options.max_speakers = 2;
    crosstalk_result_write(speech, test_path("speech.rttm"), NULL, &f->error);
    const char *turns =
        api_text(crosstalk_diarize(f->worker, f->diarizer, f->audio, &options, &f->error), NULL);
    assert_contains(turns, "speaker2");
    assert_string_equal(
        turns,
        test_shell("crosstalk diarize talk.wav --speech speech.rttm --num-speakers 2 --threads 1").out);
    crosstalk_result_free(speech);
}

static void decoding_mixes_and_resamples(void **state) {
    fixture *f = *state;
    static float stereo[8000][2];
    for (int i = 0; i < 8000; i++)
        stereo[i][1] = (float)sin(i * 0.2);
    crosstalk_audio *audio = api_file(test_path("talk.wav"), &f->error);
    crosstalk_audio_add_samples(audio, "tone", stereo[0], 8000, 8000, 2, &f->error);
    assert_string_equal(crosstalk_audio_id(audio, 1), "tone");
    assert_string_equal(crosstalk_audio_path(audio, 0), test_path("talk.wav"));
    assert_null(crosstalk_audio_path(audio, 1));
    size_t count;
    float *samples = crosstalk_audio_decode(audio, 1, 96000, &count, &f->error);
    assert_int_equal(count, 96000);
    for (size_t i = 10000; i < 90000; i += 997)
        assert_near(samples[i], sin((double)i * 0.2 / 12) / 2, 1e-3);
    crosstalk_free(samples);
    crosstalk_audio_free(audio);
}

static void a_transcript_is_written_as_the_command_writes_it(void **state) {
    fixture *f = *state;
    crosstalk_result *result = crosstalk_transcribe(f->worker, f->surt, f->audio, NULL, &f->error);
    assert_fine(&f->error);
    size_t count = crosstalk_result_word_count(result);
    assert_true(count > crosstalk_result_segment_count(result));
    for (size_t i = 1; i < count; i++)
        assert_true(crosstalk_result_word(result, i - 1).start <= crosstalk_result_word(result, i).start);
    assert_null(crosstalk_result_word(result, count).recording);
    for (const char *const *name = (const char *[]){"talk.srt", "talk.json", "talk.stm", NULL}; *name;
         name++) {
        assert_int_equal(crosstalk_result_write(result, test_path(*name), NULL, NULL), CROSSTALK_OK);
        assert_exit(
            test_shell("crosstalk transcribe talk.wav -m surt.safetensors --threads 1 -o by-command/%s",
                       *name),
            0);
        assert_string_equal(test_read(test_path(*name)),
                            test_read(test_path(test_format("by-command/%s", *name))));
    }
    crosstalk_result_free(result);
}

static void speakers_come_from_turns_a_diarizer_or_channels(void **state) {
    fixture *f = *state;
    crosstalk_result *speech = api_speech(4, &f->error);
    crosstalk_transcribe_options options = crosstalk_transcribe_defaults();
    options.turns = speech;
    assert_contains(api_text(crosstalk_transcribe(f->worker, f->surt, f->audio, &options, &f->error), "stm"),
                    "somebody");

    crosstalk_diarize_options alone = crosstalk_diarize_defaults();
    alone.speech = speech;
    alone.max_speakers = 1;
    options.diarizer = f->diarizer;
    options.diarize = &alone;
    assert_null(crosstalk_transcribe(f->worker, f->surt, f->audio, &options, &f->error));
    assert_refused(&f->error, CROSSTALK_ERROR_USAGE, "choose one");
    options.turns = NULL;
    const char *text =
        api_text(crosstalk_transcribe(f->worker, f->surt, f->audio, &options, &f->error), "stm");
    assert_true(strstr(text, "speaker1") && !strstr(text, "speaker2"));

    crosstalk_audio *call = crosstalk_audio_new(&f->error);
    crosstalk_audio_add_samples(call, "talk", f->samples, COUNT / 2, API_RATE / 2, 2, &f->error);
    options = crosstalk_transcribe_defaults();
    options.channels = CROSSTALK_CHANNELS_SPEAKERS;
    text = api_text(crosstalk_transcribe(f->worker, f->surt, call, &options, &f->error), "stm");
    assert_contains(text, " speaker1 ");
    assert_contains(text, " speaker2 ");
    options.channels = CROSSTALK_CHANNELS_ARRAY;
    options.turns = speech;
    assert_contains(api_text(crosstalk_transcribe(f->worker, f->surt, call, &options, &f->error), "stm"),
                    "somebody");
    crosstalk_audio_free(call);
    crosstalk_result_free(speech);
}

static const char *words_of(const char *ctm) {
    const char *words = test_shell("cut -d' ' -f3,5,8 %s | sort", ctm).out;
    assert_contains(words, " speaker");
    return words;
}

static void a_stream_gives_the_words_of_the_file_in_blocks_of_any_size(void **state) {
    fixture *f = *state;
    crosstalk_result *whole = crosstalk_transcribe(f->worker, f->surt, f->audio, NULL, &f->error);
    crosstalk_result_write(whole, test_path("whole.ctm"), "ctm-speakers", &f->error);
    crosstalk_stream_options options = crosstalk_stream_defaults();
    options.sample_rate = API_RATE;
    for (size_t block = 7; block < (size_t)10 * COUNT; block *= 41) {
        crosstalk_stream *stream = crosstalk_stream_new(f->surt, &options, &f->error);
        crosstalk_stream_feed(stream, (float[]){0, NAN}, 2, &f->error);
        assert_refused(&f->error, CROSSTALK_ERROR_INPUT, "sample 1 is NaN");
        crosstalk_result *words = api_stream(stream, f->samples, COUNT, block, &f->error);
        crosstalk_result_write(words, test_path("live.ctm"), "ctm-speakers", &f->error);
        assert_string_equal(words_of("live.ctm"), words_of("whole.ctm"));
        crosstalk_stream_feed(stream, f->samples, 1, &f->error);
        assert_refused(&f->error, CROSSTALK_ERROR_USAGE, "has finished");
        crosstalk_result_free(words);
        crosstalk_stream_free(stream);
    }
    crosstalk_result_free(whole);
}

static void a_stream_names_enrolled_speakers(void **state) {
    fixture *f = *state;
    crosstalk_stream *stream = crosstalk_stream_new(f->surt, NULL, &f->error);
    for (const char *const *name = (const char *[]){"Ada", "Adb", "Adc", "Ada", NULL}; *name; name++)
        crosstalk_stream_enroll(stream, *name, f->samples, 8000, &f->error);
    assert_refused(&f->error, CROSSTALK_ERROR_USAGE, "enrolled already");
    crosstalk_stream_enroll(stream, "speaker2", f->samples, 8000, &f->error);
    assert_refused(&f->error, CROSSTALK_ERROR_USAGE, "choose a name");
    const char *text = api_text(api_stream(stream, f->samples, COUNT / 2, 800, &f->error), "stm");
    assert_true(strstr(text, " Ad") && !strstr(text, "speaker"));
    crosstalk_stream_free(stream);
}

typedef struct {
    const array_scene *scene;
    double sisdr[2];
    int pieces;
} listener;

static bool listen(void *user, const crosstalk_piece *piece) {
    listener *self = user;
    int speaker = strcmp(piece->turn.speaker, "bob") == 0;
    const float *clean = self->scene->clean[speaker] + lround(piece->start * piece->sample_rate);
    self->sisdr[speaker] =
        crosstalk_score_samples("sisdr", clean, piece->samples, piece->count, piece->sample_rate, NULL);
    self->pieces++;
    return piece->is_last && piece->channel_count == 1 && piece->start == piece->turn.start &&
           !piece->fallback;
}

static void enhancement_pulls_speakers_out_of_samples(void **state) {
    fixture *f = *state;
    array_scene *scene = test_scene(1, 0, 0.001);
    crosstalk_audio *audio = crosstalk_audio_new(&f->error);
    crosstalk_audio_add_samples(audio, "talk", scene->heard[0], SCENE_SAMPLES, SCENE_RATE, SCENE_CHANNELS,
                                &f->error);
    crosstalk_result *turns = crosstalk_result_read(test_write("turns.rttm", SCENE_TURNS), NULL, &f->error);
    crosstalk_enhance_options options = crosstalk_enhance_defaults();
    options.reference_channel = 0;
    listener enhanced = {.scene = scene}, raw = enhanced, whole = enhanced;
    crosstalk_enhance(f->worker, audio, turns, &options, listen, &enhanced, &f->error);
    options.method = "none";
    crosstalk_enhance(f->worker, audio, turns, &options, listen, &raw, &f->error);
    crosstalk_enhance(f->worker, audio, NULL, &options, listen, &whole, &f->error);
    assert_fine(&f->error);
    assert_true(enhanced.pieces == 2 && whole.pieces == 1);
    assert_true(enhanced.sisdr[0] > raw.sisdr[0] + 3 && enhanced.sisdr[1] > raw.sisdr[1] + 3);
    assert_near(
        crosstalk_score_samples("stoi", scene->clean[0], scene->clean[0], SCENE_SAMPLES, SCENE_RATE, NULL), 1,
        1e-4);

    options = crosstalk_enhance_defaults();
    options.method = "wpe"; /* keeps all channels, and so the listener cancels */
    crosstalk_enhance(f->worker, audio, turns, &options, listen, &raw, &f->error);
    assert_refused(&f->error, CROSSTALK_ERROR_CANCELLED, "interrupted");
    crosstalk_result_free(turns);
    crosstalk_audio_free(audio);
    free(scene);
}

static void results_of_ones_own_are_scored(void **state) {
    crosstalk_error *error = &((fixture *)*state)->error;
    crosstalk_result *reference = crosstalk_result_new(error), *hypothesis = crosstalk_result_new(error);
    crosstalk_result_add(reference, "b", 0, 10, "ann", "one two three four", error);
    crosstalk_result_add(reference, "a", 0, 10, "ann", "five", error);
    crosstalk_result_add(hypothesis, "a", 0, 10, "x", "five", error);
    crosstalk_result_add(hypothesis, "b", 0, 6, "x", "one two three", error);
    crosstalk_score_options options = crosstalk_score_defaults();
    options.interval = true;
    crosstalk_report *turns = crosstalk_score("der", reference, hypothesis, &options, error);
    crosstalk_report *words = crosstalk_score("cpwer", reference, hypothesis, NULL, error);
    assert_fine(error);
    assert_near(crosstalk_report_figure(turns, NULL, "value"), 0.2, 1e-9);
    assert_near(crosstalk_report_figure(turns, "b", "value"), 0.4, 1e-9);
    assert_near(crosstalk_report_figure(turns, NULL, "ci_high"), 0.4, 1e-9);
    assert_near(crosstalk_report_figure(words, NULL, "deletions"), 1, 0);
    assert_true(isnan(crosstalk_report_figure(turns, "c", "value")) &&
                isnan(crosstalk_report_figure(turns, NULL, "x")));
    assert_string_equal(crosstalk_result_segment(reference, 0).recording, "b"); /* scoring changed nothing */
    crosstalk_report_write(words, test_path("report.json.gz"), true, error);
    assert_contains(test_shell("gzip -dc report.json.gz").out, "\"value\": 0.2");
    assert_null(crosstalk_score("sisdr", reference, hypothesis, NULL, error));
    assert_refused(error, CROSSTALK_ERROR_USAGE, "crosstalk_score_files");
    crosstalk_report_free(turns);
    crosstalk_report_free(words);
    crosstalk_result_free(reference);
    crosstalk_result_free(hypothesis);
}

/* Each person is enrolled from their longest turn. */
static void enroll_all(fixture *f, crosstalk_voices *voices, const crosstalk_result *reference,
                       const float *samples) {
    for (size_t i = 0; i < crosstalk_result_segment_count(reference); i++) {
        crosstalk_segment turn = crosstalk_result_segment(reference, i);
        bool is_longest = true;
        for (size_t j = 0; j < crosstalk_result_segment_count(reference); j++) {
            crosstalk_segment other = crosstalk_result_segment(reference, j);
            is_longest &=
                strcmp(other.speaker, turn.speaker) != 0 || other.end - other.start <= turn.end - turn.start;
        }
        crosstalk_audio *audio = api_samples(samples + lround(turn.start * API_RATE),
                                             (size_t)((turn.end - turn.start) * API_RATE), &f->error);
        if (is_longest)
            crosstalk_voices_enroll(voices, f->worker, turn.speaker, audio, &f->error);
        crosstalk_audio_free(audio);
    }
}

static void real_speech_is_detected_diarized_and_named(void **state) {
    fixture *f = *state;
    crosstalk_audio *pairs = api_file(test_data("eval/pairs"), &f->error);
    size_t count;
    float *samples = crosstalk_audio_decode(pairs, 0, API_RATE, &count, &f->error);
    crosstalk_audio *audio = api_samples(samples, count, &f->error);
    const char *id = crosstalk_audio_id(pairs, 0);
    test_shell("sed -n 's/ %s / talk /p' %s >ref.rttm", id, test_data("eval/pairs/ref.rttm"));
    crosstalk_result *reference = crosstalk_result_read(test_path("ref.rttm"), NULL, &f->error);
    crosstalk_result *speech = crosstalk_detect(f->worker, f->diarizer, audio, NULL, &f->error);
    crosstalk_report *report = crosstalk_score("detection", reference, speech, NULL, &f->error);
    assert_fine(&f->error);
    assert_true(crosstalk_report_figure(report, NULL, "value") < 0.15);

    crosstalk_voices *voices = crosstalk_voices_new(f->diarizer, &f->error);
    enroll_all(f, voices, reference, samples);
    crosstalk_diarize_options options = crosstalk_diarize_defaults();
    options.voices = voices;
    options.min_speakers = options.max_speakers = 2;
    crosstalk_result *turns = crosstalk_diarize(f->worker, f->diarizer, audio, &options, &f->error);
    assert_fine(&f->error);
    assert_true(score("der", reference, turns, 0.25) < 0.2);
    assert_string_equal(crosstalk_result_segment(turns, 0).speaker,
                        crosstalk_result_segment(reference, 0).speaker);
    crosstalk_result_free(turns);
    crosstalk_voices_free(voices);
    crosstalk_report_free(report);
    crosstalk_result_free(speech);
    crosstalk_result_free(reference);
    crosstalk_audio_free(audio);
    crosstalk_audio_free(pairs);
    crosstalk_free(samples);
}

/* The random model says the same word over and over, which leaves WDER no way to tell whose it is. */
static crosstalk_result *transcript_of_distinct_words(fixture *f) {
    crosstalk_result *result = crosstalk_transcribe(f->worker, f->surt, f->audio, NULL, &f->error);
    ct_word_list words = {0};
    ct_error error = {0};
    for (size_t i = 0; i < result->words.segments.count; i++) {
        const ct_segment *word = &result->words.segments.items[i];
        ct_words_add(&words,
                     (ct_word){test_format("w%zu", i), word->start, word->end, 1, word->speaker + 1,
                               word->channel, true},
                     &error);
    }
    ct_annotation_free(&result->segments);
    ct_annotation_free(&result->words);
    ct_lay_out_words(&words, &(ct_layout){.segmenting = CT_BY_UTTERANCE}, "talk", &result->segments, &error);
    ct_lay_out_words(&words, &(ct_layout){.segmenting = CT_BY_WORD}, "talk", &result->words, &error);
    ct_annotation_sort(&result->segments, &error);
    assert_ok(&error);
    ct_words_free(&words);
    return result;
}

static void a_transcript_with_overlap_is_perfect_against_itself(void **state) {
    fixture *f = *state;
    crosstalk_result *result = transcript_of_distinct_words(f);
    assert_true(crosstalk_result_segment(result, 1).start < crosstalk_result_segment(result, 0).end);
    static const char *const rates[] = {"der",           "jer",      "detection", "wer",    "cer",
                                        "cpwer",         "cpwer-us", "tcpwer",    "orcwer", "tcorcwer",
                                        "greedy-orcwer", "wder",     "leakage"};
    for (size_t i = 0; i < CT_COUNT(rates); i++)
        assert_string_equal(test_format("%s %g", rates[i], score(rates[i], result, result, 0.01)),
                            test_format("%s 0", rates[i]));
    assert_near(score("overlap", result, result, 0), 1, 0);
    assert_near(score("changes", result, result, 0.01), 1, 0);

    /* A file of utterances has lost the times of their words. */
    crosstalk_result_write(result, test_path("utterances.stm"), NULL, &f->error);
    crosstalk_result *read = crosstalk_result_read(test_path("utterances.stm"), NULL, &f->error);
    assert_near(score("cpwer", read, result, 0), 0, 0);
    assert_true(score("tcpwer", read, result, 0.01) > 0);
    crosstalk_result_free(read);
    crosstalk_result_free(result);
}

static void a_figure_is_found_by_either_spelling_of_an_id(void **state) {
    crosstalk_error *error = &((fixture *)*state)->error;
    crosstalk_result *own = crosstalk_result_new(error);
    crosstalk_result_add(own, "my rec", 0, 1, "ann", NULL, error);
    crosstalk_result_write(own, test_path("spaced.rttm"), NULL, error);
    crosstalk_result *read = crosstalk_result_read(test_path("spaced.rttm"), NULL, error);
    crosstalk_report *report = crosstalk_score("der", read, own, NULL, error);
    assert_near(crosstalk_report_figure(report, "my rec", "value"), 0, 0);
    assert_near(crosstalk_report_figure(report, "my_rec", "value"), 0, 0);
    assert_true(isnan(crosstalk_report_figure(report, "my", "value")));
    crosstalk_report_free(report);
    crosstalk_result_free(read);
    crosstalk_result_free(own);
}

static void a_transcription_names_voices_and_keeps_channels(void **state) {
    fixture *f = *state;
    crosstalk_voices *voices = crosstalk_voices_new(f->surt, &f->error);
    for (const char *const *name = (const char *[]){"Ada", "Adb", "Adc", "Add", NULL}; *name; name++)
        crosstalk_voices_enroll(voices, f->worker, *name, f->audio, &f->error);
    assert_refused(&f->error, CROSSTALK_ERROR_LIMIT, "tells 3 speakers apart");
    crosstalk_transcribe_options options = crosstalk_transcribe_defaults();
    options.voices = voices;
    options.no_prefix = true;
    crosstalk_result *result = crosstalk_transcribe(f->worker, f->surt, f->audio, &options, &f->error);
    assert_fine(&f->error);
    int channels = 0;
    for (size_t i = 0; i < crosstalk_result_word_count(result); i++) {
        assert_contains(crosstalk_result_word(result, i).speaker, "Ad");
        channels |= 1 << crosstalk_result_word(result, i).channel;
    }
    assert_int_equal(channels, 3);
    options.diarizer = f->diarizer;
    assert_null(crosstalk_transcribe(f->worker, f->surt, f->audio, &options, &f->error));
    assert_refused(&f->error, CROSSTALK_ERROR_USAGE, "a diarizer has its own");
    crosstalk_result_free(result);
    crosstalk_voices_free(voices);
}

/* Through the command, as only a new process can choose the portable kernels, which round on any CPU. */
static void a_model_runs_in_the_precision_that_is_asked_for(void **state) {
    (void)state;
    const char *command =
        "CROSSTALK_ISA=portable crosstalk vad talk.wav --threshold 0.001 --threads 1 --format seglst";
    const char *exact = test_shell("%s --precision fp32", command).out;
    assert_contains(exact, "confidence");
    test_result rounded = test_shell("%s --precision int8", command);
    assert_exit(rounded, 0);
    assert_string_not_equal(rounded.out, exact);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_model_tells_what_it_is),
        cmocka_unit_test(samples_in_memory_give_what_their_file_does),
        cmocka_unit_test(decoding_mixes_and_resamples),
        cmocka_unit_test(a_transcript_is_written_as_the_command_writes_it),
        cmocka_unit_test(speakers_come_from_turns_a_diarizer_or_channels),
        cmocka_unit_test(a_stream_gives_the_words_of_the_file_in_blocks_of_any_size),
        cmocka_unit_test(a_stream_names_enrolled_speakers),
        cmocka_unit_test(enhancement_pulls_speakers_out_of_samples),
        cmocka_unit_test(results_of_ones_own_are_scored),
        cmocka_unit_test(real_speech_is_detected_diarized_and_named),
        cmocka_unit_test(a_transcript_with_overlap_is_perfect_against_itself),
        cmocka_unit_test(a_figure_is_found_by_either_spelling_of_an_id),
        cmocka_unit_test(a_transcription_names_voices_and_keeps_channels),
        cmocka_unit_test(a_model_runs_in_the_precision_that_is_asked_for),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
