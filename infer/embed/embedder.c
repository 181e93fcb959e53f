#include "infer/embed/embedder.h"

#include "infer/embed/kinds.h"

#include <string.h>

/* The registry. */
static const ct_embedder_kind *const kinds[] = {
    &ct_speaker_embedder,
    &ct_tandem_embedder,
};

enum { MOST_WINDOWS = 256 /* pooled at once */ };

/* A span, or as much of a long one as fits in a piece. */
typedef struct {
    const ct_embedding_span *span;
    float *vector;
    int64_t start, end; /* samples */
} part;

struct ct_embedder {
    ct_context *context;
    const ct_model *model;
    const ct_embedder_kind *kind;
    ct_embedder_shape shape;
    CT_ARRAY(float) samples;
    int64_t first; /* the number of the first sample held, which starts a frame */

    CT_ARRAY(part) parts; /* that wait for the network, and what they cover */
    int64_t start, end;
    CT_ARRAY(float) weights, vectors;
    CT_ARRAY(double) totals; /* of the weights of each span */
};

static const ct_embedder_kind *kind_of(const ct_model *model) {
    for (size_t i = 0; i < CT_COUNT(kinds); i++)
        if (kinds[i]->model_kind == model->kind)
            return kinds[i];
    return NULL;
}

bool ct_can_embed(const ct_model *model) {
    return kind_of(model) != NULL;
}

ct_embedder *ct_embedder_open(ct_context *context, const ct_model *model) {
    const ct_embedder_kind *kind = kind_of(model);
    if (!kind)
        ct_error_set(context->error, CT_ERROR_INPUT,
                     "a model of the kind %s gives no speaker embeddings; one of the kind speaker does",
                     model->kind->name);
    ct_embedder *embedder =
        ct_failed(context->error) ? NULL : ct_allocate(1, sizeof *embedder, context->error);
    if (embedder)
        *embedder = (ct_embedder){context, model, kind, .shape = kind->shape(model)};
    return embedder;
}

void ct_embedder_close(ct_embedder *embedder) {
    if (!embedder)
        return;
    free(embedder->samples.items);
    free(embedder->parts.items);
    free(embedder->weights.items);
    free(embedder->vectors.items);
    free(embedder->totals.items);
    free(embedder);
}

int ct_embedder_dimension(const ct_embedder *embedder) {
    return embedder->shape.dimension;
}

const ct_embedder_shape *ct_embedder_shape_of(const ct_embedder *embedder) {
    return &embedder->shape;
}

static int64_t margin_samples(const ct_embedder *embedder) {
    return (int64_t)embedder->shape.margin_frames * embedder->shape.frame_samples;
}

ct_time ct_embedder_margin(const ct_embedder *embedder) {
    return ct_time_from_samples(margin_samples(embedder) + embedder->shape.frame_samples,
                                embedder->model->features.sample_rate);
}

static int64_t sample_at(const ct_embedder *embedder, ct_time time) {
    return ct_time_to_samples(time, embedder->model->features.sample_rate);
}

/* Where the network's input starts for a span from this sample: on a frame, and within what is held. */
static int64_t context_start(const ct_embedder *embedder, int64_t sample) {
    int frame = embedder->shape.frame_samples;
    return CT_MAX(sample - margin_samples(embedder), embedder->first) / frame * frame;
}

static int64_t held_end(const ct_embedder *embedder) {
    return embedder->first + (int64_t)embedder->samples.count;
}

bool ct_embedder_push(ct_embedder *embedder, const float *samples, int64_t count) {
    /* With room for the silence that fills up a recording shorter than two frames. */
    size_t room = embedder->samples.count + (size_t)count + 2 * (size_t)embedder->shape.frame_samples;
    if (!CT_RESERVE(&embedder->samples, room, embedder->context->error))
        return false;
    if (count > 0)
        memcpy(embedder->samples.items + embedder->samples.count, samples, (size_t)count * sizeof *samples);
    embedder->samples.count += (size_t)count;
    return true;
}

void ct_embedder_forget(ct_embedder *embedder, ct_time before) {
    int64_t first = context_start(embedder, CT_MIN(sample_at(embedder, before), held_end(embedder)));
    size_t dropped = (size_t)(first - embedder->first);
    if (dropped == 0 || dropped < embedder->samples.count / 2) /* so that each sample is moved once or less */
        return;
    embedder->samples.count -= dropped;
    memmove(embedder->samples.items, embedder->samples.items + dropped,
            embedder->samples.count * sizeof(float));
    embedder->first = first;
}

