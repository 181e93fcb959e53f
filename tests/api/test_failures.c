/* Wrong calls, bad recordings, cancelling, and what the program around the library may do to it. */
#include "tests/api/fixtures.h"

#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define USAGE CROSSTALK_ERROR_USAGE

static void the_first_error_sticks(void **state) {
    (void)state;
    crosstalk_error error = {0};
    assert_null(api_model(CROSSTALK_DETECTION, "absent.safetensors", &error));
    assert_null(api_worker(&error));
    assert_null(crosstalk_detect(NULL, NULL, NULL, NULL, &error));
    assert_int_equal(crosstalk_result_write(NULL, "-", NULL, &error), error.status);
    assert_contains(error.message, "absent.safetensors");
    assert_int_equal(crosstalk_result_write(NULL, "-", NULL, NULL), USAGE);
    assert_string_equal(crosstalk_status_name(CROSSTALK_ERROR_CANCELLED), "cancelled");
    assert_string_equal(crosstalk_status_name((crosstalk_status)99), "unknown");
    assert_string_equal(crosstalk_version(), CROSSTALK_VERSION);
}

static void wrong_models_are_refused(void **state) {
    (void)state;
    crosstalk_error error = {0};
    assert_null(api_model((crosstalk_job)0, NULL, &error));
    assert_refused(&error, USAGE, "no job 0");
    assert_null(api_model(CROSSTALK_STREAMING, NULL, &error));
    assert_refused(&error, USAGE, "no default model");
    assert_null(api_model(CROSSTALK_DETECTION, api_surt_file(), &error));
    assert_refused(&error, CROSSTALK_ERROR_INPUT, "does not detect speech");
    assert_null(api_model(CROSSTALK_DIARIZATION, api_surt_file(), &error));
    assert_refused(&error, CROSSTALK_ERROR_INPUT, "neither diarizes");
    assert_null(api_model(CROSSTALK_STREAMING, "eend-retnet", &error));
    assert_refused(&error, CROSSTALK_ERROR_INPUT, "cannot stream");
    assert_null(api_model(CROSSTALK_TRANSCRIPTION, "eend-retnet", &error));
    assert_refused(&error, CROSSTALK_ERROR_INPUT, "does not recognise words");
    crosstalk_model_options options = crosstalk_model_defaults();
    options.precision = "int4";
    assert_null(crosstalk_model_load(CROSSTALK_DETECTION, NULL, &options, &error));
    assert_refused(&error, USAGE, "precision");
    assert_null(crosstalk_model_load(CROSSTALK_DETECTION, NULL, &(crosstalk_model_options){0}, &error));
    assert_refused(&error, USAGE, "must start from crosstalk_model_defaults()");
}

static void wrong_calls_are_refused(void **state) {
    (void)state;
    crosstalk_error error = {0};
    crosstalk_worker *worker = api_worker(&error);
    crosstalk_model *model = api_model(CROSSTALK_DETECTION, NULL, &error);
    crosstalk_audio *audio = crosstalk_audio_new(&error);
    float samples[1600] = {[800] = NAN};
    crosstalk_detect(worker, model, audio, NULL, &error);
    assert_refused(&error, USAGE, "holds no recording");
    crosstalk_audio_add_samples(audio, "a", samples, 1600, 16, 1, &error);
    assert_refused(&error, USAGE, "16 Hz");
    crosstalk_audio_add_samples(audio, "a", samples, 1600, API_RATE, 0, &error);
    assert_refused(&error, USAGE, "channels, not 0");
    crosstalk_audio_add_samples(audio, "a", samples, SIZE_MAX, API_RATE, 1, &error);
    assert_refused(&error, CROSSTALK_ERROR_LIMIT, "past the limit");
    for (int i = 0; i < 2; i++)
        crosstalk_audio_add_samples(audio, "a", samples, 1600, API_RATE, 1, &error);
    assert_refused(&error, CROSSTALK_ERROR_INPUT, "the id \"a\"");
    crosstalk_detect(worker, NULL, audio, NULL, &error);
    assert_refused(&error, USAGE, "crosstalk_detect: model is NULL");
    crosstalk_diarize(worker, model, audio, NULL, &error);
    assert_refused(&error, USAGE, "not loaded for diarization");
    crosstalk_detect_options options = crosstalk_detect_defaults();
    options.padding = -1;
    crosstalk_detect(worker, model, audio, &options, &error);
    assert_refused(&error, USAGE, "padding takes");
    crosstalk_detect(worker, model, audio, NULL, &error);
    assert_refused(&error, CROSSTALK_ERROR_INPUT, "a: the sample at 0.050 s is NaN");
    crosstalk_score_samples("nonsense", samples, samples, 0, API_RATE, &error);
    assert_refused(&error, USAGE, "nonsense");
    crosstalk_score_samples("sisdr", samples, samples, 0, API_RATE, &error);
    assert_refused(&error, USAGE, "no samples");
    crosstalk_result_free(api_speech(NAN, &error));
    assert_refused(&error, USAGE, "cannot run from 0 s to nan s");
    crosstalk_audio_free(audio);
    crosstalk_model_free(model);
    crosstalk_worker_free(worker);
}

