#include "infer/diarize/diarizer.h"

#include "base/log.h"
#include "infer/diarize/evidence.h"
#include "infer/known.h"

ct_diarize_job ct_diarize_job_new(const ct_diarizer *diarizer, const ct_diarize_options *options) {
    return (ct_diarize_job){diarizer->context, diarizer->model, diarizer->embedder,
                            diarizer->plda,    options,         .progress_share = 1};
}

void ct_diarize_job_free(ct_diarize_job *job) {
    free(job->turns.items);
    free(job->voices.items);
}

bool ct_diarize_progress(const ct_diarize_job *job) {
    const ct_sound *sound = &job->sound;
    return ct_progress_update(job->options->progress,
                              job->progress_start +
                                  job->progress_share * ct_sound_share(sound, sound->position),
                              job->context->error);
}

ct_time ct_follow_route(const ct_diarizer *diarizer, ct_diarize_job *job, ct_inputs *inputs, size_t index) {
    int sample_rate = (job->embedder ? job->embedder : job->model)->features.sample_rate;
    ct_scope scope = ct_scope_open(job->context);
    if (ct_sound_open(&job->sound, inputs, index, sample_rate, job->context->error))
        diarizer->route->run(job);
    ct_scope_close(job->context, scope);
    ct_time duration = ct_time_from_samples(job->sound.position, sample_rate);
    ct_sound_close(&job->sound);
    ct_turns_tidy(&job->turns, duration);
    return duration;
}

static bool check_options(const ct_diarizer *diarizer, const ct_diarize_options *options, ct_error *error) {
    if (options->max_speakers > 0 && options->min_speakers > options->max_speakers)
        return ct_fail(error, CT_ERROR_USAGE, "the least number of speakers is above the most");
    if (!diarizer->route->needs_embedder && (options->method != CT_CLUSTER_AUTO || options->has_threshold))
        return ct_fail(error, CT_ERROR_USAGE,
                       "a model of the kind %s does not cluster, so it takes no --method and no --threshold",
                       diarizer->model->kind->name);
    ct_cluster_options clustering = {options->method, .plda = diarizer->plda,
                                     .has_threshold = options->has_threshold,
                                     .threshold = options->threshold};
    /* For linking local speakers, the default method has a cosine or a likelihood ratio. */
    return (diarizer->route == &ct_segmentation_route && options->method == CT_CLUSTER_AUTO) ||
           ct_check_threshold(&clustering, error);
}

static void finish(const ct_diarizer *diarizer, ct_diarize_job *job, const char *id, ct_time duration,
                   ct_annotation *annotation) {
    ct_error *error = job->context->error;
    const ct_diarize_options *options = job->options;
    if (job->speech && ct_turns_fit_to_speech(&job->turns, job->speech, error))
        ct_turns_tidy(&job->turns, duration);
    if (options->exclusive)
        ct_turns_make_exclusive(&job->turns);
    const char **names = ct_recognize_speakers(diarizer, job);
    if (!ct_failed(error) && ct_annotation_set_duration(annotation, id, duration, error)) {
        int count = ct_turns_annotate(&job->turns, &(ct_turn_naming){id, names, options->with_confidence},
                                      annotation, error);
        if (count >= 0 && count < options->min_speakers)
            ct_warn("%s: %d speakers were asked for, and the model hears only %d%s", id,
                    options->min_speakers, count,
                    diarizer->route->needs_embedder ? ", as there is too little speech" : "");
    }
    free((void *)names);
}

bool ct_diarize(ct_diarizer *diarizer, ct_inputs *inputs, size_t index, const ct_diarize_options *options,
                ct_annotation *turns) {
    ct_error *error = diarizer->context->error;
    const char *id = inputs->list.items[index].id;
    ct_segments known;
    ct_turns speech = {0};
    ct_diarize_job job = ct_diarize_job_new(diarizer, options);
    job.speech = options->speech ? &speech : NULL;
    job.progress_start = (double)index;
    if (check_options(diarizer, options, error) &&
        (!job.speech || (ct_known_segments(options->speech, "known speech", inputs, index, &known, error) &&
                         ct_regions_of(known, &speech, error)))) {
        ct_time duration = (options->per_channel ? ct_follow_route_per_channel
                                                 : ct_follow_route)(diarizer, &job, inputs, index);
        if (!ct_failed(error))
            finish(diarizer, &job, id, duration, turns);
    }
    ct_diarize_job_free(&job);
    free(speech.items);
    return !ct_failed(error);
}
