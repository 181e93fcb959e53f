#include "checkpoints/model_file.h"

#include "base/file.h"
#include "base/log.h"
#include "base/text.h"
#include "checkpoints/import/hub.h"
#include "checkpoints/import/import.h"
#include "checkpoints/safetensors.h"

#include <string.h>

#define FORMAT_NAME "crosstalk"

typedef CT_ARRAY(ct_stored_tensor) stored_tensors;

/* To nearest, ties to even. */
static uint16_t to_bf16(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return (uint16_t)((bits + 0x7FFF + (bits >> 16 & 1)) >> 16);
}

static void quantize_rows(const float *values, int64_t rows, int64_t width, int8_t *levels, float *scales) {
    for (int64_t row = 0; row < rows; row++, values += width, levels += width) {
        float largest = 0;
        for (int64_t i = 0; i < width; i++)
            largest = fmaxf(largest, fabsf(values[i]));
        scales[row] = largest / INT8_MAX;
        for (int64_t i = 0; i < width; i++)
            levels[i] = (int8_t)(largest > 0 ? lroundf(values[i] / largest * INT8_MAX) : 0);
    }
}

static bool encode(const ct_parameter *parameter, const float *values, ct_stored_type type,
                   stored_tensors *tensors, ct_arena *arena, ct_error *error) {
    ct_stored_tensor tensor = {parameter->name, "F32", parameter->shape, values};
    int64_t count = parameter->count, rows = parameter->shape.sizes[0];
    /* Two rows are a batch norm's moments, whose small variances would be lost, or save nothing. */
    bool narrows = parameter->shape.rank > 1 && rows > 2;
    if (narrows && type == CT_STORE_BF16) {
        uint16_t *halves = ct_arena_allocate(arena, (size_t)count, sizeof *halves, error);
        for (int64_t i = 0; halves && i < count; i++)
            halves[i] = to_bf16(values[i]);
        tensor = (ct_stored_tensor){parameter->name, "BF16", parameter->shape, halves};
    } else if (narrows && type == CT_STORE_INT8) {
        int8_t *levels = ct_arena_allocate(arena, (size_t)count, 1, error);
        float *scales = ct_arena_allocate(arena, (size_t)rows, sizeof *scales, error);
        const char *name = ct_arena_format(arena, error, "%s.scale", parameter->name);
        if (ct_failed(error) ||
            !CT_PUSH(tensors, error, (ct_stored_tensor){name, "F32", CT_SHAPE(rows), scales}))
            return false;
        quantize_rows(values, rows, count / rows, levels, scales);
        tensor = (ct_stored_tensor){parameter->name, "I8", parameter->shape, levels};
    }
    return !ct_failed(error) && CT_PUSH(tensors, error, tensor);
}

/* Gives the names of those that became tensors, parted by spaces. */
static const char *encode_attachments(const ct_attachments *attachments, stored_tensors *tensors,
                                      ct_arena *arena, ct_error *error) {
    const char *names = "";
    for (size_t i = 0; i < attachments->count && !ct_failed(error); i++) {
        const ct_attachment *attachment = &attachments->items[i];
        if (strcmp(attachment->name, "vocabulary") == 0)
            continue;
        ct_stored_tensor tensor = {ct_arena_format(arena, error, "attachments/%s", attachment->name), "I8",
                                   CT_SHAPE((int64_t)attachment->size), attachment->bytes};
        if (CT_PUSH(tensors, error, tensor))
            names = ct_arena_format(arena, error, "%s%s%s", names, *names ? " " : "", attachment->name);
    }
    return names;
}

bool ct_model_save(const ct_model *model, const float *values, ct_stored_type type, const char *path,
                   ct_error *error) {
    stored_tensors tensors = {0};
    ct_arena arena = {0};
    const char *version = ct_arena_format(&arena, error, "%d", CT_MODEL_FILE_VERSION);
    for (size_t i = 0; i < model->parameters.list.count && !ct_failed(error); i++) {
        const ct_parameter *parameter = model->parameters.list.items[i];
        encode(parameter, values + parameter->offset, type, &tensors, &arena, error);
    }
    const char *attached = encode_attachments(&model->attachments, &tensors, &arena, error);
    const ct_attachment *vocabulary = ct_attachment_find(&model->attachments, "vocabulary");
    const char *metadata[13] = {"format", FORMAT_NAME,       "format_version", version,
                                "kind",   model->kind->name, "config",         model->config},
               **next = metadata + 8;
    if (vocabulary) {
        *next++ = "vocabulary";
        *next++ = vocabulary->bytes;
    }
    if (attached && *attached) {
        *next++ = "attachments";
        *next = attached;
    }
    if (!ct_failed(error))
        ct_safetensors_write(path, tensors.items, tensors.count, metadata, error);
    free(tensors.items);
    ct_arena_free(&arena);
    return !ct_failed(error);
}

