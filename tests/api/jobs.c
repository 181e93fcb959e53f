#include "tests/api/jobs.h"

#include <stdio.h>
#include <stdlib.h>

void api_shared_open(api_shared *shared, double seconds) {
    crosstalk_error error = {0};
    size_t count = (size_t)(seconds * API_RATE);
    *shared = (api_shared){.samples = api_bursts(count, API_RATE), .count = count};
    shared->pipeline = api_model(CROSSTALK_DIARIZATION, NULL, &error);
    shared->eend = api_model(CROSSTALK_DIARIZATION, "eend-retnet", &error);
    shared->surt = api_model(CROSSTALK_STREAMING, api_surt_file(), &error);
    shared->speech = api_speech(seconds, &error);
    assert_fine(&error);
}

void api_shared_close(api_shared *shared) {
    crosstalk_model_free(shared->pipeline);
    crosstalk_model_free(shared->eend);
    crosstalk_model_free(shared->surt);
    crosstalk_result_free(shared->speech);
    free(shared->samples);
}

static char *finish(crosstalk_result *result, crosstalk_audio *audio, crosstalk_error *error) {
    char *text = crosstalk_result_print(result, "stm", error);
    crosstalk_result_free(result);
    crosstalk_audio_free(audio);
    return text;
}

static char *detect(const api_shared *shared, crosstalk_worker *worker, crosstalk_error *error) {
    crosstalk_audio *audio = api_samples(shared->samples, shared->count, error);
    crosstalk_detect_options options = crosstalk_detect_defaults();
    options.threshold = 0.001;
    return finish(crosstalk_detect(worker, shared->pipeline, audio, &options, error), audio, error);
}

static char *diarize_with(const crosstalk_model *model, const api_shared *shared, crosstalk_worker *worker,
                          crosstalk_error *error) {
    crosstalk_audio *audio = api_samples(shared->samples, shared->count, error);
    crosstalk_diarize_options options = crosstalk_diarize_defaults();
    options.speech = shared->speech;
    options.min_speakers = options.max_speakers = 2;
    return finish(crosstalk_diarize(worker, model, audio, &options, error), audio, error);
}

static char *cluster(const api_shared *shared, crosstalk_worker *worker, crosstalk_error *error) {
    return diarize_with(shared->pipeline, shared, worker, error);
}

static char *eend(const api_shared *shared, crosstalk_worker *worker, crosstalk_error *error) {
    return diarize_with(shared->eend, shared, worker, error);
}

static char *transcribe(const api_shared *shared, crosstalk_worker *worker, crosstalk_error *error) {
    crosstalk_audio *audio = api_samples(shared->samples, shared->count, error);
    crosstalk_voices *voices = crosstalk_voices_new(shared->surt, error);
    crosstalk_voices_enroll(voices, worker, "Ada", audio, error);
    crosstalk_transcribe_options options = crosstalk_transcribe_defaults();
    options.voices = voices;
    crosstalk_result *result = crosstalk_transcribe(worker, shared->surt, audio, &options, error);
    crosstalk_voices_free(voices);
    return finish(result, audio, error);
}

static char *stream(const api_shared *shared, crosstalk_worker *worker, crosstalk_error *error) {
    (void)worker;
    crosstalk_stream_options options = crosstalk_stream_defaults();
    options.sample_rate = API_RATE;
    crosstalk_stream *live = crosstalk_stream_new(shared->surt, &options, error);
    crosstalk_result *words = api_stream(live, shared->samples, shared->count, 4000, error);
    crosstalk_stream_free(live);
    return finish(words, NULL, error);
}

static char *describe(double value, const crosstalk_error *error) {
    char *text = NULL;
    return error->status == CROSSTALK_OK && asprintf(&text, "%.17g", value) > 0 ? text : NULL;
}

static bool add_energy(void *sum, const crosstalk_piece *piece) {
    for (size_t i = 0; i < piece->count; i++)
        *(double *)sum += piece->samples[i] * piece->samples[i];
    return true;
}

static char *enhance(const api_shared *shared, crosstalk_worker *worker, crosstalk_error *error) {
    crosstalk_audio *audio = crosstalk_audio_new(error);
    crosstalk_audio_add_samples(audio, "talk", shared->samples, shared->count / 2, API_RATE / 2, 2, error);
    double energy = 0;
    crosstalk_enhance(worker, audio, shared->speech, NULL, add_energy, &energy, error);
    crosstalk_audio_free(audio);
    return describe(energy, error);
}

static char *score(const api_shared *shared, crosstalk_worker *worker, crosstalk_error *error) {
    (void)worker;
    crosstalk_result *guess = crosstalk_result_new(error);
    crosstalk_result_add(guess, "talk", 0.1, 0.2, "ann", "two words", error);
    double sum = 0;
    for (const char *const *metric = (const char *[]){"der", "jer", "cpwer", "orcwer", NULL}; *metric;
         metric++) {
        crosstalk_report *report = crosstalk_score(*metric, guess, shared->speech, NULL, error);
        sum += crosstalk_report_figure(report, NULL, "value");
        crosstalk_report_free(report);
    }
    crosstalk_result_free(guess);
    return describe(sum, error);
}

const api_job api_jobs[] = {
    {"detect", detect}, {"cluster", cluster}, {"eend", eend},  {"transcribe", transcribe},
    {"stream", stream}, {"enhance", enhance}, {"score", score}};
