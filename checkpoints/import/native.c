/* crosstalk's own models, so that one on the hub can be named like any other. */
#include "checkpoints/import/importers.h"

#include "checkpoints/import/source.h"
#include "checkpoints/model_file.h"

#include <string.h>

static const char *metadata(const ct_import *import, const char *key) {
    return ct_safetensors_metadata(&import->source->mapped, key);
}

static bool recognises(ct_import *import) {
    const char *format = metadata(import, "format");
    return format && strcmp(format, "crosstalk") == 0 && metadata(import, "config");
}

static void configure(ct_import *import) {
    ct_config_parse(import->config, metadata(import, "config"), import->path);
    ct_model_read_attachments(import->path, &import->attachments, import->error);
}

static void fill(ct_import *import) {
    ct_import_leave_fresh(import, "*");
    ct_model_start_from(import->model, import->path, import->values, import->error);
    ct_import_ignore(import, "*");
}

const ct_importer ct_native_importer = {"crosstalk", recognises, configure, fill};