/* NULL, without a failure, if there is none. */
static char *find_bundled(const char *file, ct_error *error) {
    /* From a build folder, one within that, or an installation. The last two serve a statically linked
     * program. */
    static const char *const places[] = {"../weights",
                                         "../../weights",
                                         "../share/crosstalk/weights",
                                         "/usr/local/share/crosstalk/weights",
                                         "/usr/share/crosstalk/weights",
                                         NULL};
    const char *chosen = getenv("CROSSTALK_WEIGHTS");
    char *path = chosen && *chosen ? ct_path_join(chosen, file, error) : NULL;
    if (path && ct_path_exists(path))
        return path;
    free(path);
    return ct_failed(error) ? NULL : ct_find_beside_program(file, places, error);
}

char *ct_model_find(const char *name, ct_error *error) {
    if (ct_is_hub_name(name))
        return ct_model_fetch(name, NULL, error);
    bool is_plain_name = !strchr(name, '/') && !strchr(name, '.');
    if (!is_plain_name || (ct_path_exists(name) && !ct_is_folder(name)))
        return ct_copy_string(name, error);
    char *file = ct_format(error, "%s.safetensors", name);
    char *path = file ? find_bundled(file, error) : NULL;
    free(file);
    if (!path && ct_is_folder(name))
        return ct_copy_string(name, error);
    if (!path)
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: there is no such file, and no bundled model has that name; CROSSTALK_WEIGHTS can "
                     "name their folder",
                     name);
    return path;
}

static bool open_model(ct_safetensors *file, const char *path, ct_error *error) {
    if (ct_is_folder(path))
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: is a folder, not a model; `crosstalk export` makes a model from a run", path);
    if (!ct_safetensors_open(file, path, error))
        return false;
    const char *format = ct_safetensors_metadata(file, "format"),
               *version = ct_safetensors_metadata(file, "format_version");
    int64_t number;
    if (!format || strcmp(format, FORMAT_NAME) != 0 || !version || !ct_parse_integer(version, &number) ||
        !ct_safetensors_metadata(file, "config") || !ct_safetensors_metadata(file, "kind"))
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: holds tensors, but is not a crosstalk model; `crosstalk import` makes one from "
                       "published weights, and `crosstalk export` from a run",
                       path);
    return number <= CT_MODEL_FILE_VERSION ||
           ct_fail(error, CT_ERROR_INPUT,
                   "%s: has format version %s, and this crosstalk reads up to %d; update it", path, version,
                   CT_MODEL_FILE_VERSION);
}

static bool find_parameter(const ct_safetensors *file, const ct_parameter *parameter,
                           ct_stored_tensor *tensor, ct_error *error) {
    if (!ct_safetensors_find(file, parameter->name, tensor, error))
        return false;
    return ct_shape_equal(tensor->shape, parameter->shape) ||
           ct_fail(error, CT_ERROR_INPUT, "%s: its %s has the shape %s, but the model's settings make it %s",
                   file->path, parameter->name, ct_shape_format(tensor->shape).text,
                   ct_shape_format(parameter->shape).text);
}

static bool decode_int8(const ct_safetensors *file, const ct_stored_tensor *tensor, float *values,
                        ct_error *error) {
    char *name = ct_format(error, "%s.scale", tensor->name);
    ct_stored_tensor scales;
    int64_t rows = tensor->shape.sizes[0], count = ct_shape_count(tensor->shape);
    if (name && ct_safetensors_find(file, name, &scales, error) &&
        (strcmp(scales.dtype, "F32") != 0 || !ct_shape_equal(scales.shape, CT_SHAPE(rows))))
        ct_error_set(error, CT_ERROR_INPUT, "%s: %s must hold one F32 for each row", file->path, name);
    const int8_t *levels = tensor->bytes;
    for (int64_t row = 0; !ct_failed(error) && row < rows; row++) {
        float scale;
        memcpy(&scale, (const char *)scales.bytes + row * (int64_t)sizeof scale, sizeof scale);
        int64_t end = (row + 1) * (count / rows);
#pragma omp simd
        for (int64_t i = row * (count / rows); i < end; i++)
            values[i] = scale * (float)levels[i];
    }
    free(name);
    return !ct_failed(error);
}

