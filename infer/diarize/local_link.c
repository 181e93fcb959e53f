#include "infer/diarize/local_speakers.h"
#include "models/pyannet.h"

#include <string.h>

/* A local speaker who talks alone for less of the window than this is too vague to shape a cluster. */
#define LEAST_ALONE_SHARE 0.2
/* Between the centroids of one speaker's clusters: pyannote's, for WeSpeaker's ResNet34. */
#define MAX_DISTANCE 0.7046

/* The local speakers that are clustered. */
typedef struct {
    size_t count;
    ct_cluster_window *windows; /* by rising start */
    size_t *locals;
    float *vectors;
    int *labels;
    ct_arena arena;
} sample;

static float dot(const float *a, const float *b, int width) {
    float sum = 0;
    for (int d = 0; d < width; d++)
        sum += a[d] * b[d];
    return sum;
}

void ct_normalize_vector(float *vector, int width) {
    float length = sqrtf(dot(vector, vector, width));
    for (int d = 0; length > 0 && d < width; d++)
        vector[d] /= length;
}

static const float *vector_of(const ct_local_speakers *found, size_t local) {
    return found->vectors.items + local * (size_t)found->width;
}

static void choose_locals(sample *chosen, const ct_local_speakers *found, double least_alone_frames) {
    chosen->count = 0;
    for (size_t i = 0; i < found->locals.count; i++) {
        const ct_local_speaker *local = &found->locals.items[i];
        if (local->alone_frames < least_alone_frames)
            continue;
        /* They are nearly in order already. */
        size_t place = chosen->count++;
        for (; place > 0 && found->locals.items[chosen->locals[place - 1]].start > local->start; place--)
            chosen->locals[place] = chosen->locals[place - 1];
        chosen->locals[place] = i;
    }
}

static bool take_sample(sample *chosen, const ct_local_speakers *found, int min_speakers, ct_error *error) {
    size_t most = found->locals.count, width = (size_t)found->width;
    chosen->windows = ct_arena_allocate(&chosen->arena, most, sizeof *chosen->windows, error);
    chosen->locals = ct_arena_allocate(&chosen->arena, most, sizeof *chosen->locals, error);
    chosen->vectors = ct_arena_allocate(&chosen->arena, most * width, sizeof *chosen->vectors, error);
    chosen->labels = ct_arena_allocate(&chosen->arena, most, sizeof *chosen->labels, error);
    if (ct_failed(error))
        return false;
    choose_locals(chosen, found, LEAST_ALONE_SHARE * found->window_frames);
    if (chosen->count < (size_t)CT_MAX(min_speakers, 1))
        choose_locals(chosen, found, 0);
    for (size_t i = 0; i < chosen->count; i++) {
        const ct_local_speaker *local = &found->locals.items[chosen->locals[i]];
        chosen->windows[i] = (ct_cluster_window){.start = local->start, .end = local->end};
        memcpy(chosen->vectors + i * width, vector_of(found, chosen->locals[i]), width * sizeof(float));
    }
    return true;
}

/* As pyannote's speaker-diarization-3.1 does. In a short recording, small clusters count too. */
static int link_centroids(const ct_diarize_job *job, ct_points points, int *labels) {
    const ct_pyannet_linking *linking = &((const ct_pyannet *)job->model->network)->linking;
    double min_size = CT_MIN(linking->min_cluster_seconds / linking->step_seconds, (double)points.count / 10);
    int most = job->options->max_speakers > 0 ? job->options->max_speakers
                                              : CT_MAX(job->options->min_speakers, CT_DEFAULT_MAX_SPEAKERS);
    /* A threshold is a cosine, and this is the distance at which two unit vectors have it. */
    double max_distance =
        job->options->has_threshold ? sqrt(fmax(2 - 2 * job->options->threshold, 0)) : MAX_DISTANCE;
    ct_agglomeration options = {CT_LINK_CENTROID, -max_distance, CT_MAX(job->options->min_speakers, 1), most,
                                (size_t)CT_MAX(llround(min_size), 1)};
    return ct_agglomerate(points, &options, labels, job->context->error);
}

static int cluster_sample(const ct_diarize_job *job, sample *chosen, int width) {
    ct_error *error = job->context->error;
    ct_points points = {chosen->vectors, chosen->count, width};
    ct_cluster_options options = {job->options->method,        job->options->min_speakers,
                                  job->options->max_speakers,  job->plda,
                                  job->options->has_threshold, job->options->threshold};
    if (options.method == CT_CLUSTER_AUTO && !options.plda)
        return link_centroids(job, points, chosen->labels);
    /* The usual default follows one speaker after another through time, and local speakers lie side by side.
     */
    if (options.method == CT_CLUSTER_AUTO)
        options.method = CT_CLUSTER_AGGLOMERATIVE;
    ct_window_speakers *speakers = ct_arena_allocate(&chosen->arena, chosen->count, sizeof *speakers, error);
    int count = speakers ? ct_cluster(points, chosen->windows, &options, speakers, error) : -1;
    for (size_t i = 0; count > 0 && i < chosen->count; i++)
        chosen->labels[i] = speakers[i].speaker;
    return count;
}

static bool find_voices(ct_diarize_job *job, const sample *chosen, int count, int width) {
    if (!CT_RESERVE(&job->voices, (size_t)count * width, job->context->error))
        return false;
    job->voices.count = (size_t)count * width;
    memset(job->voices.items, 0, job->voices.count * sizeof(float));
    for (size_t i = 0; i < chosen->count; i++)
        for (int d = 0; d < width; d++)
            job->voices.items[(size_t)chosen->labels[i] * width + d] += chosen->vectors[i * width + d];
    for (size_t speaker = 0; speaker < (size_t)count; speaker++)
        ct_normalize_vector(job->voices.items + speaker * width, width);
    return true;
}

static int nearest_voice(const float *voices, int count, const float *vector, int width) {
    int nearest = 0;
    float highest = -INFINITY;
    for (int speaker = 0; speaker < count; speaker++, voices += width) {
        float cosine = dot(voices, vector, width);
        nearest = cosine > highest ? speaker : nearest;
        highest = CT_MAX(cosine, highest);
    }
    return nearest;
}

int ct_link_local_speakers(ct_diarize_job *job, ct_local_speakers *found) {
    ct_error *error = job->context->error;
    sample chosen = {0};
    int count = take_sample(&chosen, found, job->options->min_speakers, error)
                    ? cluster_sample(job, &chosen, found->width)
                    : -1;
    if (count > 0 && find_voices(job, &chosen, count, found->width)) {
        for (size_t i = 0; i < found->locals.count; i++)
            found->locals.items[i].speaker =
                nearest_voice(job->voices.items, count, vector_of(found, i), found->width);
        for (size_t i = 0; i < chosen.count; i++)
            found->locals.items[chosen.locals[i]].speaker = chosen.labels[i];
    }
    ct_arena_free(&chosen.arena);
    return ct_failed(error) ? -1 : count;
}
