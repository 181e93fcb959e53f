#include "checkpoints/import/import.h"

#include "base/log.h"
#include "checkpoints/import/hub.h"
#include "checkpoints/import/importers.h"
#include "checkpoints/import/source.h"

#include <inttypes.h>
#include <jansson.h>

/* The registry. The first that recognises a source takes it. */
static const ct_importer *const importers[] = {
    &ct_native_importer,
    /* Speech recognition */
    &ct_wav2vec2_importer,

    /* Streaming transducers */
    &ct_icefall_importer,

    /* Segmentation */
    &ct_pyannet_importer,

    /* Speaker embeddings */
    &ct_wespeaker_importer,

    NULL,
};

static const ct_importer *recognise(ct_import *import, const ct_importer *const *candidates) {
    const char *known = "";
    for (size_t i = 0; candidates[i] && !ct_failed(import->error); i++) {
        if (candidates[i]->recognises(import))
            return candidates[i];
        known = ct_import_name(import, "%s%s%s", known, i > 0 ? ", " : "", candidates[i]->name);
    }
    const ct_source *source = import->source;
    if (source->tensors.count == 0)
        ct_import_refuse(import, "holds no tensors");
    else
        ct_import_refuse(import, "its %zu tensors, such as %s, are of no network that can be imported: %s",
                         source->tensors.count, source->tensors.items[0].name, known);
    return NULL;
}

static bool declare_model(ct_import *import, const char *const *overrides) {
    for (; overrides && *overrides && !ct_failed(import->error); overrides++)
        ct_config_override(import->config, *overrides);
    import->model = ct_failed(import->error)
                        ? NULL
                        : ct_model_build(import->config, &import->attachments, CT_MODEL_STORED);
    if (!import->model || !ct_config_finish(import->config))
        return false;
    const ct_parameters *parameters = &import->model->parameters;
    if (parameters->flat_size > CT_IMPORT_MAX_PARAMETERS)
        return ct_fail(import->error, CT_ERROR_LIMIT,
                       "%s: its settings make %" PRId64 " parameters, which is over the limit of %" PRId64,
                       import->path, parameters->count, CT_IMPORT_MAX_PARAMETERS);
    import->values = ct_allocate((size_t)parameters->flat_size, sizeof *import->values, import->error);
    import->filled = ct_allocate(parameters->list.count, sizeof *import->filled, import->error);
    return !ct_failed(import->error);
}

static bool check_parameters(ct_import *import) {
    const ct_parameters *parameters = &import->model->parameters;
    for (size_t i = 0; i < parameters->list.count && !ct_failed(import->error); i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        bool finite = true;
        for (int64_t j = 0; j < parameter->count; j++)
            finite &= isfinite(import->values[parameter->offset + j]) != 0;
        if (!import->filled[i])
            ct_import_refuse(import, "has no weights for %s, which the model's settings call for",
                             parameter->name);
        else if (!finite)
            ct_import_refuse(import, "its weights for %s hold NaN or infinity", parameter->name);
    }
    return !ct_failed(import->error);
}

static void report_unused(ct_import *import) {
    enum { MOST_NAMED = 4 };
    const char *names = "";
    size_t count = 0;
    for (size_t i = 0; i < import->source->tensors.count; i++) {
        const ct_source_tensor *tensor = &import->source->tensors.items[i];
        if (!tensor->used && count++ < MOST_NAMED)
            names = ct_import_name(import, "%s%s%s", names, count > 1 ? ", " : "", tensor->name);
    }
    if (count > 0)
        ct_warn("%s: the model has no use for %zu of its tensors: %s%s", import->path, count, names,
                count > MOST_NAMED ? "..." : "");
}

static void translate(ct_import *import, const ct_import_options *options, const char *output) {
    const ct_importer *importer = recognise(import, options->importers ? options->importers : importers);
    if (!importer || ct_failed(import->error))
        return;
    importer->configure(import);
    if (!declare_model(import, options->overrides))
        return;
    importer->fill(import);
    if (!check_parameters(import) ||
        !ct_model_save(import->model, import->values, options->type, output, import->error))
        return;
    report_unused(import);
    ct_note("imported %s (%.1fM parameters) to %s", importer->name,
            (double)import->model->parameters.count / 1e6, output);
}

static bool import_located(const ct_location *location, const ct_import_options *options, const char *output,
                           ct_error *error) {
    if (ct_is_same_path(location->weights, output))
        return ct_fail(error, CT_ERROR_USAGE,
                       "%s is the source, and would be overwritten; give -o another name", output);
    ct_source source;
    ct_import import = {.error = error, .path = location->weights, .location = location, .source = &source};
    if (ct_source_open(&source, location->weights, error)) {
        import.context = ct_context_open(&(ct_device_options){.threads = 1}, error);
        import.config = ct_config_new(error);
        if (!(import.documents = json_object()))
            ct_error_set(error, CT_ERROR_MEMORY, "out of memory");
    }
    if (!ct_failed(error))
        translate(&import, options, output);
    free(import.values);
    free(import.filled);
    ct_model_free(import.model);
    ct_attachments_free(&import.attachments);
    json_decref(import.documents);
    ct_config_free(import.config);
    ct_context_close(import.context);
    ct_arena_free(&import.arena);
    ct_source_close(&source);
    return !ct_failed(error);
}

bool ct_import_model(const char *source, const ct_import_options *options, const char *output,
                     ct_error *error) {
    ct_location location = {0};
    ct_hub hub = {0};
    bool found = ct_is_hub_name(source)
                     ? ct_hub_open(&hub, source, options->progress, error) && ct_hub_fetch(&hub, &location)
                     : ct_locate(&location, source, NULL, error);
    if (found)
        import_located(&location, options, output, error);
    ct_hub_close(&hub);
    ct_location_free(&location);
    return !ct_failed(error);
}

static ct_progress *watcher;

void ct_model_watch_fetching(ct_progress *progress) {
    watcher = progress;
}

char *ct_model_fetch(const char *name, ct_progress *progress, ct_error *error) {
    if (!ct_is_hub_name(name))
        return ct_model_find(name, error);
    ct_hub hub;
    if (ct_hub_open(&hub, name, NULL, error) && !ct_path_exists(hub.imported)) {
        if (!hub.offline)
            ct_note("fetching %s; this happens once", name);
        ct_import_model(name, &(ct_import_options){.progress = progress ? progress : watcher}, hub.imported,
                        error);
    }
    char *path = ct_failed(error) ? NULL : ct_copy_string(hub.imported, error);
    ct_hub_close(&hub);
    return path;
}