static bool decode(const ct_safetensors *file, const ct_stored_tensor *tensor, float *values,
                   ct_error *error) {
    size_t count = (size_t)ct_shape_count(tensor->shape);
    const unsigned char *bytes = tensor->bytes;
    if (strcmp(tensor->dtype, "I8") == 0)
        return decode_int8(file, tensor, values, error);
    if (strcmp(tensor->dtype, "F32") == 0) {
        memcpy(values, bytes, count * sizeof *values);
        return true;
    }
    if (strcmp(tensor->dtype, "BF16") != 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: %s is %s, not F32, BF16 or I8", file->path, tensor->name,
                       tensor->dtype);
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        uint32_t bits = (uint32_t)bytes[2 * i] << 16 | (uint32_t)bytes[2 * i + 1] << 24;
        memcpy(&values[i], &bits, sizeof bits);
    }
    return true;
}

static ct_precision precision_of(const ct_stored_tensor *tensor, const ct_context *context) {
    if (context->overrides_models)
        return context->precision;
    return strcmp(tensor->dtype, "I8") == 0     ? CT_PRECISION_INT8
           : strcmp(tensor->dtype, "BF16") == 0 ? CT_PRECISION_BF16
                                                : CT_PRECISION_FP32;
}

/* Floats beside the packed copy would take four times the memory of an int8 file. Whatever reads the weight
 * in another way than as a product's finds a NaN. */
static ct_tensor packed_alone(ct_context *context, ct_tensor staged) {
    ct_pack_weight(context, &staged);
    ct_tensor weight = ct_view_expand(context, ct_full(context, CT_SHAPE(1), NAN), staged.shape);
    weight.packed = staged.packed;
    weight.precision = staged.precision;
    return weight;
}

static bool bind_parameter(const ct_safetensors *file, ct_parameter *parameter, ct_context *context) {
    ct_stored_tensor tensor;
    if (!find_parameter(file, parameter, &tensor, context->error))
        return false;
    bool is_host = context->device->is_host;
    bool is_mapped =
        is_host && strcmp(tensor.dtype, "F32") == 0 && (uintptr_t)tensor.bytes % sizeof(float) == 0;
    float *values =
        is_mapped ? (float *)tensor.bytes : ct_staging(context, (size_t)parameter->count, sizeof *values);
    if (!values || (!is_mapped && !decode(file, &tensor, values, context->error)))
        return false;
    bool is_packed_alone = is_host && !is_mapped && parameter->only_multiplied;
    parameter->value = is_mapped || is_packed_alone ? ct_borrow(values, tensor.shape)
                                                    : ct_upload(context, tensor.shape, values);
    parameter->value.precision = precision_of(&tensor, context);
    if (is_packed_alone)
        parameter->value = packed_alone(context, parameter->value);
    return !ct_failed(context->error);
}

static bool read_attachments(const ct_safetensors *file, ct_attachments *attachments, ct_error *error) {
    const char *vocabulary = ct_safetensors_metadata(file, "vocabulary"),
               *listed = ct_safetensors_metadata(file, "attachments");
    if (vocabulary)
        ct_attach(attachments, "vocabulary", vocabulary, strlen(vocabulary), error);
    char *names = ct_copy_string(listed ? listed : "", error), *rest = names;
    for (const char *name; !ct_failed(error) && (name = ct_next_field(&rest));) {
        char *stored_name = ct_format(error, "attachments/%s", name);
        ct_stored_tensor tensor;
        if (stored_name && ct_safetensors_find(file, stored_name, &tensor, error))
            ct_attach(attachments, name, tensor.bytes, (size_t)ct_shape_count(tensor.shape), error);
        free(stored_name);
    }
    free(names);
    return !ct_failed(error);
}

bool ct_model_read_attachments(const char *name, ct_attachments *attachments, ct_error *error) {
    char *path = ct_model_find(name, error);
    ct_safetensors file = {0};
    bool ok = path && open_model(&file, path, error) && read_attachments(&file, attachments, error);
    ct_safetensors_close(&file);
    free(path);
    return ok;
}

