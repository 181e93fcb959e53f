#include "layers/parameters.h"

#include <fnmatch.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { ALIGNMENT = 16 /* floats: a cache line */ };

const char *ct_name(ct_parameters *parameters, const char *format, ...) {
    char name[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
    const char *kept = ct_arena_string(&parameters->arena, name, parameters->error);
    return kept ? kept : "";
}

const ct_tensor *ct_declare(ct_parameters *parameters, const char *prefix, const char *name, ct_shape shape,
                            ct_initializer initializer) {
    static const ct_tensor none;
    ct_error *error = parameters->error;
    ct_parameter *parameter = ct_arena_allocate(&parameters->arena, 1, sizeof *parameter, error);
    name = ct_name(parameters, "%s.%s", prefix, name);
    if (ct_shape_count(shape) < 0 || ct_parameter_named(parameters, name))
        ct_error_set(error, CT_ERROR_SHAPE, "the parameter %s is declared twice, or is too large", name);
    if (ct_failed(error) || !CT_PUSH(&parameters->list, error, parameter) ||
        ct_map_add(&parameters->names, name, error) < 0)
        return &none;
    *parameter = (ct_parameter){name, shape, initializer, .offset = parameters->flat_size,
                                .count = ct_shape_count(shape)};
    parameters->count += parameter->count;
    parameters->flat_size += (parameter->count + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    return &parameter->value;
}

ct_parameter *ct_parameter_named(const ct_parameters *parameters, const char *name) {
    int number = ct_map_find(&parameters->names, name);
    return number < 0 ? NULL : parameters->list.items[number];
}

void ct_parameters_free(ct_parameters *parameters) {
    free(parameters->list.items);
    ct_map_free(&parameters->names);
    ct_arena_free(&parameters->arena);
}

float *ct_parameters_draw(const ct_parameters *parameters, uint64_t seed) {
    float *values = ct_allocate((size_t)parameters->flat_size, sizeof *values, parameters->error);
    for (size_t i = 0; values && i < parameters->list.count; i++) {
        const ct_parameter *parameter = parameters->list.items[i];
        ct_random random = {ct_seed_branch(seed, ct_hash(parameter->name, strlen(parameter->name)))};
        double centre = parameter->initializer.centre, spread = parameter->initializer.spread;
        for (int64_t j = 0; j < parameter->count; j++)
            values[parameter->offset + j] =
                (float)ct_random_uniform(&random, centre - spread, centre + spread);
        if (parameter->initializer.adjust)
            parameter->initializer.adjust(values + parameter->offset, parameter->count);
    }
    return values;
}

bool ct_parameters_place(ct_parameters *parameters, ct_context *context, const float *values) {
    if (!values || !ct_exists(parameters->flat = ct_upload(context, CT_SHAPE(parameters->flat_size), values)))
        return false;
    for (size_t i = 0; i < parameters->list.count; i++) {
        ct_parameter *parameter = parameters->list.items[i];
        parameter->value = ct_borrow(parameters->flat.data + parameter->offset, parameter->shape);
    }
    return !ct_failed(context->error);
}

int ct_parameters_freeze(ct_parameters *parameters, const char *pattern) {
    const char *below = ct_name(parameters, "%s.*", pattern);
    int count = 0;
    for (size_t i = 0; i < parameters->list.count; i++) {
        ct_parameter *parameter = parameters->list.items[i];
        if (fnmatch(pattern, parameter->name, 0) == 0 || fnmatch(below, parameter->name, 0) == 0) {
            parameter->frozen = true;
            count++;
        }
    }
    return count;
}

void ct_parameters_track(ct_parameters *parameters, ct_tensor gradients) {
    for (size_t i = 0; ct_exists(gradients) && i < parameters->list.count; i++) {
        ct_parameter *parameter = parameters->list.items[i];
        if (!parameter->frozen)
            parameter->value = ct_leaf(parameter->value, &parameter->variable,
                                       ct_borrow(gradients.data + parameter->offset, parameter->shape));
    }
}

/* A linear layer's weight has two axes, a convolution's three or four. */
static size_t pack(ct_device *device, ct_tensor weight, void *packed) {
    int64_t outputs = ct_size(weight, 0), inputs = ct_size(weight, -1);
    if (weight.shape.rank == 2)
        return device->kernels->pack(device, &(ct_matrix){weight.data, inputs, 0, true}, inputs, outputs,
                                     weight.precision, packed);
    ct_convolution_args args = {.in_channels = (int)inputs,
                                .out_channels = (int)outputs,
                                .height.kernel = weight.shape.rank == 4 ? (int)ct_size(weight, 1) : 1,
                                .width.kernel = (int)ct_size(weight, -2),
                                .weight = weight.data,
                                .precision = weight.precision};
    return device->kernels->pack_convolution(device, &args, packed);
}

void ct_pack_weight(ct_context *context, ct_tensor *weight) {
    size_t bytes = ct_failed(context->error) ? 0 : pack(context->device, *weight, NULL);
    ct_storage *storage;
    void *packed = bytes > 0 ? ct_storage_new(context, bytes, &storage) : NULL;
    if (packed)
        pack(context->device, *weight, packed);
    weight->packed = packed;
}

void ct_parameters_set_precision(ct_parameters *parameters, ct_precision precision) {
    for (size_t i = 0; i < parameters->list.count; i++)
        parameters->list.items[i]->value.precision = precision;
}

void ct_parameters_pack(ct_parameters *parameters, ct_context *context) {
    for (size_t i = 0; i < parameters->list.count; i++) {
        ct_parameter *parameter = parameters->list.items[i];
        /* That is what those layers call theirs; the other tensors never reach a product. */
        if (!parameter->value.variable && !parameter->value.packed && parameter->value.shape.rank >= 2 &&
            fnmatch("*.weight", parameter->name, 0) == 0)
            ct_pack_weight(context, &parameter->value);
    }
}
