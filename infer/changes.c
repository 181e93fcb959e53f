/* The model hears windows as long as its training examples. They overlap by two margins, and each decides
 * what lies between its own. */
#include "infer/changes.h"

#include "infer/decode/multitask.h"
#include "models/multitask.h"

#include <string.h>

enum { WINDOW_FRAMES = 1000, MARGIN_FRAMES = 125 };

typedef struct {
    ct_change_finder *finder;
    const ct_multitask *network;
    CT_ARRAY(float) logits;
    ct_change_frames changes;
} search;

/* Its first frame is number `offset` of the recording. */
typedef struct {
    const float *samples;
    int64_t count, offset;
    int64_t first, end; /* the frames that it decides */
} window;

static bool has_token(const ct_multitask *network) {
    const ct_chain_heads *heads = &network->heads;
    return network->recognizes &&
           ct_map_find(&heads->languages.items[heads->decoding.language].language.lexicon.words,
                       CT_SPEAKER_WORD) >= 0;
}

bool ct_change_finder_open(ct_change_finder *finder, ct_context *context, const ct_model *model,
                           ct_change_finder_options options) {
    *finder = (ct_change_finder){context, model, options, NULL};
    const ct_multitask *network = ct_model_network(model, &ct_multitask_kind, context->error);
    if (!network)
        return false;
    if (network->has_change_head && options.method != CT_CHANGES_BY_TOKEN)
        return true;
    if (options.method == CT_CHANGES_BY_HEAD || options.threshold > 0)
        return ct_fail(context->error, CT_ERROR_INPUT, "%s",
                       network->has_change_head ? "a threshold is for the change head, not for the token"
                                                : "this model has no change head");
    if (!has_token(network))
        return ct_fail(context->error, CT_ERROR_INPUT,
                       "this model was not trained with " CT_SPEAKER_WORD " among its language.symbols");
    finder->recognizer = ct_recognizer_open(context, model, &CT_RECOGNIZER_DEFAULTS);
    return finder->recognizer != NULL;
}

void ct_change_finder_close(ct_change_finder *finder) {
    ct_recognizer_close(finder->recognizer);
}

static void run_head(search *s, window w) {
    ct_context *context = s->finder->context;
    ct_scope scope = ct_scope_open(context);
    ct_tensor x =
        ct_wav2vec_encode(context, &s->network->encoder, &w.samples, 1, w.count, s->network->change_layer);
    ct_tensor logits = ct_score_changes(context, &s->network->change_head, x, NULL).logits;
    int64_t count = CT_MIN(w.end, ct_size(logits, 1)) - w.first;
    if (count > 0 && CT_RESERVE(&s->logits, s->logits.count + (size_t)count, context->error) &&
        ct_download(context, ct_view_slice(context, logits, 1, w.first, count),
                    s->logits.items + s->logits.count))
        s->logits.count += (size_t)count;
    ct_scope_close(context, scope);
}

static void find_tokens(search *s, window w) {
    ct_word_list words = {0};
    ct_recognize_with_changes(s->finder->recognizer, w.samples, w.count, &words);
    for (size_t i = 0; i < words.list.count; i++) {
        const ct_word *word = &words.list.items[i];
        int64_t frame =
            ct_time_to_samples((word->start + word->end) / 2, s->finder->model->features.sample_rate) /
            s->network->encoder.extractor.stride;
        if (strcmp(word->text, CT_SPEAKER_WORD) == 0 && frame >= w.first && frame < w.end)
            CT_PUSH(&s->changes, s->finder->context->error, w.offset + frame);
    }
    ct_words_free(&words);
}

static void search_sound(search *s, ct_sound *sound, size_t index) {
    ct_error *error = s->finder->context->error;
    int64_t stride = s->network->encoder.extractor.stride, step = WINDOW_FRAMES - 2 * MARGIN_FRAMES;
    int64_t capacity = WINDOW_FRAMES * stride + 1; /* so that a recording of just one window ends in it */
    float *samples = ct_allocate((size_t)capacity, sizeof *samples, error);
    for (window w = {.samples = samples}; !ct_failed(error); w.offset += step, w.first = MARGIN_FRAMES) {
        w.count += ct_sound_read(sound, samples + w.count, capacity - w.count, error);
        w.end = w.count < capacity ? INT32_MAX : WINDOW_FRAMES - MARGIN_FRAMES;
        if (!ct_failed(error))
            (s->finder->recognizer ? find_tokens : run_head)(s, w);
        if (w.count < capacity)
            break;
        w.count -= step * stride;
        memmove(samples, samples + step * stride, (size_t)w.count * sizeof *samples);
        ct_progress_update(s->finder->options.progress,
                           (double)index + ct_sound_share(sound, sound->position), error);
    }
    free(samples);
}

static void add_turns(const search *s, const char *id, ct_time duration, ct_annotation *turns) {
    ct_error *error = s->finder->context->error;
    int64_t stride = s->network->encoder.extractor.stride;
    char name[32];
    ct_named_segment turn = {.recording = id, .speaker = name};
    for (size_t i = 0, count = 0; i <= s->changes.count && turn.start < duration; i++) {
        turn.end = i == s->changes.count
                       ? duration
                       : CT_MIN(duration, ct_time_from_samples(s->changes.items[i] * stride + stride / 2,
                                                               s->finder->model->features.sample_rate));
        snprintf(name, sizeof name, "turn%zu", count + 1);
        if (turn.end > turn.start && ct_annotation_add(turns, &turn, error)) {
            turn.start = turn.end;
            count++;
        }
    }
}

bool ct_find_turns(ct_change_finder *finder, ct_inputs *inputs, size_t index, ct_annotation *turns) {
    ct_error *error = finder->context->error;
    int rate = finder->model->features.sample_rate;
    search s = {finder, .network = finder->model->network};
    ct_sound sound;
    if (ct_sound_open(&sound, inputs, index, rate, error))
        search_sound(&s, &sound, index);
    float threshold = finder->options.threshold > 0 ? finder->options.threshold : s.network->change_threshold;
    if (!finder->recognizer && !ct_failed(error))
        ct_find_changes(s.logits.items, (int64_t)s.logits.count, threshold, s.network->change_reach,
                        &s.changes, error);
    if (!ct_failed(error))
        add_turns(&s, inputs->list.items[index].id, ct_time_from_samples(sound.position, rate), turns);
    ct_sound_close(&sound);
    free(s.logits.items);
    free(s.changes.items);
    return !ct_failed(error);
}
