#include "train/tasks/wav2vec_batch.h"

#include <limits.h>
#include <string.h>

enum { NOTHING_FIXED = CT_WAV2VEC_FEATURES - 1 };

ct_wav2vec_feed ct_wav2vec_feed_open(const ct_wav2vec *encoder, const ct_parameters *parameters,
                                     ct_config *config) {
    return (ct_wav2vec_feed){encoder, parameters, ct_config_int(config, "train.head_steps", 0, 0, INT_MAX),
                             .cache = ct_activation_cache_open(config)};
}

void ct_wav2vec_feed_free(ct_wav2vec_feed *feed) {
    ct_activation_cache_free(&feed->cache);
    free(feed->lengths.items);
}

/* The top of the fixed layers. Parameters are declared from the bottom up. */
static int last_fixed_layer(const ct_wav2vec_feed *feed, const ct_context *context) {
    static const char in_extractor[] = "wav2vec.extractor.", in_layer[] = "wav2vec.layer.";
    const ct_wav2vec *encoder = feed->encoder;
    if (context->training && context->step < feed->head_steps)
        return encoder->layer_count;
    bool masks = encoder->time_masks.share > 0 || encoder->channel_masks.share > 0;
    for (size_t i = 0; i < feed->parameters->list.count; i++) {
        const ct_parameter *parameter = feed->parameters->list.items[i];
        if (!parameter->frozen && strncmp(parameter->name, in_extractor, strlen(in_extractor)) == 0)
            return NOTHING_FIXED;
        if ((!parameter->frozen || masks) && strncmp(parameter->name, in_layer, strlen(in_layer)) == 0)
            return (int)strtol(parameter->name + strlen(in_layer), NULL, 10) - 1;
    }
    return encoder->layer_count;
}

bool ct_wav2vec_is_fixed(const ct_wav2vec_feed *feed, const ct_context *context, int layer) {
    return layer <= last_fixed_layer(feed, context);
}

bool ct_wav2vec_is_cached(const ct_wav2vec_feed *feed, const ct_context *context, int layer) {
    return ct_wav2vec_is_fixed(feed, context, layer) &&
           (*feed->cache.folder || feed->cache.keys.keys.count > 0);
}

/* Of the encoder as this process first finds it, which tells its files from those of other weights. */
static uint64_t hash_weights(const ct_parameters *parameters, ct_context *context) {
    uint64_t hash = 1;
    for (size_t i = 0; i < parameters->list.count; i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        float *values = strncmp(parameter->name, "wav2vec.", strlen("wav2vec.")) == 0
                            ? ct_staging(context, (size_t)parameter->count, sizeof *values)
                            : NULL;
        if (values && ct_download(context, parameter->value, values))
            hash = ct_seed_branch(hash, ct_hash(values, (size_t)parameter->count * sizeof *values));
    }
    return hash;
}

/* What inference turns off. */
typedef struct {
    ct_tape *tape;
    bool training;
} learning_mode;

static learning_mode swap_mode(ct_context *context, learning_mode mode) {
    learning_mode before = {context->tape, context->training};
    context->tape = mode.tape;
    context->training = mode.training;
    return before;
}

static const float *waveform_of(const ct_batch *batch, int example) {
    return batch->features + (int64_t)example * batch->frames;
}

/* The layer that was asked for last, if it lies below this one and the cache has it; or else the extractor's
 * output. y is work space. */
static ct_wav2vec_state find_start(const ct_wav2vec_feed *feed, ct_context *context, const float *samples,
                                   int count, int layer, ct_tensor y) {
    if (feed->last_layer < 0 || feed->last_layer >= layer ||
        !ct_activation_cache_fetch(&feed->cache, context,
                                   ct_activation_key_of(samples, (size_t)count, feed->last_layer), y))
        return (ct_wav2vec_state){ct_extract_waveform(context, &feed->encoder->extractor, samples, count),
                                  NULL, CT_WAV2VEC_FEATURES};
    return (ct_wav2vec_state){ct_clone(context, y), NULL, feed->last_layer};
}

