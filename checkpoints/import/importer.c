/* Looking at a source, and moving its tensors into a model. */
#include "checkpoints/import/importer.h"

#include "base/config_entries.h"
#include "checkpoints/import/source.h"

#include <fnmatch.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const char *format_name(ct_import *import, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

static const char *format_name(ct_import *import, const char *format, va_list arguments) {
    char *text;
    if (vasprintf(&text, format, arguments) < 0) {
        ct_error_set(import->error, CT_ERROR_MEMORY, "out of memory");
        return "";
    }
    const char *kept = ct_arena_string(&import->arena, text, import->error);
    free(text);
    return kept ? kept : "";
}

const char *ct_import_name(ct_import *import, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *name = format_name(import, format, arguments);
    va_end(arguments);
    return name;
}

void ct_import_refuse(ct_import *import, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *cause = format_name(import, format, arguments);
    va_end(arguments);
    ct_error_set(import->error, CT_ERROR_INPUT, "%s: %s", import->path, cause);
}

bool ct_import_has(const ct_import *import, const char *name) {
    return ct_source_find(import->source, name) != NULL;
}

static ct_source_tensor *expect_tensor(ct_import *import, const char *name) {
    ct_source_tensor *tensor = ct_source_find(import->source, name);
    if (!tensor)
        ct_import_refuse(import, "has no tensor %s, which a network of its kind needs", name);
    return ct_failed(import->error) ? NULL : tensor;
}

int ct_import_size(ct_import *import, const char *name, int axis) {
    const ct_source_tensor *tensor = expect_tensor(import, name);
    int index = tensor ? ct_shape_axis(tensor->shape, axis) : -1;
    if (index >= 0 && tensor->shape.sizes[index] > 0 && tensor->shape.sizes[index] <= INT32_MAX)
        return (int)tensor->shape.sizes[index];
    if (tensor)
        ct_import_refuse(import, "its %s has the unexpected shape %s", name,
                         ct_shape_format(tensor->shape).text);
    return 0;
}

int ct_import_count(ct_import *import, const char *before, const char *after) {
    int count = 0;
    while (ct_import_has(import, ct_import_name(import, "%s%d%s", before, count, after)) &&
           !ct_failed(import->error))
        count++;
    return count;
}

const char *ct_import_fact(const ct_import *import, const char *path) {
    return ct_source_fact(import->source, path);
}

/* So that a bad value is blamed on the source, not on the command line. */
static ct_config_entry *entry_from_source(ct_import *import, const char *key) {
    ct_config_entry *entry = ct_failed(import->error) ? NULL : ct_config_entry_of(import->config, key);
    if (entry)
        entry->origin = import->path;
    return entry;
}

void ct_import_set(ct_import *import, const char *key, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *value = format_name(import, format, arguments);
    va_end(arguments);
    if (!ct_failed(import->error) &&
        ct_config_override(import->config, ct_import_name(import, "%s=%s", key, value)))
        entry_from_source(import, key);
}

ct_tensor ct_import_take(ct_import *import, const char *theirs) {
    ct_source_tensor *tensor = expect_tensor(import, theirs);
    if (!tensor)
        return CT_NONE;
    tensor->used = true;
    ct_tensor x = ct_empty(import->context, tensor->shape.rank > 0 ? tensor->shape : CT_SHAPE(1));
    return ct_exists(x) && ct_source_read(import->source, tensor, x.data, import->error) ? x : CT_NONE;
}

static ct_shape without_ones(ct_shape shape) {
    ct_shape kept = {0};
    for (int axis = 0; axis < shape.rank; axis++)
        if (shape.sizes[axis] != 1)
            kept.sizes[kept.rank++] = shape.sizes[axis];
    return kept;
}

void ct_import_put(ct_import *import, const char *ours, ct_tensor x) {
    int number = ct_map_find(&import->model->parameters.names, ours);
    const ct_parameter *parameter = number < 0 ? NULL : import->model->parameters.list.items[number];
    if (!parameter)
        ct_import_refuse(import, "has weights for %s, which the model's settings leave out", ours);
    else if (!ct_exists(x) || !ct_shape_equal(without_ones(x.shape), without_ones(parameter->shape)))
        ct_import_refuse(import, "its weights for %s have the shape %s, but the model's settings make it %s",
                         ours, ct_shape_format(x.shape).text, ct_shape_format(parameter->shape).text);
    if (!parameter || ct_failed(import->error))
        return;
    ct_store(import->context, ct_borrow(import->values + parameter->offset, x.shape), x, CT_NONE, 1, false);
    import->filled[number] = true;
}

void ct_import_ignore(ct_import *import, const char *pattern) {
    for (size_t i = 0; i < import->source->tensors.count; i++) {
        ct_source_tensor *tensor = &import->source->tensors.items[i];
        tensor->used |= fnmatch(pattern, tensor->name, 0) == 0;
    }
}

void ct_import_leave_fresh(ct_import *import, const char *pattern) {
    const ct_parameters *parameters = &import->model->parameters;
    float *drawn = ct_failed(import->error) ? NULL : ct_parameters_draw(parameters, 0);
    for (size_t i = 0; drawn && i < parameters->list.count; i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        if (!import->filled[i] && fnmatch(pattern, parameter->name, 0) == 0)
            ct_import_put(import, parameter->name, ct_borrow(drawn + parameter->offset, parameter->shape));
    }
    free(drawn);
}

ct_tensor ct_import_reorder(ct_import *import, ct_tensor x, const int *order) {
    ct_tensor view = x;
    unsigned seen = 0;
    for (int axis = 0; axis < x.shape.rank; axis++) {
        if (order[axis] < 0 || order[axis] >= x.shape.rank || seen >> order[axis] & 1) {
            ct_import_refuse(import, "has a tensor of the unexpected shape %s",
                             ct_shape_format(x.shape).text);
            return CT_NONE;
        }
        seen |= 1U << order[axis];
        view.shape.sizes[axis] = x.shape.sizes[order[axis]];
        view.strides[axis] = x.strides[order[axis]];
    }
    return view;
}

ct_tensor ct_import_channels_last(ct_import *import, ct_tensor weight) {
    for (int axis = 1; axis + 1 < weight.shape.rank; axis++)
        weight = ct_view_transpose(import->context, weight, axis, axis + 1);
    return weight;
}
