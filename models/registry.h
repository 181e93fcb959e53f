/* Kinds of model from outside the library. */
#ifndef CT_MODELS_REGISTRY_H
#define CT_MODELS_REGISTRY_H

#include "models/model.h"

enum { CT_MAX_KINDS = 32 };

/* From now on, recipes and model files may name this kind. Call it before other threads use the library. */
bool ct_model_register(const ct_model_kind *kind, ct_error *error);

#endif