static ct_model *declare_model(const ct_safetensors *file, ct_error *error) {
    ct_attachments attachments = {0};
    if (!read_attachments(file, &attachments, error)) {
        ct_attachments_free(&attachments);
        return NULL;
    }
    ct_config *config = ct_config_new(error);
    ct_model *model = NULL;
    if (config && ct_config_parse(config, ct_safetensors_metadata(file, "config"), "its config"))
        model = ct_model_build(config, &attachments, CT_MODEL_STORED);
    ct_attachments_free(&attachments);
    if (model && !ct_config_finish(config)) {
        ct_model_free(model);
        model = NULL;
    }
    ct_config_free(config);
    ct_error_prefix(error, "%s: is a model of the kind %s that this crosstalk cannot run", file->path,
                    ct_safetensors_metadata(file, "kind"));
    return model;
}

ct_model *ct_model_load(const char *name, ct_context *context) {
    ct_error *error = context->error;
    char *path = ct_model_find(name, error);
    ct_safetensors file = {0};
    ct_model *model = path && open_model(&file, path, error) ? declare_model(&file, error) : NULL;
    if (model) {
        for (size_t i = 0; i < model->parameters.list.count && !ct_failed(error); i++)
            bind_parameter(&file, model->parameters.list.items[i], context);
        ct_parameters_pack(&model->parameters, context);
        model->mapping = file.mapping;
        model->mapping_size = file.size;
        file.mapping = NULL;
    }
    ct_safetensors_close(&file);
    free(path);
    if (!ct_failed(error))
        return model;
    ct_model_free(model);
    return NULL;
}

static bool has_other_vocabulary(const ct_safetensors *file, const ct_model *model) {
    const ct_attachment *ours = ct_attachment_find(&model->attachments, "vocabulary");
    const char *theirs = ct_safetensors_metadata(file, "vocabulary");
    return ours && theirs && strcmp(ours->bytes, theirs) != 0;
}

/* A tensor with a row for each of our tokens has no counterpart in a model of another vocabulary. */
static bool can_offer(const ct_safetensors *file, const ct_model *model, const ct_parameter *parameter) {
    ct_stored_tensor tensor;
    if (!ct_safetensors_has(file, parameter->name))
        return false;
    return !model->tokenizer || parameter->shape.sizes[0] != model->tokenizer->size ||
           !has_other_vocabulary(file, model) || find_parameter(file, parameter, &tensor, &(ct_error){0});
}

/* Weights trained on other features would load, and quietly be useless. */
static void compare_features(const ct_model *model, const ct_safetensors *file, ct_error *error) {
    ct_config *ours = ct_config_new(error), *theirs = ct_config_new(error);
    if (ours && theirs && ct_config_parse(ours, model->config, "the recipe") &&
        ct_config_parse(theirs, ct_safetensors_metadata(file, "config"), file->path)) {
        ct_feature_options_read(ours);
        const char *key = ct_config_difference(ours, theirs, (const char *[]){NULL});
        if (key)
            ct_warn("%s was trained with another %s than the recipe's", file->path, key);
    }
    ct_config_free(ours);
    ct_config_free(theirs);
}

static bool copy_shared(const ct_model *model, const ct_safetensors *file, float *values, ct_error *error) {
    const char *kind = ct_safetensors_metadata(file, "kind"), *first_absent = NULL;
    size_t absent = 0;
    for (size_t i = 0; i < model->parameters.list.count; i++) {
        const ct_parameter *parameter = model->parameters.list.items[i];
        ct_stored_tensor tensor;
        if (!can_offer(file, model, parameter))
            first_absent = absent++ ? first_absent : parameter->name;
        else if (!find_parameter(file, parameter, &tensor, error) ||
                 !decode(file, &tensor, values + parameter->offset, error))
            return false;
    }
    if (absent == model->parameters.list.count)
        return ct_fail(
            error, CT_ERROR_INPUT,
            "%s: is a model of the kind %s that shares no tensor with the recipe's, of the kind %s",
            file->path, kind, model->kind->name);
    if (absent > 0)
        ct_warn("%s lacks %zu of the model's %zu tensors, such as %s; those start from random values",
                file->path, absent, model->parameters.list.count, first_absent);
    return true;
}

bool ct_model_start_from(const ct_model *model, const char *name, float *values, ct_error *error) {
    char *path = ct_model_find(name, error);
    ct_safetensors file = {0};
    if (path && open_model(&file, path, error) && copy_shared(model, &file, values, error))
        compare_features(model, &file, error);
    if (!ct_failed(error) && has_other_vocabulary(&file, model))
        ct_warn("%s has another vocabulary than the recipe's, so the output must be learnt anew", path);
    ct_safetensors_close(&file);
    free(path);
    return !ct_failed(error);
}
