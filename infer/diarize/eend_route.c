/* Diarization by an end-to-end model. */
#include "infer/diarize/eend_job.h"
#include "infer/diarize/route.h"

/* Whole chunks, since a RetNet's state must pass from one block to the next on a chunk's boundary. */
static int64_t block_frames(const ct_model *model, const ct_eend *eend) {
    int64_t frames =
        llround(eend->decoding.window_seconds * model->features.sample_rate / eend->frame_samples);
    int64_t unit = eend->encoder.kind == CT_RETNET ? eend->encoder.retention.chunk : 1;
    return CT_MAX(ct_divide_rounded(frames, unit), 1) * unit;
}

static void add_confidences(const ct_eend_job *job, ct_frame_clock clock, ct_turns *turns) {
    for (size_t i = 0; i < turns->count; i++) {
        ct_turn *turn = &turns->items[i];
        int64_t first = ct_time_to_samples(turn->start, clock.sample_rate) / clock.frame_samples;
        int64_t last = (ct_time_to_samples(turn->end, clock.sample_rate) - 1) / clock.frame_samples;
        double sum = 0;
        for (int64_t t = first; t <= last; t++)
            sum += job->confidences.items[t];
        turn->confidence = (float)(sum / (double)(last - first + 1));
    }
}

static void run(ct_diarize_job *whole) {
    ct_error *error = whole->context->error;
    const ct_diarize_options *options = whole->options;
    const ct_eend *eend = whole->model->network;
    int most = options->max_speakers > 0 ? options->max_speakers
                                         : CT_MAX(eend->decoding.max_speakers, options->min_speakers);
    if (most > CT_MAX_PIT_SPEAKERS) {
        ct_error_set(error, CT_ERROR_USAGE, "an EEND model finds %d speakers at most", CT_MAX_PIT_SPEAKERS);
        return;
    }
    ct_eend_job job = {whole->context,
                       eend,
                       options->min_speakers,
                       most,
                       .random = {options->seed},
                       .blocks = {.front = &eend->front,
                                  .sound = whole->sound,
                                  .length = block_frames(whole->model, eend),
                                  .margin = ct_encoder_reach(&eend->encoder),
                                  .progress = options->per_channel ? NULL : options->progress,
                                  .progress_start = whole->progress_start}};
    if (ct_blocks_start(&job.blocks, &whole->model->features, error))
        (eend->encoder.kind == CT_TRANSFORMER ? ct_diarize_linked : ct_diarize_whole)(&job);
    whole->sound = job.blocks.sound;

    ct_frame_clock clock = {whole->model->features.sample_rate, eend->frame_samples, whole->sound.position};
    if (!ct_failed(error) &&
        ct_activity_turns(&job.activity, eend->decoding.median_frames, clock, &whole->turns, error))
        add_confidences(&job, clock, &whole->turns);
    free(job.confidences.items);
    free(job.activity.items);
    ct_blocks_free(&job.blocks);
}

const ct_diarize_route ct_eend_route = {.kind = &ct_eend_kind, .run = run};
