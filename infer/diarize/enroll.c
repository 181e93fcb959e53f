/* Names for speakers. A sample of a voice is diarized as one speaker, so that only its speech counts. Names
 * then go to speakers one to one, by the cosine of their voices; who is like nobody keeps a number. */
#include "infer/diarize/diarizer.h"

#include "base/assignment.h"
#include "base/text.h"
#include "infer/names.h"

#define DEFAULT_THRESHOLD 0.55

static bool check_name(const ct_diarizer *diarizer, const char *name, ct_error *error) {
    if (!diarizer->route->needs_embedder)
        return ct_fail(error, CT_ERROR_USAGE,
                       "a model of the kind %s has no embedder, so it cannot --enroll voices",
                       diarizer->model->kind->name);
    return ct_check_enrolled_name(name, error);
}

static void add_voice(ct_diarizer *diarizer, const char *name, const float *voice, size_t width) {
    ct_error *error = diarizer->context->error;
    char *composed = ct_compose(name, error);
    bool has_room =
        composed && CT_RESERVE(&diarizer->enrolled_voices, diarizer->enrolled_voices.count + width, error);
    int number = has_room ? ct_map_add(&diarizer->enrolled, composed, error) : -1;
    free(composed);
    if (number < 0)
        return;
    float *sum = diarizer->enrolled_voices.items + (size_t)number * width;
    bool is_new = (size_t)number * width == diarizer->enrolled_voices.count;
    for (size_t i = 0; i < width; i++)
        sum[i] = is_new ? voice[i] : sum[i] + voice[i];
    diarizer->enrolled_voices.count = diarizer->enrolled.keys.count * width;
    diarizer->voice_width = width;
}

bool ct_diarizer_enroll(ct_diarizer *diarizer, const char *name, ct_inputs *inputs) {
    ct_error *error = diarizer->context->error;
    bool ok = check_name(diarizer, name, error);
    for (size_t i = 0; ok && i < inputs->list.count; i++) {
        ct_diarize_options alone = {.max_speakers = 1};
        ct_diarize_job job = ct_diarize_job_new(diarizer, &alone);
        ct_follow_route(diarizer, &job, inputs, i);
        if (job.turns.count == 0 || job.voices.count == 0)
            ct_error_set(error, CT_ERROR_INPUT, "%s: has no speech to know %s by; give ten seconds or so",
                         inputs->list.items[i].path, name);
        if (!ct_failed(error))
            add_voice(diarizer, name, job.voices.items, job.voices.count);
        ct_diarize_job_free(&job);
        ok = !ct_failed(error);
    }
    return ok;
}

static ct_dense directions(ct_workspace *space, const ct_diarizer *diarizer, const float *voices,
                           size_t size) {
    ct_dense rows =
        ct_dense_from_floats(space, voices, (int)(size / diarizer->voice_width), (int)diarizer->voice_width);
    ct_dense_normalize(rows);
    return rows;
}

const char **ct_recognize_speakers(const ct_diarizer *diarizer, const ct_diarize_job *job) {
    if (diarizer->voice_width == 0 || job->voices.count == 0)
        return NULL;
    ct_workspace space = {.error = job->context->error};
    ct_dense heard = directions(&space, diarizer, job->voices.items, job->voices.count);
    ct_dense known =
        directions(&space, diarizer, diarizer->enrolled_voices.items, diarizer->enrolled_voices.count);
    ct_dense costs = ct_dense_product(&space, heard, ct_transposed(known));
    double threshold =
        job->options->enroll_threshold != 0 ? job->options->enroll_threshold : DEFAULT_THRESHOLD;
    for (int i = 0; i < costs.rows * costs.columns; i++)
        costs.values[i] = fmin(threshold - costs.values[i], 0);
    const char **names = ct_allocate((size_t)CT_MAX(ct_turns_speaker_bound(&job->turns), costs.rows),
                                     sizeof *names, space.error);
    int *partners = ct_workspace_take(&space, (size_t)costs.rows, sizeof *partners);
    if (partners && ct_assign(costs.values, costs.rows, costs.columns, partners, space.error))
        for (int s = 0; s < costs.rows; s++)
            if (partners[s] >= 0 && ct_row(costs, s)[partners[s]] < 0)
                names[s] = diarizer->enrolled.keys.items[partners[s]];
    ct_workspace_free(&space);
    return names;
}
