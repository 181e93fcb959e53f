#include "infer/decode/transducer.h"

#include "infer/decode/transducer_groups.h"
#include "infer/names.h"

#include <math.h>

enum {
    BLOCK_SAMPLES = 1 << 16, /* turned into features at a time */
    TAIL_FRAMES = 32,        /* of silence after the audio, in which its last word can still come out */
    LONGEST_WORD = 256,      /* tokens */
};

#define LONGEST_GAP 1.0 /* seconds between two tokens of a word */

/* The tokens of a word that may yet go on. */
typedef struct {
    ct_timed_tokens tokens;
    int64_t last_frame;
} open_word;

typedef struct {
    ct_transducer_groups groups;
    ct_extractor *extractor;
    float *tail;
    int64_t sample_count; /* of this stream so far */
    open_word words[CT_MAX_SURT_CHANNELS];
} transducer;

static const ct_recognizer_kind attributing_recognizer;

static int64_t tail_samples(const ct_recognizer *recognizer) {
    return (int64_t)TAIL_FRAMES * recognizer->model->features.frame_shift;
}

static bool open_recognizer(ct_recognizer *recognizer) {
    ct_error *error = recognizer->context->error;
    if (recognizer->options.language_model || recognizer->options.language_weight > 0)
        return ct_fail(error, CT_ERROR_USAGE,
                       "a transducer is decoded without a language model; leave out --lm and --lm-weight");
    if (recognizer->options.beam > CT_MAX_TRANSDUCER_BEAM)
        return ct_fail(error, CT_ERROR_USAGE, "a transducer's beam is %d at most; 4 is usual",
                       CT_MAX_TRANSDUCER_BEAM);
    transducer *self = recognizer->state = ct_allocate(1, sizeof *self, error);
    if (!self || !ct_transducer_groups_open(&self->groups, recognizer->context, recognizer->model,
                                            CT_MAX(recognizer->options.beam, 1)))
        return false;
    for (int c = 0; c < self->groups.network->channels && !isnan(recognizer->options.word_bonus); c++)
        ct_transducer_search_favour_words(self->groups.searches[c], recognizer->model->tokenizer,
                                          recognizer->options.word_bonus);
    if (self->groups.network->speakers.count > 0)
        recognizer->kind = &attributing_recognizer;
    self->tail = ct_allocate((size_t)tail_samples(recognizer), sizeof *self->tail, error);
    self->extractor = ct_extractor_new(&recognizer->model->features, error);
    return !ct_failed(error);
}

static void close_recognizer(ct_recognizer *recognizer) {
    transducer *self = recognizer->state;
    if (!self)
        return;
    ct_transducer_groups_close(&self->groups);
    ct_extractor_free(self->extractor);
    free(self->tail);
    for (int c = 0; c < CT_MAX_SURT_CHANNELS; c++)
        free(self->words[c].tokens.items);
    free(self);
}

/* ---- Tokens to words ---- */

/* The middle of what an encoded frame is made of lies one frame after its start. */
static ct_time time_of(const ct_recognizer *recognizer, int64_t frame) {
    const ct_feature_options *features = &recognizer->model->features;
    const transducer *self = recognizer->state;
    int64_t sample = (frame + 1) * CT_TRANSDUCER_STRIDE * features->frame_shift;
    return ct_time_from_samples(CT_MIN(sample, self->sample_count), features->sample_rate);
}

static bool has_lapsed(const ct_recognizer *recognizer, const open_word *word, int64_t frame) {
    return frame - word->last_frame > ct_encoded_in(recognizer->model->network, LONGEST_GAP);
}

static void end_word(const ct_recognizer *recognizer, open_word *word, ct_word_list *words) {
    size_t first = words->list.count;
    ct_words_spell(words, recognizer->model->tokenizer, word->tokens.items, word->tokens.count,
                   recognizer->context->error);
    for (size_t i = first; i < words->list.count; i++)
        words->list.items[i].shows_channel =
            ((const ct_transducer *)recognizer->model->network)->channels > 1;
    word->tokens.count = 0;
}

static void add_token(const ct_recognizer *recognizer, int channel, ct_emission emission,
                      ct_word_list *words) {
    open_word *word = &((transducer *)recognizer->state)->words[channel];
    const ct_token *token = &recognizer->model->tokenizer->tokens[emission.token];
    if (token->starts_word || has_lapsed(recognizer, word, emission.frame))
        end_word(recognizer, word, words);
    ct_timed_token timed = {emission.token,
                            time_of(recognizer, emission.frame),
                            time_of(recognizer, emission.frame + 1),
                            emission.probability,
                            recognizer->kind->gives_speakers ? emission.speaker + 1 : 0,
                            channel};
    word->last_frame = emission.frame;
    if (CT_PUSH(&word->tokens, recognizer->context->error, timed) &&
        (token->ends_word || word->tokens.count == LONGEST_WORD))
        end_word(recognizer, word, words);
}

