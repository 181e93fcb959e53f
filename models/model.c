#include "models/model.h"

#include "models/eend.h"
#include "models/multitask.h"
#include "models/pyannet.h"
#include "models/registry.h"
#include "models/speaker.h"
#include "models/tandem.h"
#include "models/tdnn_blstm.h"
#include "models/tdnnf.h"
#include "models/transducer.h"
#include "models/wav2vec2.h"

#include <string.h>
#include <sys/mman.h>

/* The registry, ended by NULL. */
static const ct_model_kind *kinds[CT_MAX_KINDS + 1] = {
    &ct_eend_kind, &ct_wav2vec2_kind,  &ct_tandem_kind, &ct_speaker_kind,    &ct_transducer_kind,
    &ct_surt_kind, &ct_multitask_kind, &ct_tdnnf_kind,  &ct_tdnn_blstm_kind, &ct_pyannet_kind};

const char *const ct_model_sections[] = {"model",  "features", "tokenizer", "language",
                                         "decode", "detect",   "diarize",   NULL};

bool ct_model_register(const ct_model_kind *kind, ct_error *error) {
    size_t count = 0;
    for (; kinds[count]; count++)
        if (strcmp(kinds[count]->name, kind->name) == 0)
            return ct_fail(error, CT_ERROR_USAGE, "there is a kind of model called %s already", kind->name);
    if (count == CT_MAX_KINDS)
        return ct_fail(error, CT_ERROR_LIMIT, "there can be %d kinds of model at most", CT_MAX_KINDS);
    kinds[count] = kind;
    return true;
}

static const ct_model_kind *read_kind(ct_config *config) {
    const char *names[CT_COUNT(kinds)] = {0};
    for (size_t i = 0; kinds[i]; i++)
        names[i] = kinds[i]->name;
    return kinds[ct_config_choice(config, "model.kind", names)];
}

ct_model *ct_model_new(ct_config *config) {
    return ct_model_build(config, &(ct_attachments){0}, CT_MODEL_NEW);
}

ct_model *ct_model_build(ct_config *config, const ct_attachments *attachments, ct_model_origin origin) {
    ct_error *error = ct_config_error(config);
    ct_model *model = ct_allocate(1, sizeof *model, error);
    if (!model)
        return NULL;
    model->parameters.error = error;
    model->origin = origin;
    for (size_t i = 0; i < attachments->count; i++) {
        const ct_attachment *carried = &attachments->items[i];
        ct_attach(&model->attachments, carried->name, carried->bytes, carried->size, error);
    }
    model->kind = read_kind(config);
    model->features = ct_feature_options_read(config);
    model->network = ct_allocate(1, model->kind->network_size, error);
    if (!ct_failed(error))
        model->kind->declare(model, config);
    if (!ct_failed(error) && (model->config = ct_config_dump(config, ct_model_sections)))
        return model;
    ct_model_free(model);
    return NULL;
}

void ct_model_free(ct_model *model) {
    if (!model)
        return;
    if (model->network && model->kind->release)
        model->kind->release(model);
    ct_tokenizer_free(model->tokenizer);
    ct_attachments_free(&model->attachments);
    if (model->mapping)
        munmap(model->mapping, model->mapping_size);
    ct_parameters_free(&model->parameters);
    free(model->network);
    free(model->config);
    free(model);
}

void *ct_model_network(const ct_model *model, const ct_model_kind *kind, ct_error *error) {
    if (model->kind == kind)
        return model->network;
    ct_error_set(error, CT_ERROR_INPUT,
                 "this is a model of the kind %s, and the job needs one of the kind %s", model->kind->name,
                 kind->name);
    return NULL;
}
