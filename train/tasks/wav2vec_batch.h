/* A batch of waveforms through wav2vec 2.0, for any task that trains it.
 *
 * The layers that are frozen from the bottom up are *fixed*: they run as at inference, one example at a time,
 * and their output may come from the cache. Masks need layer 0, so with them only the extractor is fixed. For
 * the first `train.head_steps` steps the whole encoder is fixed, and only the heads learn. */
#ifndef CT_TRAIN_TASKS_WAV2VEC_BATCH_H
#define CT_TRAIN_TASKS_WAV2VEC_BATCH_H

#include "layers/wav2vec.h"
#include "train/activation_cache.h"
#include "train/task.h"

typedef struct {
    const ct_wav2vec *encoder;
    const ct_parameters *parameters;
    int head_steps;
    ct_activation_cache cache;
    int last_layer; /* that was run or fetched as a fixed one */
    CT_ARRAY(int32_t) lengths;
} ct_wav2vec_feed;

ct_wav2vec_feed ct_wav2vec_feed_open(const ct_wav2vec *encoder, const ct_parameters *parameters,
                                     ct_config *config);
void ct_wav2vec_feed_free(ct_wav2vec_feed *feed);

/* The batch after `layer`. Its lengths are valid until the next call. */
ct_wav2vec_state ct_wav2vec_feed_batch(ct_wav2vec_feed *feed, ct_context *context, const ct_batch *batch,
                                       int layer);
/* As ct_wav2vec_advance, but for fixed layers. */
ct_wav2vec_state ct_wav2vec_feed_on(const ct_wav2vec_feed *feed, ct_context *context, ct_wav2vec_state state,
                                    int layer);
/* Whether no layer up to this one learns in this step. */
bool ct_wav2vec_is_fixed(const ct_wav2vec_feed *feed, const ct_context *context, int layer);
/* Whether it is fixed, and a cache keeps its output. */
bool ct_wav2vec_is_cached(const ct_wav2vec_feed *feed, const ct_context *context, int layer);

#endif
