/* One pass over the sound. The detector runs ahead, and the embedder holds the samples until the detector has
 * judged them. Windows lie within runs of one label, so that none has a pause, or both one speaker and two;
 * silence is never embedded. */
#include "infer/diarize/evidence.h"

#include "data/audio/rate_changer.h"
#include "infer/detect/viterbi.h"
#include "infer/embed/embedder.h"

#define WINDOW (1500 * CT_MILLISECOND)
#define STEP (500 * CT_MILLISECOND)
/* Labels are decoded for a stretch at a time, with context on each side. */
#define STRETCH (30 * CT_SECOND)
#define CONTEXT (3 * CT_SECOND)

enum { SAMPLES_AT_ONCE = 1 << 16 };

typedef struct {
    ct_diarize_job *job;
    ct_evidence *evidence;
    ct_detector *detector;
    ct_embedder *embedder;
    ct_rate_changer for_detector;
    ct_time window, step;
    CT_ARRAY(uint8_t) labels;
    CT_ARRAY(ct_embedding_span) spans; /* that wait for the embedder */

    int64_t frame;           /* the first that is not yet in a run */
    size_t known_region;     /* of the job's speech: the first that may hold that frame */
    ct_talk_class label;     /* of the open run */
    ct_time run_start, next; /* the latter is where its next window starts */
} listener;

static int64_t frames_in(const ct_detection *detection, ct_time time) {
    return ct_time_to_samples(time, detection->sample_rate) / detection->frame_samples + 1;
}

static void add_window(listener *ear, ct_time start, ct_time end) {
    ct_error *error = ear->job->context->error;
    if (start < end && CT_PUSH(&ear->spans, error, (ct_embedding_span){.start = start, .end = end}))
        CT_PUSH(&ear->evidence->windows, error, (ct_cluster_window){.start = start, .end = end});
}

/* A run's last window ends with it. */
static void add_frame(listener *ear, ct_talk_class label, ct_time start, ct_time end) {
    if (label != ear->label) {
        if (ear->label != CT_SILENCE)
            add_window(ear, CT_MAX(ear->run_start, start - ear->window), start);
        ear->label = label;
        ear->run_start = ear->next = start;
    }
    for (; label != CT_SILENCE && ear->next + ear->window < end; ear->next += ear->step)
        add_window(ear, ear->next, ear->next + ear->window);
}

/* Known speech overrules the detector, which then only finds overlap. */
static ct_talk_class overrule(listener *ear, ct_talk_class label, ct_time start, ct_time end) {
    const ct_turns *known = ear->job->speech;
    if (!known)
        return label;
    ear->known_region = ct_first_region_after(known, ear->known_region, start);
    bool is_speech = ear->known_region < known->count && known->items[ear->known_region].start < end;
    return is_speech ? CT_MAX(label, CT_SINGLE) : CT_SILENCE;
}

static void embed_waiting(listener *ear, ct_time heard_until) {
    ct_evidence *evidence = ear->evidence;
    size_t size = ear->spans.count * (size_t)evidence->width;
    if (size > 0 &&
        CT_RESERVE(&evidence->vectors, evidence->vectors.count + size, ear->job->context->error) &&
        ct_embedder_take(ear->embedder, ear->spans.items, ear->spans.count,
                         evidence->vectors.items + evidence->vectors.count))
        evidence->vectors.count += size;
    ear->spans.count = 0;
    ct_embedder_forget(ear->embedder, CT_MAX(heard_until - ear->window, 0));
}

/* Plans and embeds the windows of the frames up to `end`. */
static void advance(listener *ear, const ct_detection *detection, int64_t end) {
    ct_error *error = ear->job->context->error;
    int64_t first = CT_MAX(ear->frame - frames_in(detection, CONTEXT), 0),
            count = (int64_t)detection->frames.count - first;
    ct_viterbi_rules rules = ct_viterbi_rules_of(ct_detector_settings(ear->detector),
                                                 (double)detection->frame_samples / detection->sample_rate,
                                                 detection->knows_overlap);
    if (end <= ear->frame || !CT_RESERVE(&ear->labels, (size_t)count, error) ||
        !ct_viterbi(&rules, detection->frames.items + first, count, ear->labels.items, error))
        return;
    for (; ear->frame < end; ear->frame++) {
        ct_time from = ct_detection_time(detection, ear->frame),
                to = ct_detection_time(detection, ear->frame + 1);
        add_frame(ear, overrule(ear, ear->labels.items[ear->frame - first], from, to), from, to);
    }
    embed_waiting(ear, ct_detection_time(detection, end));
}

