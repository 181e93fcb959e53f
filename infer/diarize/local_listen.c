#include "infer/detect/pyannet.h"
#include "infer/diarize/local_speakers.h"
#include "infer/embed/embedder.h"

enum {
    SAMPLES_AT_ONCE = 1 << 16,
    WINDOWS_AT_ONCE = 4 * CT_PYANNET_BATCH, /* for the embedder, whose frames they share */
    LEAST_ALONE_FRAMES = 10,                /* with fewer, a speaker's embedding takes in the overlap too */
};

typedef struct {
    ct_diarize_job *job;
    ct_local_speakers *found;
    ct_embedder *embedder;
    size_t embedded_windows;
    CT_ARRAY(ct_embedding_span) spans;
    CT_ARRAY(float) masks; /* (spans, window_frames) */
} listener;

void ct_local_speakers_free(ct_local_speakers *found) {
    free(found->first_frames.items);
    free(found->members.items);
    free(found->locals.items);
    free(found->vectors.items);
}

static void add_local_speaker(ct_local_speakers *found, size_t window, unsigned bit, ct_error *error) {
    const uint8_t *members = ct_window_members(found, window);
    ct_local_speaker local = {window, bit, .start = -1};
    for (int t = 0; t < found->window_frames; t++) {
        if (!(members[t] & bit))
            continue;
        int64_t frame = found->first_frames.items[window] + t;
        local.start = local.start < 0 ? ct_local_time(found, frame) : local.start;
        local.end = ct_local_time(found, frame + 1);
        local.alone_frames += members[t] == bit;
    }
    if (local.start >= 0)
        CT_PUSH(&found->locals, error, local);
}

/* Fills `mask` (window_frames) with the frames that the speaker's embedding is taken from. */
static ct_embedding_span span_of(const ct_local_speakers *found, const ct_local_speaker *local, float *mask) {
    const uint8_t *members = ct_window_members(found, local->window);
    unsigned heeded = local->alone_frames >= LEAST_ALONE_FRAMES ? ~0U : local->bit;
    for (int t = 0; t < found->window_frames; t++)
        mask[t] = (members[t] & heeded) == local->bit ? 1 : 0;
    int64_t first = found->first_frames.items[local->window];
    return (ct_embedding_span){ct_local_time(found, first),
                               ct_local_time(found, first + found->window_frames), mask,
                               found->window_frames};
}

static void embed_waiting(listener *ear) {
    ct_error *error = ear->job->context->error;
    ct_local_speakers *found = ear->found;
    size_t width = (size_t)found->width, first = found->vectors.count / width,
           count = found->locals.count - first;
    if (ct_failed(error) || !CT_RESERVE(&ear->spans, count, error) ||
        !CT_RESERVE(&ear->masks, count * found->window_frames, error) ||
        !CT_RESERVE(&found->vectors, found->locals.count * width, error))
        return;
    for (size_t i = 0; i < count; i++)
        ear->spans.items[i] =
            span_of(found, &found->locals.items[first + i], ear->masks.items + i * found->window_frames);
    if (count > 0 &&
        ct_embedder_take(ear->embedder, ear->spans.items, count, found->vectors.items + first * width))
        for (; found->vectors.count < found->locals.count * width; found->vectors.count += width)
            ct_normalize_vector(found->vectors.items + found->vectors.count, found->width);
    ear->embedded_windows = found->first_frames.count;
    if (ear->embedded_windows > 0)
        ct_embedder_forget(ear->embedder,
                           ct_local_time(found, found->first_frames.items[ear->embedded_windows - 1]));
}

static void segment_batch(void *user, const ct_detector_windows *windows) {
    listener *ear = user;
    ct_error *error = ear->job->context->error;
    ct_local_speakers *found = ear->found;
    const ct_pyannet *network = ear->job->model->network;
    const float *scores = ct_pyannet_score_windows(ear->job->context, network, windows);
    found->window_frames = windows->frames;
    if (!scores ||
        !CT_RESERVE(&found->members, found->members.count + (size_t)windows->count * windows->frames, error))
        return;
    for (int i = 0; i < windows->count && CT_PUSH(&found->first_frames, error, windows->first_frames[i]);
         i++) {
        bool silent = ct_window_is_silent(windows, i, found->frame_samples);
        for (int t = 0; t < windows->frames; t++, scores += network->powerset.class_count)
            found->members.items[found->members.count++] =
                silent ? 0 : (uint8_t)ct_powerset_likeliest(&network->powerset, scores);
        for (int s = 0; s < network->powerset.speakers; s++)
            add_local_speaker(found, found->first_frames.count - 1, 1U << s, error);
    }
    if (found->first_frames.count - ear->embedded_windows >= WINDOWS_AT_ONCE)
        embed_waiting(ear);
}

static void read_sound(listener *ear, ct_window_stream *stream, float *samples) {
    ct_error *error = ear->job->context->error;
    for (int64_t count = SAMPLES_AT_ONCE; count == SAMPLES_AT_ONCE && ct_diarize_progress(ear->job);) {
        count = ct_sound_read(&ear->job->sound, samples, SAMPLES_AT_ONCE, error);
        if (count < 0 || !ct_embedder_push(ear->embedder, samples, count) ||
            !ct_window_stream_push(stream, samples, count, error))
            return;
    }
    if (ct_window_stream_finish(stream, error))
        embed_waiting(ear);
}

bool ct_find_local_speakers(ct_diarize_job *job, ct_local_speakers *found) {
    ct_error *error = job->context->error;
    const ct_pyannet *network = job->model->network;
    found->sample_rate = job->model->features.sample_rate;
    found->frame_samples = network->sincnet.frame_samples;
    listener ear = {job, found, .embedder = ct_embedder_open(job->context, job->embedder)};
    ct_window_stream stream =
        ct_window_stream_of(found->sample_rate, found->frame_samples, network->detect.window_seconds,
                            network->linking.step_seconds);
    stream.batch = CT_PYANNET_BATCH;
    stream.take = segment_batch;
    stream.user = &ear;
    float *samples = ct_allocate(SAMPLES_AT_ONCE, sizeof *samples, error);
    if (!ct_failed(error)) {
        found->width = ct_embedder_dimension(ear.embedder);
        read_sound(&ear, &stream, samples);
    }
    free(samples);
    free(stream.held.items);
    free(ear.spans.items);
    free(ear.masks.items);
    ct_embedder_close(ear.embedder);
    return !ct_failed(error);
}
