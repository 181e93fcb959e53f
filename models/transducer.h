/* Two kinds of model with one network: a streaming transducer for one speaker, and SURT (Raj, 2024), which
 * puts a mask network before it and runs it on each channel.
 *
 *     H_c = mask_c(X) * X                           one stream of features for each channel
 *     f_c = tie(zipformer(subsample(H_c)))          tying lets the channels see each other
 *     z   = joiner(f_c, predictor(last tokens))
 *
 * SURT's speaker branch is a second zipformer, tying and joiner on one of the first one's blocks. It emits a
 * speaker whenever z emits a token. Speakers are numbered in the order in which they are first heard.
 *
 * In a batch, channel c of sequence b is the row b * channels + c. */
#ifndef CT_MODELS_TRANSDUCER_H
#define CT_MODELS_TRANSDUCER_H

#include "layers/dual_path.h"
#include "layers/predictor.h"
#include "layers/subsampler.h"
#include "layers/zipformer.h"
#include "models/model.h"

enum {
    CT_MAX_SURT_CHANNELS = 8,
    CT_MAX_SURT_SPEAKERS = 32,
    CT_TRANSDUCER_STRIDE = 4, /* frames of features for each encoded frame */
};

typedef struct {
    enum { CT_TIE_BY_LSTM, CT_TIE_BY_LINEAR, CT_TIE_NOTHING } kind;
    ct_scaled_lstm_layer lstm;
    ct_linear_layer linear;
} ct_tying;

typedef struct {
    int count; /* the most speakers; 0 without the branch */
    int block; /* that it reads: 0 for the subsampler, or a stack from 1 */
    ct_linear_layer input;
    ct_zipformer encoder;
    ct_tying tying;
    ct_joiner joiner;

    /* For decoding, in frames of features. */
    int prefix_frames; /* of each speaker; 0 for no prefixing */
    int pause_frames;  /* without a token, which end an utterance group */
    int group_frames;  /* after which a group ends in any case */
} ct_speaker_branch;

typedef struct {
    double frame_rate; /* of the features */
    int channels;
    bool has_masks;
    ct_dual_path masks;
    ct_subsampler subsampler;
    ct_zipformer encoder;
    ct_attention_span span;
    bool random_chunks;
    ct_tying tying;

    ct_predictor predictor;
    ct_joiner joiner;
    bool hat; /* the blank has a sigmoid of its own, and the softmax is over the other tokens */
    ct_linear_layer simple_encoded, simple_predicted, ctc; /* for training; `ctc` may be zero */
    ct_speaker_branch speakers;
} ct_transducer;

extern const ct_model_kind ct_transducer_kind, ct_surt_kind;

/* The encoded frames of so many frames of features. */
static inline int64_t ct_encoded_count(int64_t frames) {
    return (ct_subsampled_count(frames) + 1) / 2;
}

/* The encoded frames in so many seconds; one at least. */
static inline int ct_encoded_in(const ct_transducer *network, double seconds) {
    return CT_MAX((int)(seconds * network->frame_rate / CT_TRANSDUCER_STRIDE + 0.5), 1);
}

/* The features (B, T, bins) under each mask that the mask network makes of its `frames`: (B * channels, T,
 * bins). */
ct_tensor ct_mask_features(ct_context *context, const ct_transducer *network, ct_tensor features,
                           ct_tensor frames);
/* The masked features (B * channels, count, bins). See ct_dual_path_encode for the arguments. */
ct_tensor ct_unmix(ct_context *context, const ct_transducer *network, ct_tensor features,
                   const int32_t *lengths, int count, ct_dual_path_stream *stream);

/* (B * channels, T, C) to the same. `stream` may be NULL. */
ct_tensor ct_tie(ct_context *context, const ct_tying *tying, int channels, ct_tensor x,
                 const ct_lstm_stream *stream);

/* What a stream keeps of one encoder. */
typedef struct {
    ct_zipformer_stream zipformer;
    ct_lstm_stream tying;
} ct_encoder_stream;

/* Whole sequences with their `lengths` after the subsampler (on the host, or NULL), or else a stream. */
typedef struct {
    const int32_t *lengths;
    ct_attention_span span;
    ct_encoder_stream *stream;
} ct_encoder_pass;

typedef struct {
    ct_tensor frames; /* (B * channels, ct_encoded_count(T), C) */
    ct_tensor block;  /* what the speaker branch reads */
} ct_encoding;

/* In training, most batches draw a chunk of their own, and the others see the whole sequence. */
ct_attention_span ct_draw_span(ct_context *context, const ct_transducer *network);

ct_encoding ct_encode_words(ct_context *context, const ct_transducer *network, ct_tensor masked,
                            ct_encoder_pass pass);
/* Its left context is unlimited, whatever the pass says. `untied`, unless NULL, receives the zipformer's own
 * output. */
ct_tensor ct_encode_speakers(ct_context *context, const ct_transducer *network, ct_tensor block,
                             ct_encoder_pass pass, ct_tensor *untied);

#endif