static bool feed_detector(listener *ear, const float *samples, int64_t count) {
    return ct_change_rate(&ear->for_detector, &samples, &count, count < SAMPLES_AT_ONCE,
                          ear->job->context->error) &&
           ct_detector_push(ear->detector, samples, count);
}

static void read_sound(listener *ear, float *samples) {
    ct_error *error = ear->job->context->error;
    const ct_detection *detection = ct_detector_peek(ear->detector);
    int64_t lag = frames_in(detection, CT_MAX(CONTEXT, ct_embedder_margin(ear->embedder)));
    for (int64_t count = SAMPLES_AT_ONCE; count == SAMPLES_AT_ONCE && ct_diarize_progress(ear->job);) {
        count = ct_sound_read(&ear->job->sound, samples, SAMPLES_AT_ONCE, error);
        if (count < 0 || !feed_detector(ear, samples, count) ||
            !ct_embedder_push(ear->embedder, samples, count))
            return;
        int64_t judged = (int64_t)detection->frames.count - lag;
        if (judged - ear->frame >= frames_in(detection, STRETCH))
            advance(ear, detection, judged);
    }
}

static void add_regions(const ct_detection *detection, ct_talk_class least, ct_turns *turns,
                        ct_error *error) {
    ct_regions regions = {0};
    ct_detection_regions(detection, least, &regions, error);
    for (size_t i = 0; i < regions.count; i++)
        CT_PUSH(turns, error,
                (ct_turn){regions.items[i].start, regions.items[i].end, 0, regions.items[i].confidence});
    free(regions.items);
}

static void finish(listener *ear, const ct_detection *detection) {
    ct_error *error = ear->job->context->error;
    ct_time duration = ct_detection_time(detection, (int64_t)detection->frames.count);
    advance(ear, detection, (int64_t)detection->frames.count);
    add_frame(ear, CT_SILENCE, duration, duration);
    embed_waiting(ear, duration);
    add_regions(detection, CT_OVERLAP, &ear->evidence->overlap, error);
    const ct_turns *known = ear->job->speech;
    for (size_t i = 0; known && i < known->count; i++)
        CT_PUSH(&ear->evidence->speech, error, known->items[i]);
    if (!known)
        add_regions(detection, CT_SINGLE, &ear->evidence->speech, error);
}

bool ct_listen(ct_diarize_job *job, ct_evidence *evidence) {
    ct_error *error = job->context->error;
    listener ear = {job, evidence, ct_detector_open(job->context, job->model),
                    .embedder = ct_embedder_open(job->context, job->embedder),
                    .for_detector = {.from_rate = job->embedder->features.sample_rate,
                                     .to_rate = job->model->features.sample_rate}};
    float *samples = ct_allocate(SAMPLES_AT_ONCE, sizeof *samples, error);
    if (!ct_failed(error)) {
        evidence->width = ct_embedder_dimension(ear.embedder);
        const ct_embedder_shape *shape = ct_embedder_shape_of(ear.embedder);
        ear.window = shape->window > 0 ? shape->window : WINDOW;
        ear.step = shape->step > 0 ? shape->step : STEP;
        read_sound(&ear, samples);
    }
    const ct_detection *detection = ct_failed(error) ? NULL : ct_detector_finish(ear.detector);
    if (detection)
        finish(&ear, detection);
    free(samples);
    ct_rate_changer_free(&ear.for_detector);
    free(ear.labels.items);
    free(ear.spans.items);
    ct_embedder_close(ear.embedder);
    ct_detector_close(ear.detector);
    return !ct_failed(error);
}
