#include "infer/detect/detector_kind.h"
#include "infer/detect/viterbi.h"

#include <string.h>

enum { READ_SAMPLES = 1 << 16 };

/* The registry. */
static const ct_detector_kind *const kinds[] = {
    &ct_multilingual_detector,
    &ct_tandem_detector,
    &ct_tdnn_blstm_detector,
    &ct_pyannet_detector,
};

struct ct_detector {
    ct_context *context;
    const ct_detector_kind *kind;
    void *state;
    ct_detector_plan plan;
    ct_window_stream stream;
    CT_ARRAY(ct_talk_probabilities) batch; /* of the windows at hand */
    /* Past its count, `detection.frames` holds weighted sums that later windows may add to, up to this. */
    size_t summed_count;
    ct_detection detection;
};

static const ct_detector_kind *kind_of(const ct_model *model) {
    for (size_t i = 0; i < CT_COUNT(kinds); i++)
        if (kinds[i]->model_kind == model->kind)
            return kinds[i];
    return NULL;
}

bool ct_is_detector(const ct_model *model) {
    return kind_of(model) != NULL;
}

static void add_window(ct_detector *detector, const ct_detector_windows *windows, int index) {
    static const ct_talk_probabilities silence = {{[CT_SILENCE] = 1}};
    bool silent = ct_window_is_silent(windows, index, detector->plan.frame_samples);
    const ct_talk_probabilities *own = detector->batch.items + (size_t)index * windows->frames;
    ct_talk_probabilities *sums = detector->detection.frames.items + windows->first_frames[index];
    for (int t = 0; t < windows->frames; t++)
        for (int c = 0; c < CT_TALK_CLASSES; c++)
            sums[t].of[c] += ct_window_weight(t, windows->frames) * (silent ? silence : own[t]).of[c];
}

/* Turns the sums before `end` into probabilities. */
static void settle_frames(ct_detection *detection, size_t end) {
    for (; detection->frames.count < end; detection->frames.count++) {
        float *sums = detection->frames.items[detection->frames.count].of;
        float total = sums[CT_SILENCE] + sums[CT_SINGLE] + sums[CT_OVERLAP];
        for (int c = 0; c < CT_TALK_CLASSES; c++)
            sums[c] /= total;
    }
}

static void classify_batch(void *user, const ct_detector_windows *windows) {
    ct_detector *detector = user;
    ct_context *context = detector->context;
    ct_detection *detection = &detector->detection;
    size_t last_start = (size_t)windows->first_frames[windows->count - 1], end = last_start + windows->frames;
    if (!CT_RESERVE(&detector->batch, (size_t)windows->count * windows->frames, context->error) ||
        !CT_RESERVE(&detection->frames, end, context->error))
        return;
    ct_scope scope = ct_scope_open(context);
    detector->kind->classify(detector->state, context, windows, detector->batch.items);
    ct_scope_close(context, scope);
    if (ct_failed(context->error))
        return;
    memset(detection->frames.items + detector->summed_count, 0,
           (end - detector->summed_count) * sizeof(ct_talk_probabilities));
    detector->summed_count = end;
    for (int i = 0; i < windows->count; i++)
        add_window(detector, windows, i);
    settle_frames(detection, last_start);
}

bool ct_check_detector(const ct_model *model, ct_error *error) {
    return kind_of(model) ||
           ct_fail(error, CT_ERROR_INPUT,
                   "a model of the kind %s does not detect speech; the bundled " CT_DEFAULT_DETECTOR " does",
                   model->kind->name);
}

ct_detector *ct_detector_open(ct_context *context, const ct_model *model) {
    const ct_detector_kind *kind = kind_of(model);
    ct_check_detector(model, context->error);
    ct_detector *detector =
        ct_failed(context->error) ? NULL : ct_allocate(1, sizeof *detector, context->error);
    if (!detector)
        return NULL;
    *detector = (ct_detector){.context = context, .kind = kind};
    const ct_detector_plan *plan = &detector->plan;
    detector->state = kind->open(context, model, &detector->plan);
    if (!detector->state) {
        free(detector);
        return NULL;
    }
    detector->detection = (ct_detection){model->features.sample_rate, plan->frame_samples,
                                         .knows_overlap = plan->knows_overlap};
    detector->stream = ct_window_stream_of(model->features.sample_rate, plan->frame_samples,
                                           plan->settings.window_seconds, plan->settings.step_seconds);
    detector->stream.batch = plan->batch;
    detector->stream.take = classify_batch;
    detector->stream.user = detector;
    return detector;
}

void ct_detector_close(ct_detector *detector) {
    if (!detector)
        return;
    if (detector->kind->close)
        detector->kind->close(detector->state);
    free(detector->stream.held.items);
    free(detector->batch.items);
    free(detector->detection.frames.items);
    free(detector->detection.labels.items);
    free(detector);
}

ct_detect_settings *ct_detector_settings(ct_detector *detector) {
    return &detector->plan.settings;
}

bool ct_detector_push(ct_detector *detector, const float *samples, int64_t count) {
    detector->detection.sample_count += count;
    return ct_window_stream_push(&detector->stream, samples, count, detector->context->error);
}

const ct_detection *ct_detector_peek(const ct_detector *detector) {
    return &detector->detection;
}

const ct_detection *ct_detector_finish(ct_detector *detector) {
    ct_error *error = detector->context->error;
    ct_detection *detection = &detector->detection;
    if (!ct_window_stream_finish(&detector->stream, error) ||
        !CT_RESERVE(&detection->labels, detector->summed_count, error))
        return NULL;
    settle_frames(detection, detector->summed_count);
    detection->labels.count = detection->frames.count;
    double frame_seconds = (double)detection->frame_samples / detection->sample_rate;
    ct_viterbi_rules rules =
        ct_viterbi_rules_of(&detector->plan.settings, frame_seconds, detection->knows_overlap);
    return ct_viterbi(&rules, detection->frames.items, (int64_t)detection->frames.count,
                      detection->labels.items, error)
               ? detection
               : NULL;
}

const ct_detection *ct_detector_read(ct_detector *detector, ct_inputs *inputs, size_t index,
                                     ct_progress *progress) {
    ct_error *error = detector->context->error;
    ct_sound sound;
    float *block = ct_sound_open(&sound, inputs, index, detector->detection.sample_rate, error)
                       ? ct_allocate(READ_SAMPLES, sizeof *block, error)
                       : NULL;
    for (int64_t count = READ_SAMPLES; count == READ_SAMPLES && !ct_failed(error);) {
        count = ct_sound_read(&sound, block, READ_SAMPLES, error);
        if (count > 0 && ct_detector_push(detector, block, count))
            ct_progress_update(progress, (double)index + ct_sound_share(&sound, sound.position), error);
    }
    free(block);
    ct_sound_close(&sound);
    return ct_detector_finish(detector);
}
