#include "infer/decode/multitask.h"

#include "infer/decode/chain.h"
#include "models/multitask.h"

#include <string.h>

static bool open_recognizer(ct_recognizer *recognizer) {
    const ct_multitask *network = recognizer->model->network;
    if (!network->recognizes)
        return ct_fail(
            recognizer->context->error, CT_ERROR_INPUT,
            "this model only finds changes of speaker, and knows no words; see `crosstalk changes`");
    recognizer->piece_length = 20 * CT_SECOND;
    return ct_chain_recognizer_open(recognizer, &network->heads);
}

bool ct_recognize_with_changes(ct_recognizer *recognizer, const float *samples, int64_t count,
                               ct_word_list *words) {
    const ct_multitask *network = recognizer->model->network;
    const ct_wav2vec *encoder = &network->encoder;
    ct_context *context = recognizer->context;
    if (count == 0)
        return true;
    ct_scope scope = ct_scope_open(context);
    ct_wav2vec_state state = {ct_extract_waveform(context, &encoder->extractor, samples, count), NULL,
                              CT_WAV2VEC_FEATURES};
    state = ct_wav2vec_advance(context, encoder, state, encoder->layer_count);
    ct_chain_recognize(recognizer, &network->heads, ct_multitask_acoustics(context, network, state),
                       encoder->extractor.stride, words);
    ct_scope_close(context, scope);
    return !ct_failed(context->error);
}

static bool recognize(ct_recognizer *recognizer, const float *samples, int64_t count, ct_word_list *words) {
    size_t kept = words->list.count;
    bool ok = ct_recognize_with_changes(recognizer, samples, count, words);
    for (size_t i = kept; i < words->list.count; i++)
        if (strcmp(words->list.items[i].text, CT_SPEAKER_WORD) != 0)
            words->list.items[kept++] = words->list.items[i];
    words->list.count = kept;
    return ok;
}

const ct_recognizer_kind ct_multitask_recognizer = {
    &ct_multitask_kind, .open = open_recognizer, .recognize = recognize, .close = ct_chain_recognizer_close};
