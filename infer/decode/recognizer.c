#include "infer/decode/recognizer.h"

#include "infer/decode/chain.h"
#include "infer/decode/multitask.h"
#include "infer/decode/transducer.h"

/* The registry, ended by NULL. */
static const ct_recognizer_kind *const kinds[] = {
    &ct_multitask_recognizer,
    &ct_tdnnf_recognizer,
    &ct_transducer_recognizer,
    &ct_surt_recognizer,
    &ct_wav2vec2_recognizer,
    &ct_tandem_recognizer,
    NULL,
};

static const ct_recognizer_kind *kind_of(const ct_model *model) {
    const ct_recognizer_kind *const *kind = kinds;
    while (*kind && (*kind)->model_kind != model->kind)
        kind++;
    return *kind;
}

bool ct_check_streaming(const ct_model *model, ct_error *error) {
    const ct_recognizer_kind *kind = kind_of(model);
    return (kind && kind->feed) ||
           ct_fail(error, CT_ERROR_INPUT,
                   "a model of the kind %s cannot stream; give -m a transducer or SURT", model->kind->name);
}

ct_recognizer *ct_recognizer_open(ct_context *context, const ct_model *model,
                                  const ct_recognizer_options *options) {
    const ct_recognizer_kind *kind = kind_of(model);
    if (!kind)
        ct_error_set(context->error, CT_ERROR_INPUT,
                     "a model of the kind %s does not recognise words; leave out -m for one that does",
                     model->kind->name);
    ct_recognizer *recognizer = kind ? ct_allocate(1, sizeof *recognizer, context->error) : NULL;
    if (!recognizer)
        return NULL;
    *recognizer = (ct_recognizer){kind, context, model, *options, .piece_length = 30 * CT_SECOND};
    if (!kind->open || kind->open(recognizer))
        return recognizer;
    ct_recognizer_close(recognizer);
    return NULL;
}

void ct_recognizer_close(ct_recognizer *recognizer) {
    if (!recognizer)
        return;
    if (recognizer->kind->close)
        recognizer->kind->close(recognizer);
    ct_map_free(&recognizer->names);
    free(recognizer);
}

bool ct_recognize(ct_recognizer *recognizer, const float *samples, int64_t count, ct_time offset,
                  ct_word_list *words) {
    size_t first = words->list.count;
    ct_scope scope = ct_scope_open(recognizer->context);
    recognizer->kind->recognize(recognizer, samples, count, words);
    ct_scope_close(recognizer->context, scope);
    ct_time duration = ct_time_from_samples(count, recognizer->model->features.sample_rate);
    for (size_t i = first; i < words->list.count; i++) {
        ct_word *word = &words->list.items[i];
        word->start = offset + CT_MIN(CT_MAX(word->start, 0), duration);
        word->end = CT_MAX(word->start, offset + CT_MIN(word->end, duration));
    }
    return !ct_failed(recognizer->context->error);
}