static void spell_tokens(const ct_recognizer *recognizer, bool last, ct_word_list *words) {
    transducer *self = recognizer->state;
    for (int c = 0; c < self->groups.network->channels; c++) {
        ct_emissions *decided = &self->groups.decided[c];
        for (size_t i = 0; i < decided->count; i++)
            add_token(recognizer, c, decided->items[i], words);
        decided->count = 0;
        if (last || has_lapsed(recognizer, &self->words[c], ct_transducer_groups_settled(&self->groups, c)))
            end_word(recognizer, &self->words[c], words);
    }
}

/* ---- Audio ---- */

static void hear(ct_recognizer *recognizer, const float *samples, int64_t count, bool last,
                 ct_word_list *words) {
    transducer *self = recognizer->state;
    int64_t frames;
    const float *features =
        ct_extract_block(self->extractor, samples, count, last, &frames, recognizer->context->error);
    if (features && ct_transducer_groups_push(&self->groups, features, frames, last))
        spell_tokens(recognizer, last, words);
}

static void start_stream(transducer *self) {
    ct_transducer_groups_restart(&self->groups);
    self->sample_count = 0;
    for (int c = 0; c < CT_MAX_SURT_CHANNELS; c++)
        self->words[c].tokens.count = 0;
}

static bool feed(ct_recognizer *recognizer, const float *samples, int64_t count, bool last,
                 ct_word_list *words) {
    transducer *self = recognizer->state;
    ct_error *error = recognizer->context->error;
    self->sample_count += count;
    for (int64_t done = 0; done < count && !ct_failed(error); done += BLOCK_SAMPLES)
        hear(recognizer, samples + done, CT_MIN(count - done, BLOCK_SAMPLES), false, words);
    if (last && self->sample_count > 0 && !ct_failed(error)) {
        hear(recognizer, self->tail, tail_samples(recognizer), true, words);
        start_stream(self);
    }
    return !ct_failed(error);
}

static bool recognize(ct_recognizer *recognizer, const float *samples, int64_t count, ct_word_list *words) {
    return feed(recognizer, samples, count, true, words);
}

/* A failure may have left a stream unfinished. */
static void restart(ct_recognizer *recognizer) {
    transducer *self = recognizer->state;
    int64_t frames;
    if (self->sample_count > 0)
        ct_extract_block(self->extractor, self->tail, 0, true, &frames, recognizer->context->error);
    ct_speaker_memory_forget(&self->groups.memory);
    start_stream(self);
}

/* ---- Speakers ---- */

static transducer *with_speaker_branch(const ct_recognizer *recognizer) {
    if (recognizer->kind == &attributing_recognizer)
        return recognizer->state;
    ct_error_set(recognizer->context->error, CT_ERROR_USAGE,
                 "speaker prefixes need a SURT model with a speaker branch, and this model has none");
    return NULL;
}

bool ct_surt_enroll(ct_recognizer *recognizer, const char *name, const float *samples, int64_t count) {
    ct_error *error = recognizer->context->error;
    transducer *self = with_speaker_branch(recognizer);
    if (!self || !ct_check_enrolled_name(name, error))
        return false;
    if (ct_map_find(&recognizer->names, name) >= 0)
        return ct_fail(error, CT_ERROR_USAGE,
                       "%s is enrolled already; this model takes one recording of each speaker", name);
    ct_speaker_memory *memory = &self->groups.memory;
    int64_t frames = ct_feature_frame_count(&recognizer->model->features, count);
    if (memory->frames == 0)
        return ct_fail(error, CT_ERROR_USAGE,
                       "this model was trained without prefixes, so it cannot enrol speakers");
    if (memory->enrolled == memory->count)
        return ct_fail(error, CT_ERROR_LIMIT, "this model tells %d speakers apart; enrol no more",
                       memory->count);
    if (frames < CT_MAX(memory->frames / 4, 1))
        return ct_fail(error, CT_ERROR_INPUT,
                       "the audio is too short to enrol %s; give a few seconds of speech", name);
    float *features = ct_allocate((size_t)frames * (size_t)memory->bins, sizeof *features, error);
    if (features && ct_extract(self->extractor, samples, count, features, error) &&
        ct_map_add(&recognizer->names, name, error) >= 0) {
        ct_speaker_memory_enroll(memory, features, frames);
        start_stream(self);
    }
    free(features);
    return !ct_failed(error);
}

bool ct_surt_stop_prefixing(ct_recognizer *recognizer) {
    transducer *self = with_speaker_branch(recognizer);
    if (self)
        self->groups.prefixes = false;
    return self != NULL;
}

#define CALLS                                                                                                \
    .open = open_recognizer, .recognize = recognize, .feed = feed, .restart = restart,                       \
    .close = close_recognizer

const ct_recognizer_kind ct_transducer_recognizer = {&ct_transducer_kind, CALLS};
const ct_recognizer_kind ct_surt_recognizer = {&ct_surt_kind, CALLS};
static const ct_recognizer_kind attributing_recognizer = {&ct_surt_kind, .gives_speakers = true, CALLS};
