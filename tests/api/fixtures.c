#include "tests/api/fixtures.h"

#include "base/file.h"
#include "checkpoints/model_file.h"
#include "tests/data/signals.h"
#include "tests/models/surt.h"

const char *api_surt_file(void) {
    const char *path = test_path("surt.safetensors");
    if (ct_path_exists(path))
        return path;
    ct_error error = {0};
    ct_context *context = ct_context_open(&(ct_device_options){.threads = 1}, &error);
    ct_model *model = test_transducer(
        context, TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS, "model: {speaker: {group_seconds: 2}}"), 7);
    ct_parameter_named(&model->parameters, "joiner.output.bias")->value.data[0] -= 2; /* fewer blanks */
    ct_model_save(model, model->parameters.flat.data, CT_STORE_F32, path, &error);
    assert_ok(&error);
    ct_model_free(model);
    ct_context_close(context);
    return path;
}

float *api_bursts(size_t count, int sample_rate) {
    float *samples = test_noise(1, 0.3, (int64_t)count), level = 0;
    ct_random random = {2};
    for (size_t i = 0; i < count; i++) {
        level = i % (size_t)(sample_rate / 10) ? level : (float)pow(10, ct_random_uniform(&random, -2.5, 0));
        samples[i] *= level;
    }
    return samples;
}

const char *api_bursts_file(const char *name, size_t count) {
    return test_save_audio(name, api_bursts(count, API_RATE), API_RATE, (int64_t)count);
}

crosstalk_worker *api_worker(crosstalk_error *error) {
    crosstalk_worker_options options = crosstalk_worker_defaults();
    options.threads = 1;
    return crosstalk_worker_new(&options, error);
}

/* A test program lies too deep in the build folder to find the bundled models by itself. */
crosstalk_model *api_model(crosstalk_job job, const char *name, crosstalk_error *error) {
    setenv("CROSSTALK_WEIGHTS", "weights", true);
    crosstalk_model_options options = crosstalk_model_defaults();
    options.threads = 1;
    return crosstalk_model_load(job, name, &options, error);
}

crosstalk_audio *api_file(const char *path, crosstalk_error *error) {
    crosstalk_audio *audio = crosstalk_audio_new(error);
    crosstalk_audio_add_path(audio, path, error);
    return audio;
}

crosstalk_audio *api_samples(const float *samples, size_t count, crosstalk_error *error) {
    crosstalk_audio *audio = crosstalk_audio_new(error);
    crosstalk_audio_add_samples(audio, "talk", samples, count, API_RATE, 1, error);
    return audio;
}

crosstalk_result *api_speech(double seconds, crosstalk_error *error) {
    crosstalk_result *speech = crosstalk_result_new(error);
    crosstalk_result_add(speech, "talk", 0, seconds, "somebody", NULL, error);
    return speech;
}

const char *api_text(crosstalk_result *result, const char *format) {
    crosstalk_error error = {0};
    char *text = crosstalk_result_print(result, format, &error);
    assert_fine(&error);
    const char *kept = test_format("%s", text);
    crosstalk_free(text);
    crosstalk_result_free(result);
    return kept;
}

crosstalk_result *api_stream(crosstalk_stream *stream, const float *samples, size_t count, size_t block,
                             crosstalk_error *error) {
    crosstalk_result *words = crosstalk_result_new(error);
    for (size_t done = 0; done < count + block; done += block) {
        if (done < count)
            crosstalk_stream_feed(stream, samples + done, CT_MIN(block, count - done), error);
        else
            crosstalk_stream_finish(stream, error);
        for (crosstalk_segment word; crosstalk_stream_next_word(stream, &word);)
            crosstalk_result_add(words, "talk", word.start, word.end, word.speaker, word.text, error);
    }
    if (error->status == CROSSTALK_OK)
        return words;
    crosstalk_result_free(words);
    return NULL;
}