typedef struct {
    int calls, cancel_at; /* 0 never cancels */
    double done;
    const char *skipped;
} watcher;

static bool watch(void *user, double done) {
    watcher *self = user;
    assert_true(done >= self->done && done <= 1);
    self->done = done;
    return ++self->calls != self->cancel_at;
}

static bool note_skipped(void *user, const char *recording, const char *message) {
    ((watcher *)user)->skipped = test_format("%s|%s", recording, message);
    return true;
}

static crosstalk_worker *watched_worker(watcher *user) {
    crosstalk_worker_options options = crosstalk_worker_defaults();
    options.threads = 1;
    options.progress = watch;
    options.skip = note_skipped;
    options.user = user;
    return crosstalk_worker_new(&options, NULL);
}

typedef crosstalk_result *job(crosstalk_worker *, const crosstalk_model *, crosstalk_audio *,
                              crosstalk_error *);

static crosstalk_result *detect(crosstalk_worker *worker, const crosstalk_model *model,
                                crosstalk_audio *audio, crosstalk_error *error) {
    return crosstalk_detect(worker, model, audio, NULL, error);
}

static crosstalk_result *diarize(crosstalk_worker *worker, const crosstalk_model *model,
                                 crosstalk_audio *audio, crosstalk_error *error) {
    return crosstalk_diarize(worker, model, audio, NULL, error);
}

static crosstalk_result *transcribe(crosstalk_worker *worker, const crosstalk_model *model,
                                    crosstalk_audio *audio, crosstalk_error *error) {
    return crosstalk_transcribe(worker, model, audio, NULL, error);
}

/* Cancels at each report in turn, saying so only once. */
static void check_cancelling(job *run, crosstalk_job kind, const char *name) {
    crosstalk_error error = {0};
    watcher user = {0};
    crosstalk_worker *worker = watched_worker(&user);
    crosstalk_model *model = api_model(kind, name, &error);
    crosstalk_audio *audio = api_file(api_bursts_file("talk.wav", API_RATE), &error);
    const char *expected = api_text(run(worker, model, audio, &error), "seglst");
    assert_true(user.calls > 2 && user.done == 1);
    for (int at = user.calls; at > 0; at--) {
        user = (watcher){.cancel_at = at};
        assert_null(run(worker, model, audio, &error));
        assert_refused(&error, CROSSTALK_ERROR_CANCELLED, "interrupted");
        assert_int_equal(user.calls, at);
    }
    user = (watcher){0};
    assert_string_equal(api_text(run(worker, model, audio, &error), "seglst"), expected);
    crosstalk_audio_free(audio);
    crosstalk_model_free(model);
    crosstalk_worker_free(worker);
}

static void a_callback_cancels_and_the_worker_goes_on(void **state) {
    (void)state;
    check_cancelling(detect, CROSSTALK_DETECTION, NULL);
    check_cancelling(diarize, CROSSTALK_DIARIZATION, NULL);
    check_cancelling(diarize, CROSSTALK_DIARIZATION, "eend-retnet");
    check_cancelling(transcribe, CROSSTALK_TRANSCRIPTION, api_surt_file());
}

