/* Speaker embeddings for spans of a recording. The frame-level layers run once over audio that spans share.
 *
 * Push samples as they come, take the vectors of any spans within what is held, and let go of what no later
 * span needs. Memory is that of the samples held. */
#ifndef CT_INFER_EMBED_EMBEDDER_H
#define CT_INFER_EMBED_EMBEDDER_H

#include "models/model.h"

#define CT_DEFAULT_EMBEDDER "xvector-small"

typedef struct {
    ct_time start, end;
    /* How much each of `weight_count` equal parts of the span counts; or NULL for all alike. */
    const float *weights;
    int weight_count;
} ct_embedding_span;

/* What a kind of model supplies. The list of them is in embedder.c. */
typedef struct {
    int dimension;
    int frame_samples;    /* frame i covers the samples from i * frame_samples on */
    int margin_frames;    /* of context that a frame needs on each side */
    int piece_frames;     /* the most that go through the network at once; longer spans are averaged */
    ct_time window, step; /* of the spans that suit it in diarization; or 0 for the diarizer's own */
} ct_embedder_shape;

typedef struct {
    const ct_model_kind *model_kind;
    ct_embedder_shape (*shape)(const ct_model *model);
    /* (1, T, C) with T >= 1, for two frames' samples or more at the model's rate. */
    ct_tensor (*frames)(ct_context *context, const ct_model *model, const float *samples, int64_t count);
    /* (1, W, dimension), for the weights (W, T) on the host. */
    ct_tensor (*pool)(ct_context *context, const ct_model *model, ct_tensor frames, const float *weights,
                      int64_t window_count);
} ct_embedder_kind;

bool ct_can_embed(const ct_model *model);

typedef struct ct_embedder ct_embedder;

/* For one recording, at model->features.sample_rate. Failures go to the context's error. */
ct_embedder *ct_embedder_open(ct_context *context, const ct_model *model);
void ct_embedder_close(ct_embedder *embedder);

int ct_embedder_dimension(const ct_embedder *embedder);
const ct_embedder_shape *ct_embedder_shape_of(const ct_embedder *embedder);
/* A span's vector is final once the samples reach this far past its end, or the recording has ended. */
ct_time ct_embedder_margin(const ct_embedder *embedder);

bool ct_embedder_push(ct_embedder *embedder, const float *samples, int64_t count);
/* Fills `vectors` (count, dimension), which are not normalised. Spans are sorted by their start, and are cut
 * to what is held. However short or silent a span, its vector is finite; one wholly outside gives zeros. Take
 * some 30 s of spans at a time: each call computes its margins again. */
bool ct_embedder_take(ct_embedder *embedder, const ct_embedding_span *spans, size_t count, float *vectors);
/* No later span will start before this time. */
void ct_embedder_forget(ct_embedder *embedder, ct_time before);

#endif
