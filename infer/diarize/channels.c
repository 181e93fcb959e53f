/* Late fusion, as in section 3.6 of Raj's dissertation: each microphone is diarized alone, and DOVER-Lap
 * joins the results. */
#include "base/log.h"
#include "infer/diarize/combine.h"
#include "infer/diarize/diarizer.h"
#include "infer/replay.h"

/* Any name serves, as each annotation has one recording. */
#define RECORDING "recording"

static bool fuse(const ct_diarize_job *channels, int count, ct_turns *turns, ct_error *error) {
    ct_annotation fused = {0}, *systems = ct_allocate((size_t)count, sizeof *systems, error);
    /* A channel that heard nobody may be a dead microphone, so it lacks the recording and has no vote. */
    for (int c = 0; systems && c < count; c++)
        if (channels[c].turns.count > 0 &&
            ct_turns_annotate(&channels[c].turns, &(ct_turn_naming){.recording = RECORDING}, &systems[c],
                              error) >= 0)
            ct_annotation_sort(&systems[c], error);
    ct_combine_options options = CT_COMBINE_DEFAULTS;
    options.seed = channels[0].options->seed;
    bool ok = !ct_failed(error) && ct_combine(systems, count, &options, &fused, error);
    for (const ct_segment *turn = fused.segments.items; ok && turns->count < fused.segments.count; turn++)
        ok = CT_PUSH(turns, error, (ct_turn){turn->start, turn->end, .speaker = turn->speaker});
    for (int c = 0; systems && c < count; c++)
        ct_annotation_free(&systems[c]);
    free(systems);
    ct_annotation_free(&fused);
    return ok;
}

/* A fused turn takes the confidence of the channel's turn that shares most time with it, and adds that turn's
 * voice to its speaker's. */
static void inherit(ct_diarize_job *job, const ct_diarize_job *channel, int channel_count, size_t width) {
    const ct_turn *first = channel->turns.items, *end = first + channel->turns.count;
    for (ct_turn *turn = job->turns.items; turn < job->turns.items + job->turns.count; turn++) {
        while (first < end && first->end <= turn->start)
            first++;
        const ct_turn *best = NULL;
        ct_time most = 0;
        for (const ct_turn *own = first; own < end && own->start < turn->end; own++) {
            ct_time shared = CT_MIN(own->end, turn->end) - CT_MAX(own->start, turn->start);
            best = shared > most ? own : best;
            most = CT_MAX(most, shared);
        }
        if (!best)
            continue;
        turn->confidence += best->confidence / (float)channel_count;
        for (size_t i = 0; ((size_t)best->speaker + 1) * width <= channel->voices.count && i < width; i++)
            job->voices.items[(size_t)turn->speaker * width + i] +=
                (float)ct_time_to_seconds(most) * channel->voices.items[(size_t)best->speaker * width + i];
    }
}

static void join(const ct_diarizer *diarizer, ct_diarize_job *job, const ct_diarize_job *channels, int count,
                 ct_time duration) {
    ct_error *error = job->context->error;
    if (!fuse(channels, count, &job->turns, error) || job->turns.count == 0)
        return;
    ct_turns_tidy(&job->turns, duration);
    job->voices.count = (size_t)ct_turns_speaker_bound(&job->turns) * diarizer->voice_width;
    job->voices.items = ct_allocate(job->voices.count, sizeof(float), error);
    int voters = 0;
    for (int c = 0; c < count; c++)
        voters += channels[c].turns.count > 0;
    for (int c = 0; job->voices.items && c < count; c++)
        if (channels[c].turns.count > 0)
            inherit(job, &channels[c], voters, diarizer->voice_width);
}

/* How many there are to hear; 0 on failure. */
static int count_channels(const ct_input *input, const ct_array_choice *choice, ct_error *error) {
    if (!input->microphones && choice->channel_count == 0)
        return ct_input_channel_count(input, error);
    ct_array array;
    int count = ct_array_open_input(&array, input, choice, error) ? array.channel_count : 0;
    ct_array_close(&array);
    return count;
}

ct_time ct_follow_route_per_channel(const ct_diarizer *diarizer, ct_diarize_job *job, ct_inputs *inputs,
                                    size_t index) {
    ct_error *error = job->context->error;
    ct_input *input = &inputs->list.items[index];
    ct_array_choice choice =
        input->one_channel ? (ct_array_choice){{input->channel}, .channel_count = 1} : job->options->channels;
    ct_replay replay;
    int count = ct_replay_open(&replay, input, error) ? count_channels(input, &choice, error) : 0;
    if (count == 1)
        ct_warn("%s: has one channel in use, so there is nothing to fuse", input->id);
    ct_diarize_job *channels = ct_allocate((size_t)count, sizeof *channels, error);
    ct_input mixed = *input;
    ct_time duration = 0;
    for (int c = 0; c < count && !ct_failed(error); c++) {
        channels[c] = *job;
        channels[c].progress_share = 1.0 / count;
        channels[c].progress_start += c * channels[c].progress_share;
        *input = ct_microphone_of(&mixed, choice.channel_count > 0 ? choice.channels[c] : c);
        ct_time length = ct_follow_route(diarizer, &channels[c], inputs, index);
        duration = CT_MAX(duration, length);
    }
    *input = mixed;
    ct_replay_close(&replay, error);
    if (!ct_failed(error))
        join(diarizer, job, channels, count, duration);
    for (int c = 0; channels && c < count; c++)
        ct_diarize_job_free(&channels[c]);
    free(channels);
    return duration;
}
