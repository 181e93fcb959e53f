/* The recognisers of wav2vec 2.0 models with a CTC head. */
#include "infer/decode/recognizer.h"

#include "models/tandem.h"

enum { BEAM_WITH_LANGUAGE_MODEL = 32 };

#define LANGUAGE_WEIGHT 0.5F
#define WORD_BONUS 1.0F

/* Its state is the beam search, or NULL to decode greedily. */
static bool open_recognizer(ct_recognizer *recognizer) {
    const ct_wav2vec2 *network = recognizer->model->network;
    const ct_recognizer_options *given = &recognizer->options;
    ct_error *error = recognizer->context->error;
    if (network->ctc_layer == 0)
        return ct_fail(
            error, CT_ERROR_INPUT,
            "this model is an encoder without a CTC head; fine-tune it with `crosstalk train --init`");
    if (!given->language_model && (given->language_weight > 0 || fabsf(given->word_bonus) > 0))
        return ct_fail(error, CT_ERROR_USAGE,
                       "a CTC model takes --lm-weight and --word-bonus only with --lm");
    recognizer->frame_samples = network->encoder.extractor.stride;
    recognizer->piece_length = 20 * CT_SECOND;
    ct_ctc_search_options options = {
        given->beam == 0 && given->language_model ? BEAM_WITH_LANGUAGE_MODEL : given->beam,
        given->language_model, isnan(given->language_weight) ? LANGUAGE_WEIGHT : given->language_weight,
        isnan(given->word_bonus) ? WORD_BONUS : given->word_bonus};
    if (options.beam > 1 || options.language_model)
        recognizer->state = ct_ctc_search_new(recognizer->model->tokenizer, &options, error);
    return !ct_failed(error);
}

static void close_recognizer(ct_recognizer *recognizer) {
    ct_ctc_search_free(recognizer->state);
}

static bool find_posteriors(ct_recognizer *recognizer, const float *samples, int64_t count,
                            ct_posteriors *result) {
    ct_context *context = recognizer->context;
    const ct_model *model = recognizer->model;
    ct_scope scope = ct_scope_open(context);
    ct_tensor logits = ct_wav2vec2_logits(context, model->network, samples, count);
    *result = (ct_posteriors){NULL,
                              ct_failed(context->error) ? 0 : ct_size(logits, 1),
                              model->tokenizer->size,
                              model->tokenizer->blank,
                              recognizer->frame_samples,
                              model->features.sample_rate};
    result->values =
        ct_allocate((size_t)result->frame_count, (size_t)result->width * sizeof(float), context->error);
    if (result->values && ct_download(context, logits, result->values))
        ct_posteriors_normalize(result, context->error);
    ct_scope_close(context, scope);
    return !ct_failed(context->error);
}

static bool search(ct_ctc_search *state, const ct_posteriors *posteriors, ct_timed_tokens *timed,
                   ct_error *error) {
    ct_tokens best = {0};
    bool ok = ct_ctc_search_run(state, posteriors, &best, error) &&
              ct_ctc_align(posteriors, best.items, NULL, best.count, timed, error);
    free(best.items);
    return ok;
}

static bool recognize(ct_recognizer *recognizer, const float *samples, int64_t count, ct_word_list *words) {
    ct_error *error = recognizer->context->error;
    ct_posteriors posteriors = {0};
    ct_timed_tokens tokens = {0};
    size_t first = words->list.count;
    if (count > 0 && find_posteriors(recognizer, samples, count, &posteriors) &&
        (recognizer->state ? search(recognizer->state, &posteriors, &tokens, error)
                           : ct_ctc_greedy(&posteriors, &tokens, error)) &&
        ct_words_spell(words, recognizer->model->tokenizer, tokens.items, tokens.count, error))
        ct_ctc_widen(words, first, 0, ct_posteriors_time(&posteriors, posteriors.frame_count));
    free(tokens.items);
    free(posteriors.values);
    return !ct_failed(error);
}

const ct_recognizer_kind ct_wav2vec2_recognizer = {.model_kind = &ct_wav2vec2_kind,
                                                   .open = open_recognizer,
                                                   .recognize = recognize,
                                                   .posteriors = find_posteriors,
                                                   .close = close_recognizer};

const ct_recognizer_kind ct_tandem_recognizer = {.model_kind = &ct_tandem_kind,
                                                 .open = open_recognizer,
                                                 .recognize = recognize,
                                                 .posteriors = find_posteriors,
                                                 .close = close_recognizer};
