#include "infer/diarize/diarizer.h"

#include "base/log.h"

#include <stdio.h>

bool ct_diarize_progress(const ct_diarize_job *job) {
    const ct_sound *sound = &job->sound;
    double share = sound->sample_count > 0 ? (double)sound->position / (double)sound->sample_count : 0;
    return ct_progress_update(job->options->progress,
                              job->progress_start + job->progress_share * fmin(share, 1),
                              job->context->error);
}

/* Returns how many speakers there are. */
static int add_named(const ct_turns *turns, const char *recording, ct_annotation *annotation,
                     ct_error *error) {
    int *numbers = ct_allocate((size_t)ct_turns_speaker_bound(turns), sizeof *numbers, error), count = 0;
    bool ok = numbers && ct_annotation_add_recording(annotation, recording, error) >= 0;
    for (size_t i = 0; ok && i < turns->count; i++) {
        ct_turn turn = turns->items[i];
        if (!numbers[turn.speaker])
            numbers[turn.speaker] = ++count;
        char name[32];
        snprintf(name, sizeof name, "speaker%d", numbers[turn.speaker]);
        ok = ct_annotation_add(
            annotation, &(ct_named_segment){recording, .speaker = name, .start = turn.start, .end = turn.end},
            error);
    }
    free(numbers);
    return count;
}

bool ct_diarize(ct_diarizer *diarizer, ct_inputs *inputs, size_t index, const ct_diarize_options *options,
                ct_annotation *turns) {
    ct_context *context = diarizer->context;
    ct_error *error = context->error;
    ct_diarize_job job = {context,
                          diarizer->model,
                          diarizer->embedder,
                          diarizer->plda,
                          options,
                          .progress_start = (double)index,
                          .progress_share = 1};
    int sample_rate = job.model->features.sample_rate;
    ct_scope scope = ct_scope_open(context);
    if (ct_sound_open(&job.sound, inputs, index, sample_rate, error))
        diarizer->route->run(&job);
    ct_scope_close(context, scope);
    ct_turns_tidy(&job.turns, ct_time_from_samples(job.sound.position, sample_rate));
    const char *id = inputs->list.items[index].id;
    int count = ct_failed(error) ? 0 : add_named(&job.turns, id, turns, error);
    if (!ct_failed(error))
        ct_annotation_set_duration(turns, id, ct_time_from_samples(job.sound.position, sample_rate), error);
    if (!ct_failed(error) && count < options->min_speakers)
        ct_warn("%s: %d speakers were asked for, and the model hears only %d", id, options->min_speakers,
                count);
    free(job.turns.items);
    free(job.voices.items);
    ct_sound_close(&job.sound);
    return !ct_failed(error);
}
