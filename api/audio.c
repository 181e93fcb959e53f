#include "api/handles.h"

enum { BLOCK_SAMPLES = 1 << 16 };

crosstalk_audio *crosstalk_audio_new(crosstalk_error *error) {
    ct_call call;
    crosstalk_audio *audio =
        ct_call_begin(&call, __func__, error) ? ct_allocate(1, sizeof *audio, call.error) : NULL;
    ct_call_end(&call);
    return audio;
}

crosstalk_status crosstalk_audio_add_path(crosstalk_audio *audio, const char *path, crosstalk_error *error) {
    ct_call call;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, audio) && CT_GIVEN(&call, path))
        ct_inputs_add(&audio->inputs, path, call.error);
    return ct_call_end(&call);
}

static bool check_layout(ct_call *call, const char *id, size_t count, int sample_rate, int channel_count) {
    if (!*id)
        return ct_refuse(call, "the id is empty");
    if (channel_count < 1 || channel_count > CT_MAX_CHANNELS)
        return ct_refuse(call, "a recording has 1 to %d channels, not %d", CT_MAX_CHANNELS, channel_count);
    if (count == 0)
        return ct_fail(call->error, CT_ERROR_INPUT, "%s: holds no samples", id);
    return ct_check_rate(call, sample_rate) &&
           (count <= (size_t)ct_time_to_samples(CT_TIME_LIMIT, sample_rate) ||
            ct_fail(call->error, CT_ERROR_LIMIT, "%s: %zu samples are past the limit of 115 days", id,
                    count));
}

crosstalk_status crosstalk_audio_add_samples(crosstalk_audio *audio, const char *id, const float *samples,
                                             size_t count, int sample_rate, int channel_count,
                                             crosstalk_error *error) {
    ct_call call;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, audio) && CT_GIVEN(&call, id) &&
        check_layout(&call, id, count, sample_rate, channel_count) && CT_GIVEN(&call, samples))
        ct_inputs_add_memory(&audio->inputs, id,
                             (ct_audio_memory){samples, {sample_rate, channel_count, (int64_t)count}},
                             call.error);
    return ct_call_end(&call);
}

size_t crosstalk_audio_count(const crosstalk_audio *audio) {
    return audio ? audio->inputs.list.count : 0;
}

const char *crosstalk_audio_id(const crosstalk_audio *audio, size_t index) {
    return index < crosstalk_audio_count(audio) ? audio->inputs.list.items[index].id : NULL;
}

const char *crosstalk_audio_path(const crosstalk_audio *audio, size_t index) {
    const ct_input *input = index < crosstalk_audio_count(audio) ? &audio->inputs.list.items[index] : NULL;
    return input && !input->memory ? input->path : NULL;
}

float *ct_decode_recording(ct_inputs *inputs, size_t index, int sample_rate, int64_t most, size_t *count,
                           ct_error *error) {
    CT_ARRAY(float) samples = {0};
    ct_sound sound;
    bool goes_on = ct_sound_open(&sound, inputs, index, sample_rate, error);
    while (goes_on && sound.position < most &&
           CT_RESERVE(&samples, (size_t)sound.position + BLOCK_SAMPLES, error))
        goes_on =
            ct_sound_read(&sound, samples.items + sound.position, BLOCK_SAMPLES, error) == BLOCK_SAMPLES;
    *count = ct_failed(error) ? 0 : (size_t)CT_MIN(sound.position, most);
    ct_sound_close(&sound);
    if (!ct_failed(error))
        return samples.items;
    free(samples.items);
    return NULL;
}

float *crosstalk_audio_decode(crosstalk_audio *audio, size_t index, int sample_rate, size_t *count,
                              crosstalk_error *error) {
    ct_call call;
    float *samples = NULL;
    if (count)
        *count = 0;
    if (ct_call_begin(&call, __func__, error) && CT_GIVEN(&call, audio) && CT_GIVEN(&call, count) &&
        ct_check_rate(&call, sample_rate) &&
        (index < audio->inputs.list.count || ct_refuse(&call, "there is no recording %zu", index)))
        samples = ct_decode_recording(&audio->inputs, index, sample_rate, INT64_MAX, count, call.error);
    ct_call_end(&call);
    return samples;
}

void crosstalk_audio_free(crosstalk_audio *audio) {
    if (audio)
        ct_inputs_free(&audio->inputs);
    free(audio);
}