/* How much of each frame, from the sample `start` on, lies in the part. Returns their sum. */
static double weigh_frames(const ct_embedder *embedder, const part *own, int64_t start, int64_t frames,
                           float *weights) {
    const ct_embedding_span *span = own->span;
    int64_t frame = embedder->shape.frame_samples;
    int64_t span_start = sample_at(embedder, span->start),
            span_length = sample_at(embedder, span->end) - span_start;
    double total = 0;
    memset(weights, 0, (size_t)frames * sizeof *weights);
    for (int64_t t = (own->start - start) / frame; start + t * frame < own->end; t++) {
        int64_t from = CT_MAX(start + t * frame, own->start), to = CT_MIN(start + (t + 1) * frame, own->end);
        float weight = (float)(to - from) / (float)frame;
        if (span->weights && span->weight_count > 0)
            weight *=
                span->weights[((from + to) / 2 - span_start) * span->weight_count / CT_MAX(span_length, 1)];
        weights[CT_MIN(t, frames - 1)] += weight;
        total += weight;
    }
    return total;
}

static ct_tensor frames_from(ct_embedder *embedder, int64_t start) {
    int64_t frame = embedder->shape.frame_samples;
    int64_t end = (embedder->end + margin_samples(embedder) + frame - 1) / frame * frame;
    int64_t count = CT_MIN(end, held_end(embedder)) - start;
    float *samples = embedder->samples.items + (start - embedder->first);
    for (int64_t i = held_end(embedder) - start; i < 2 * frame; i++)
        samples[i] = 0;
    return embedder->kind->frames(embedder->context, embedder->model, samples, CT_MAX(count, 2 * frame));
}

/* Runs the network over the waiting parts, and adds each one's vector to its span's, by weight. */
static void run_parts(ct_embedder *embedder, const ct_embedding_span *spans) {
    ct_context *context = embedder->context;
    size_t count = embedder->parts.count, dimension = (size_t)embedder->shape.dimension;
    int64_t start = context_start(embedder, embedder->start);
    embedder->parts.count = 0;
    ct_scope scope = ct_scope_open(context);
    ct_tensor frames = frames_from(embedder, start);
    int64_t frame_count = ct_size(frames, 1);
    double totals[MOST_WINDOWS];
    if (!ct_failed(context->error) &&
        CT_RESERVE(&embedder->weights, count * (size_t)frame_count, context->error) &&
        CT_RESERVE(&embedder->vectors, count * dimension, context->error)) {
        for (size_t i = 0; i < count; i++)
            totals[i] = weigh_frames(embedder, &embedder->parts.items[i], start, frame_count,
                                     embedder->weights.items + i * (size_t)frame_count);
        ct_tensor vectors =
            embedder->kind->pool(context, embedder->model, frames, embedder->weights.items, (int64_t)count);
        bool ok = ct_download(context, vectors, embedder->vectors.items);
        for (size_t i = 0; ok && i < count; i++) {
            const part *own = &embedder->parts.items[i];
            double *total = &embedder->totals.items[own->span - spans];
            float share = totals[i] > 0 ? (float)(totals[i] / (*total += totals[i])) : 0;
            for (size_t j = 0; j < dimension; j++)
                own->vector[j] += share * (embedder->vectors.items[i * dimension + j] - own->vector[j]);
        }
    }
    ct_scope_close(context, scope);
}

/* A part joins those that wait if the piece stays short, and skips no more audio than new margins cost. */
static void add_part(ct_embedder *embedder, const ct_embedding_span *spans, part next) {
    int64_t longest = (int64_t)embedder->shape.piece_frames * embedder->shape.frame_samples;
    int64_t start = CT_MIN(embedder->start, next.start), end = CT_MAX(embedder->end, next.end);
    if (embedder->parts.count > 0 && (embedder->parts.count == MOST_WINDOWS || end - start > longest ||
                                      next.start - embedder->end > 2 * margin_samples(embedder)))
        run_parts(embedder, spans);
    embedder->start = embedder->parts.count > 0 ? start : next.start;
    embedder->end = embedder->parts.count > 0 ? end : next.end;
    CT_PUSH(&embedder->parts, embedder->context->error, next);
}

bool ct_embedder_take(ct_embedder *embedder, const ct_embedding_span *spans, size_t count, float *vectors) {
    ct_error *error = embedder->context->error;
    int64_t longest = (int64_t)embedder->shape.piece_frames * embedder->shape.frame_samples;
    size_t dimension = (size_t)embedder->shape.dimension;
    CT_RESERVE(&embedder->totals, count, error);
    for (size_t i = 0; i < count && !ct_failed(error); i++) {
        memset(vectors + i * dimension, 0, dimension * sizeof *vectors);
        embedder->totals.items[i] = 0;
        int64_t start = CT_MAX(sample_at(embedder, spans[i].start), embedder->first);
        int64_t end = CT_MIN(CT_MAX(sample_at(embedder, spans[i].end), start + 1), held_end(embedder));
        int64_t pieces =
            sample_at(embedder, spans[i].end) < start ? 0 : (end - start + longest - 1) / longest;
        for (int64_t j = 0; j < pieces; j++)
            add_part(embedder, spans,
                     (part){&spans[i], vectors + i * dimension, start + (end - start) * j / pieces,
                            start + (end - start) * (j + 1) / pieces});
    }
    if (embedder->parts.count > 0)
        run_parts(embedder, spans);
    return !ct_failed(error);
}
