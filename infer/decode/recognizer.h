/* A recogniser: the samples of one piece of audio in, words out. Each kind of model that can transcribe has
 * one implementation, listed in recognizer.c. */
#ifndef CT_INFER_DECODE_RECOGNIZER_H
#define CT_INFER_DECODE_RECOGNIZER_H

#include "infer/decode/ctc.h"
#include "models/model.h"

#define CT_DEFAULT_RECOGNIZER "facebook/wav2vec2-base-960h"

typedef struct {
    int beam;                       /* hypotheses kept; 1 is greedy; 0 for the recogniser's own choice */
    const ct_ngram *language_model; /* or NULL; it must outlive the recogniser */
    float language_weight;          /* of its log probabilities; NaN for the recogniser's own */
    float word_bonus;               /* added to a hypothesis's log score for each word; likewise */
} ct_recognizer_options;

#define CT_RECOGNIZER_DEFAULTS ((ct_recognizer_options){.language_weight = NAN, .word_bonus = NAN})

typedef struct ct_recognizer ct_recognizer;

/* Failures go to the context's error. Samples are mono, at the rate of the model's features. */
typedef struct {
    const ct_model_kind *model_kind;
    bool gives_speakers; /* in each word, so no diarizer is needed */
    /* Optional: checks the options, and may set `state` and change `piece_length`. */
    bool (*open)(ct_recognizer *recognizer);
    /* Appends the words of one piece, which may be of any length from 0, with times from its start. */
    bool (*recognize)(ct_recognizer *recognizer, const float *samples, int64_t count, ct_word_list *words);
    /* Optional, for a model that streams, and so needs no pieces: takes the next samples, and appends the
     * words that they decide, with times from the stream's start. After the `last`, another stream begins. */
    bool (*feed)(ct_recognizer *recognizer, const float *samples, int64_t count, bool last,
                 ct_word_list *words);
    /* Optional: the pieces from here on are of another recording, so it forgets its speakers. */
    void (*restart)(ct_recognizer *recognizer);
    /* Optional, for a model that can be aligned by CTC. Its `open` sets `frame_samples`. */
    bool (*posteriors)(ct_recognizer *recognizer, const float *samples, int64_t count, ct_posteriors *result);
    /* Optional; also called if `open` failed. */
    void (*close)(ct_recognizer *recognizer);
} ct_recognizer_kind;

extern const ct_recognizer_kind ct_wav2vec2_recognizer, ct_tandem_recognizer;

struct ct_recognizer {
    const ct_recognizer_kind *kind;
    ct_context *context;
    const ct_model *model;
    ct_recognizer_options options;
    ct_time piece_length; /* the longest piece that it should be given: 30 s, unless `open` says otherwise */
    int frame_samples;    /* of its posteriors, if it has any */
    ct_map names;         /* of the speakers 1, 2... that are enrolled */
    void *state;
};

/* Fails unless a model of this kind streams. */
bool ct_check_streaming(const ct_model *model, ct_error *error);

/* Fails if a model of this kind cannot transcribe. The context and the model must outlive it. */
ct_recognizer *ct_recognizer_open(ct_context *context, const ct_model *model,
                                  const ct_recognizer_options *options);
void ct_recognizer_close(ct_recognizer *recognizer);

/* Appends the words of a piece that starts at `offset` in its recording, with times that lie within it. */
bool ct_recognize(ct_recognizer *recognizer, const float *samples, int64_t count, ct_time offset,
                  ct_word_list *words);

#endif