/* Into y (1, the example's frames, width). */
static void run_fixed_example(ct_wav2vec_feed *feed, ct_context *context, const float *samples, int count,
                              int layer, ct_tensor y) {
    ct_activation_key key = ct_activation_key_of(samples, (size_t)count, layer);
    if (ct_activation_cache_fetch(&feed->cache, context, key, y))
        return;
    ct_scope scope = ct_scope_open(context);
    ct_wav2vec_state state = find_start(feed, context, samples, count, layer, y);
    ct_store(context, y, ct_wav2vec_advance(context, feed->encoder, state, layer).x, CT_NONE, 1, false);
    ct_activation_cache_store(&feed->cache, context, key, y);
    ct_scope_close(context, scope);
}

static ct_tensor run_fixed(ct_wav2vec_feed *feed, ct_context *context, const ct_batch *batch, int64_t frames,
                           int layer) {
    int width = layer == CT_WAV2VEC_FEATURES ? feed->encoder->extractor.width : feed->encoder->width;
    ct_tensor x = ct_full(context, CT_SHAPE(batch->count, frames, width), 0);
    if (*feed->cache.folder && feed->cache.weights == 0)
        feed->cache.weights = hash_weights(feed->parameters, context);
    learning_mode mode = swap_mode(context, (learning_mode){0});
    for (int b = 0; b < batch->count && !ct_failed(context->error); b++) {
        ct_tensor own =
            ct_view_slice(context, ct_view_slice(context, x, 0, b, 1), 1, 0, feed->lengths.items[b]);
        run_fixed_example(feed, context, waveform_of(batch, b), batch->examples[b].frame_count, layer, own);
    }
    swap_mode(context, mode);
    feed->last_layer = layer;
    return x;
}

static ct_tensor extract_learning(const ct_wav2vec_feed *feed, ct_context *context, const ct_batch *batch,
                                  int64_t frames) {
    const ct_waveform_extractor *extractor = &feed->encoder->extractor;
    ct_scope scope = ct_scope_open(context);
    ct_tensor x = CT_NONE;
    for (int b = 0; b < batch->count; b++) {
        ct_tensor own =
            ct_extract_waveform(context, extractor, waveform_of(batch, b), batch->examples[b].frame_count);
        ct_tensor padding =
            ct_full(context, CT_SHAPE(1, frames - feed->lengths.items[b], extractor->width), 0);
        x = ct_scope_keep(context, scope,
                          ct_concatenate(context, x, ct_concatenate(context, own, padding, 1), 0));
    }
    return x;
}

ct_wav2vec_state ct_wav2vec_feed_on(const ct_wav2vec_feed *feed, ct_context *context, ct_wav2vec_state state,
                                    int layer) {
    int fixed = CT_MIN(last_fixed_layer(feed, context), layer);
    learning_mode mode = swap_mode(context, (learning_mode){0});
    state = ct_wav2vec_advance(context, feed->encoder, state, CT_MAX(fixed, state.layer));
    swap_mode(context, mode);
    return ct_wav2vec_advance(context, feed->encoder, state, layer);
}

ct_wav2vec_state ct_wav2vec_feed_batch(ct_wav2vec_feed *feed, ct_context *context, const ct_batch *batch,
                                       int layer) {
    const ct_waveform_extractor *extractor = &feed->encoder->extractor;
    if (!CT_RESERVE(&feed->lengths, (size_t)batch->count, context->error))
        return (ct_wav2vec_state){0};
    for (int b = 0; b < batch->count; b++)
        feed->lengths.items[b] = ct_waveform_frames(extractor, batch->examples[b].frame_count);
    int frames = ct_waveform_frames(extractor, batch->frames);
    int fixed = CT_MIN(last_fixed_layer(feed, context), layer);

    ct_scope scope = ct_scope_open(context);
    ct_wav2vec_state state = {fixed == NOTHING_FIXED ? extract_learning(feed, context, batch, frames)
                                                     : run_fixed(feed, context, batch, frames, fixed),
                              feed->lengths.items, CT_MAX(fixed, CT_WAV2VEC_FEATURES)};
    state = ct_wav2vec_advance(context, feed->encoder, state, layer);
    ct_scope_keep(context, scope, state.x);
    return state;
}
