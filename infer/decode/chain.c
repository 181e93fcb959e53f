#include "infer/decode/chain.h"

#include "models/tdnnf.h"

bool ct_chain_recognizer_open(ct_recognizer *recognizer, const ct_chain_heads *heads) {
    const ct_recognizer_options *options = &recognizer->options;
    ct_chain_decoding settings = heads->decoding;
    if (options->beam > 0)
        settings.max_active = options->beam;
    if (!isnan(options->language_weight))
        settings.language_weight = options->language_weight;
    if (!isnan(options->word_bonus))
        settings.word_bonus = options->word_bonus;
    recognizer->state = ct_lexicon_search_open(&heads->languages.items[settings.language],
                                               options->language_model, settings, recognizer->context->error);
    return recognizer->state != NULL;
}

void ct_chain_recognizer_close(ct_recognizer *recognizer) {
    ct_lexicon_search_close(recognizer->state);
}

bool ct_chain_recognize(ct_recognizer *recognizer, const ct_chain_heads *heads, ct_tensor x,
                        int frame_samples, ct_word_list *words) {
    ct_context *context = recognizer->context;
    ct_tensor scores = ct_chain_scores(context, heads, heads->decoding.language, x);
    float *values = ct_staging(context, (size_t)ct_count(scores), sizeof *values);
    if (!ct_download(context, scores, values))
        return false;
    size_t count;
    const ct_found_word *found =
        ct_lexicon_search_run(recognizer->state, values, (int32_t)ct_size(scores, 1), &count, context->error);
    int rate = recognizer->model->features.sample_rate;
    for (size_t i = 0; found && i < count; i++) {
        ct_word word = {found[i].text,
                        ct_time_from_samples((int64_t)found[i].first_frame * frame_samples, rate),
                        ct_time_from_samples((int64_t)found[i].end_frame * frame_samples, rate),
                        .confidence = found[i].confidence};
        ct_words_add(words, word, context->error);
    }
    return !ct_failed(context->error);
}

/* ---- The TDNN-F ---- */

static bool open_tdnnf(ct_recognizer *recognizer) {
    const ct_tdnnf_network *network = recognizer->model->network;
    return ct_chain_recognizer_open(recognizer, &network->heads);
}

static bool recognize_by_tdnnf(ct_recognizer *recognizer, const float *samples, int64_t count,
                               ct_word_list *words) {
    const ct_feature_options *options = &recognizer->model->features;
    const ct_tdnnf_network *network = recognizer->model->network;
    ct_error *error = recognizer->context->error;
    int32_t frames = (int32_t)ct_feature_frame_count(options, count);
    float *features =
        ct_allocate((size_t)frames * (size_t)ct_feature_width(options), sizeof *features, error);
    ct_extractor *extractor = features ? ct_extractor_new(options, error) : NULL;
    if (extractor && frames > 0 && ct_extract(extractor, samples, count, features, error)) {
        ct_tensor x = ct_tdnnf_encode(recognizer->context, network, features, 1, frames, &frames);
        ct_chain_recognize(recognizer, &network->heads, x, network->frame_samples, words);
    }
    ct_extractor_free(extractor);
    free(features);
    return !ct_failed(error);
}

const ct_recognizer_kind ct_tdnnf_recognizer = {
    &ct_tdnnf_kind, .open = open_tdnnf, .recognize = recognize_by_tdnnf, .close = ct_chain_recognizer_close};
