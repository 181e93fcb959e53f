#include "infer/diarize/diarizer.h"

#include "base/file.h"
#include "checkpoints/model_file.h"
#include "infer/detect/detect.h"
#include "infer/embed/embedder.h"

static const ct_diarize_route *const routes[] = {
    &ct_eend_route,
    &ct_segmentation_route,
};

static const ct_diarize_route *route_of(const ct_model *model) {
    for (size_t i = 0; i < CT_COUNT(routes); i++)
        if (routes[i]->kind == model->kind)
            return routes[i];
    return ct_is_detector(model) ? &ct_clustering_route : NULL;
}

bool ct_can_diarize(const ct_model *model) {
    const ct_diarize_route *route = route_of(model);
    return route && (!route->needs_embedder || ct_can_embed(model));
}

/* NAME-plda.safetensors, if it lies beside the embedder. */
static ct_plda *load_companion_plda(const char *embedder, ct_error *error) {
    char *path = ct_model_find(embedder, error);
    char *folder = path ? ct_path_folder(path, error) : NULL, *stem = path ? ct_path_stem(path, error) : NULL;
    char *beside = folder && stem ? ct_format(error, "%s/%s-plda.safetensors", folder, stem) : NULL;
    ct_plda *plda = beside && ct_path_exists(beside) ? ct_plda_load(beside, error) : NULL;
    free(beside);
    free(stem);
    free(folder);
    free(path);
    return plda;
}

/* `leader` names the leading model, or is NULL if that came loaded. */
static void add_embedder(ct_diarizer *diarizer, const ct_diarizer_models *models, const char *leader) {
    ct_error *error = diarizer->context->error;
    bool is_own = !models->embedder && ct_can_embed(diarizer->model);
    const char *name = is_own ? leader : models->embedder ? models->embedder : CT_DEFAULT_EMBEDDER;
    diarizer->embedder =
        is_own ? diarizer->model : (diarizer->owned[1] = ct_model_load(name, diarizer->context));
    if (!diarizer->embedder)
        return;
    int rate = diarizer->embedder->features.sample_rate, wanted = diarizer->model->features.sample_rate;
    if (!ct_can_embed(diarizer->embedder))
        ct_error_set(error, CT_ERROR_INPUT, "%s: a model of the kind %s gives no speaker embeddings", name,
                     diarizer->embedder->kind->name);
    else if (rate != wanted && diarizer->route != &ct_clustering_route)
        ct_error_set(error, CT_ERROR_USAGE,
                     "%s: works at %d Hz and the detector at %d Hz; choose two of one rate", name, rate,
                     wanted);
    else if (models->plda)
        diarizer->plda = ct_plda_load(models->plda, error);
    else if (name)
        diarizer->plda = load_companion_plda(name, error);
}

static void load_models(ct_diarizer *diarizer, const ct_diarizer_models *models) {
    ct_error *error = diarizer->context->error;
    const char *name = models->loaded ? NULL : models->model ? models->model : CT_DEFAULT_DETECTOR;
    diarizer->model = name ? (diarizer->owned[0] = ct_model_load(name, diarizer->context)) : models->loaded;
    if (!diarizer->model)
        return;
    const char *kind = diarizer->model->kind->name;
    if (!(diarizer->route = route_of(diarizer->model)))
        ct_error_set(error, CT_ERROR_INPUT, "a model of the kind %s neither diarizes nor detects speech%s",
                     kind, ct_can_embed(diarizer->model) ? "; give it as the --embedder" : "");
    else if (diarizer->route->needs_embedder)
        add_embedder(diarizer, models, name);
    else if (models->embedder || models->plda)
        ct_error_set(error, CT_ERROR_USAGE, "a model of the kind %s takes no embedder and no PLDA", kind);
}

ct_diarizer *ct_diarizer_open(ct_context *context, const ct_diarizer_models *models) {
    ct_diarizer *diarizer =
        ct_failed(context->error) ? NULL : ct_allocate(1, sizeof *diarizer, context->error);
    if (!diarizer)
        return NULL;
    diarizer->context = context;
    load_models(diarizer, models);
    if (!ct_failed(context->error))
        return diarizer;
    ct_diarizer_close(diarizer);
    return NULL;
}

void ct_diarizer_close(ct_diarizer *diarizer) {
    if (!diarizer)
        return;
    for (size_t i = 0; i < CT_COUNT(diarizer->owned); i++)
        ct_model_free(diarizer->owned[i]);
    ct_plda_free(diarizer->plda);
    ct_map_free(&diarizer->enrolled);
    free(diarizer->enrolled_voices.items);
    free(diarizer);
}
