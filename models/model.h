/* A model: a network of one of the registered kinds, its parameters and the features it reads. */
#ifndef CT_MODELS_MODEL_H
#define CT_MODELS_MODEL_H

#include "data/features/features.h"
#include "language/tokenizer.h"
#include "layers/parameters.h"

typedef struct ct_model ct_model;

typedef struct {
    const char *name; /* the value of `model.kind` */
    size_t network_size;
    /* Reads the config, declares the parameters and fills model->network. A failure sticks to the config. */
    void (*declare)(ct_model *model, ct_config *config);
    /* Optional: frees what `declare` made, also if it failed. */
    void (*release)(ct_model *model);
} ct_model_kind;

/* Where the attachments come from that `declare` finds in the model. */
typedef enum {
    CT_MODEL_NEW,     /* it has none: make them from what the config names, and attach them */
    CT_MODEL_DERIVED, /* from `train --init`: keep them, unless the config names others */
    CT_MODEL_STORED,  /* its own, from its file or checkpoint: the files that the config names may be gone */
} ct_model_origin;

struct ct_model {
    const ct_model_kind *kind;
    void *network;
    ct_feature_options features;
    ct_parameters parameters;
    char *config; /* resolved YAML: all that it takes to build this model again, with the attachments */

    ct_attachments attachments; /* they go into each checkpoint and into the exported file */
    ct_model_origin origin;
    ct_tokenizer *tokenizer; /* NULL unless its kind calls ct_declare_tokenizer */

    /* The file that its parameters point into, if any. */
    void *mapping;
    size_t mapping_size;
};

/* The sections of a config that describe a model, ended by NULL. */
extern const char *const ct_model_sections[];

/* Its parameters have no values yet. */
ct_model *ct_model_new(ct_config *config);
/* The same, with a copy of these attachments. */
ct_model *ct_model_build(ct_config *config, const ct_attachments *attachments, ct_model_origin origin);
void ct_model_free(ct_model *model);

/* The network of a model that must be of this kind; else NULL and a failure. */
void *ct_model_network(const ct_model *model, const ct_model_kind *kind, ct_error *error);

#endif