static void a_bad_recording_fails_the_call_unless_it_is_skipped(void **state) {
    (void)state;
    crosstalk_error error = {0};
    watcher user = {0};
    crosstalk_worker *strict = api_worker(&error), *lenient = watched_worker(&user);
    crosstalk_model *model = api_model(CROSSTALK_TRANSCRIPTION, api_surt_file(), &error);
    crosstalk_audio *audio = api_file(test_write("bad.wav", ""), &error);
    crosstalk_audio_add_path(audio, api_bursts_file("good.wav", API_RATE), &error);
    assert_null(transcribe(strict, model, audio, &error));
    assert_refused(&error, CROSSTALK_ERROR_INPUT, "bad.wav: the file is empty");
    assert_contains(api_text(transcribe(lenient, model, audio, &error), "stm"), "good ");
    assert_contains(user.skipped, "bad|");
    crosstalk_audio_free(audio);
    crosstalk_model_free(model);
    crosstalk_worker_free(strict);
    crosstalk_worker_free(lenient);
}

static void keep_warning(void *user, bool is_warning, const char *message) {
    if (is_warning)
        *(const char **)user = test_format("%s", message);
}

static void warnings_go_to_the_log(void **state) {
    (void)state;
    const char *warning = NULL;
    crosstalk_result *speech = api_speech(1, NULL), *empty = crosstalk_result_new(NULL);
    crosstalk_set_log(keep_warning, (void *)&warning);
    crosstalk_report_free(crosstalk_score("der", speech, empty, NULL, NULL));
    assert_contains(warning, "not in the hypothesis");
    warning = NULL;
    crosstalk_set_log(NULL, NULL);
    crosstalk_report_free(crosstalk_score("der", speech, empty, NULL, NULL));
    assert_null(warning);
    crosstalk_result_free(speech);
    crosstalk_result_free(empty);
}

/* A locale of numbers alone, made here as few machines have one with a decimal comma. */
static void a_decimal_comma_in_the_program_stays_out_of_our_files(void **state) {
    (void)state;
    test_write("comma.def",
               "LC_NUMERIC\ndecimal_point \",\"\nthousands_sep \"\"\ngrouping -1\nEND LC_NUMERIC\n");
    test_write("ascii.map", "<code_set_name> ANSI_X3.4-1968\nCHARMAP\n<U002C> \\x2c\nEND CHARMAP\n");
    test_shell("localedef -c -i ./comma.def -f ./ascii.map ./comma");
    setenv("LOCPATH", test_path(""), true);
    if (!setlocale(LC_NUMERIC, "comma"))
        skip();
    crosstalk_result *speech = api_speech(1.5, NULL);
    crosstalk_report *report = crosstalk_score("der", speech, speech, NULL, NULL);
    crosstalk_report_write(report, test_path("report.txt"), false, NULL);
    assert_contains(test_read(test_path("report.txt")), "0.00");
    assert_string_equal(test_format("%.1f", 1.5), "1,5");
    crosstalk_report_free(report);
    crosstalk_result_free(speech);
    setlocale(LC_NUMERIC, "C");
}

static void a_folder_is_added_whole_or_not_at_all(void **state) {
    (void)state;
    crosstalk_error error = {0};
    test_shell("mkdir folder && touch folder/a.wav folder/b.wav");
    crosstalk_audio *audio = api_file("b.wav", &error);
    crosstalk_audio_add_path(audio, test_path("folder"), &error);
    assert_refused(&error, CROSSTALK_ERROR_INPUT, "the id \"b\"");
    assert_int_equal(crosstalk_audio_count(audio), 1);
    assert_int_equal(crosstalk_audio_add_path(audio, "a.wav", NULL), CROSSTALK_OK);
    assert_int_equal(crosstalk_audio_add_path(audio, "b.wav", NULL), CROSSTALK_ERROR_INPUT);
    crosstalk_audio_free(audio);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_error_sticks),
        cmocka_unit_test(wrong_models_are_refused),
        cmocka_unit_test(wrong_calls_are_refused),
        cmocka_unit_test(a_callback_cancels_and_the_worker_goes_on),
        cmocka_unit_test(a_bad_recording_fails_the_call_unless_it_is_skipped),
        cmocka_unit_test(warnings_go_to_the_log),
        cmocka_unit_test(a_decimal_comma_in_the_program_stays_out_of_our_files),
        cmocka_unit_test(a_folder_is_added_whole_or_not_at_all),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
