#include "infer/diarize/diarizer.h"

#include "checkpoints/model_file.h"

static const ct_diarize_route *const routes[] = {
    &ct_eend_route,
};

static const ct_diarize_route *route_of(const ct_model *model, ct_error *error) {
    for (size_t i = 0; i < CT_COUNT(routes); i++)
        if (routes[i]->kind == model->kind)
            return routes[i];
    ct_error_set(error, CT_ERROR_INPUT, "a model of the kind %s cannot diarize", model->kind->name);
    return NULL;
}

ct_diarizer *ct_diarizer_open(ct_context *context, const ct_diarizer_models *models) {
    ct_diarizer *diarizer = ct_allocate(1, sizeof *diarizer, context->error);
    if (!diarizer)
        return NULL;
    diarizer->context = context;
    diarizer->model = ct_model_load(models->model ? models->model : "eend-retnet", context);
    if (diarizer->model && (diarizer->route = route_of(diarizer->model, context->error)))
        return diarizer;
    ct_diarizer_close(diarizer);
    return NULL;
}

void ct_diarizer_close(ct_diarizer *diarizer) {
    if (!diarizer)
        return;
    ct_model_free(diarizer->model);
    ct_model_free(diarizer->embedder);
    free(diarizer);
}
