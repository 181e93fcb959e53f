#include "infer/embed/embed.h"

#include "base/log.h"
#include "infer/known.h"

#define ROUND (28 * CT_SECOND) /* of audio read at a time; with its windows, one piece for the network */

/* Gives the spans to embed, in order, without knowing the length of the audio. */
typedef struct {
    ct_segments turns;
    size_t next_turn;
    ct_time window, step; /* 0 for whole turns */
    ct_time start, end;   /* what is left of the current region */
} span_source;

static bool next_region(span_source *source) {
    if (source->next_turn == source->turns.count)
        return false;
    const ct_segment *turns = source->turns.items;
    source->start = turns[source->next_turn].start;
    source->end = turns[source->next_turn++].end;
    while (source->window > 0 && source->next_turn < source->turns.count &&
           turns[source->next_turn].start <= source->end) {
        source->end = CT_MAX(source->end, turns[source->next_turn].end);
        source->next_turn++;
    }
    return true;
}

/* The next span within the first `length` of the audio, without moving on. False if there is none. */
static bool peek(span_source *source, ct_time length, ct_embedding_span *span) {
    while (source->start >= CT_MIN(source->end, length))
        if (!next_region(source))
            return false;
    ct_time end = source->window > 0 ? CT_MIN(source->start + source->window, source->end) : source->end;
    *span = (ct_embedding_span){source->start, .end = CT_MIN(end, length)};
    return true;
}

static void move_on(span_source *source, ct_embedding_span span, ct_time length) {
    source->start = span.end == CT_MIN(source->end, length) ? source->end : source->start + source->step;
}

/* Embeds the spans that are final, with the audio up to `heard`. */
static bool embed_ready(ct_embedder *embedder, span_source *source, ct_time heard, bool ended,
                        ct_embeddings *embeddings, ct_error *error) {
    size_t first = embeddings->spans.count, dimension = (size_t)ct_embedder_dimension(embedder);
    ct_time length = ended ? heard : CT_TIME_LIMIT, needed = heard;
    for (ct_embedding_span span; peek(source, length, &span); move_on(source, span, length)) {
        if (!ended && span.end + ct_embedder_margin(embedder) > heard) {
            needed = span.start;
            break;
        }
        if (!CT_PUSH(&embeddings->spans, error, span))
            return false;
    }
    size_t count = embeddings->spans.count - first;
    if (count > 0 && CT_RESERVE(&embeddings->vectors, embeddings->spans.count * dimension, error))
        ct_embedder_take(embedder, embeddings->spans.items + first, count,
                         embeddings->vectors.items + first * dimension);
    ct_embedder_forget(embedder, needed);
    return !ct_failed(error);
}

/* Leaves one span over them all, with their mean by length. */
static void merge_all(ct_embeddings *embeddings, size_t dimension) {
    ct_embedding_span *spans = embeddings->spans.items;
    float *vectors = embeddings->vectors.items;
    for (size_t i = 1; i < embeddings->spans.count; i++) {
        float share = (float)((double)(spans[i].end - spans[i].start) / (double)spans[i].end);
        for (size_t j = 0; j < dimension; j++)
            vectors[j] += share * (vectors[i * dimension + j] - vectors[j]);
        spans[0].end = spans[i].end;
    }
    embeddings->spans.count = CT_MIN(embeddings->spans.count, 1);
}

static span_source source_for(const ct_embed_options *options, const ct_inputs *inputs, size_t index,
                              ct_error *error) {
    span_source source = {.window = options->window, .step = options->step};
    if (options->speech) {
        ct_known_segments(options->speech, "known speech", inputs, index, &source.turns, error);
        return source;
    }
    source.end = CT_TIME_LIMIT;
    if (options->window == 0)
        source.window = source.step = ROUND;
    return source;
}

static void warn_of_lost_turns(const char *id, ct_segments turns, ct_time duration) {
    size_t count = 0;
    for (size_t i = 0; i < turns.count; i++)
        count += turns.items[i].start == turns.items[i].end;
    if (count > 0)
        ct_warn("%s: left out %zu turn%s of no length", id, count, count > 1 ? "s" : "");
    ct_warn_of_late_turns(id, turns, duration);
}

bool ct_embed(ct_context *context, const ct_model *model, ct_inputs *inputs, size_t index,
              const ct_embed_options *options, ct_embeddings *embeddings) {
    ct_error *error = context->error;
    int rate = model->features.sample_rate;
    int64_t round = ct_time_to_samples(ROUND, rate);
    span_source source = source_for(options, inputs, index, error);
    embeddings->spans.count = 0;
    ct_sound sound = {0};
    ct_embedder *embedder = ct_embedder_open(context, model);
    float *samples = ct_allocate((size_t)round, sizeof *samples, error);
    bool more = embedder && samples && ct_sound_open(&sound, inputs, index, rate, error);
    while (more) {
        int64_t count = ct_sound_read(&sound, samples, round, error);
        more = count >= 0 && ct_embedder_push(embedder, samples, count) &&
               embed_ready(embedder, &source, ct_time_from_samples(sound.position, rate), count < round,
                           embeddings, error) &&
               ct_progress_update(options->progress, (double)index + ct_sound_share(&sound, sound.position),
                                  error) &&
               count == round;
    }
    if (!ct_failed(error) && !options->speech && options->window == 0)
        merge_all(embeddings, (size_t)ct_embedder_dimension(embedder));
    if (!ct_failed(error))
        warn_of_lost_turns(inputs->list.items[index].id, source.turns,
                           ct_time_from_samples(sound.position, rate));
    ct_sound_close(&sound);
    free(samples);
    ct_embedder_close(embedder);
    return !ct_failed(error);
}

void ct_embeddings_free(ct_embeddings *embeddings) {
    free(embeddings->spans.items);
    free(embeddings->vectors.items);
    *embeddings = (ct_embeddings){0};
}
