#include "checkpoints/import/source.h"

#include "base/file.h"

#include <errno.h>
#include <jansson.h>
#include <math.h>
#include <string.h>

static float from_f32(const void *bytes) {
    float value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

static float from_f64(const void *bytes) {
    double value;
    memcpy(&value, bytes, sizeof value);
    return (float)value;
}

static float from_bf16(const void *bytes) {
    unsigned char widened[4] = {0};
    memcpy(widened + 2, bytes, 2);
    return from_f32(widened);
}

/* A sign, 5 bits of exponent and 10 of fraction. */
static float from_f16(const void *bytes) {
    uint16_t bits;
    memcpy(&bits, bytes, sizeof bits);
    int exponent = bits >> 10 & 31, fraction = bits & 1023;
    float size = exponent == 0 ? (float)fraction * 0x1p-24f
                               : (float)(fraction + 1024) * (float)(1U << exponent) * 0x1p-25f;
    if (exponent == 31)
        size = fraction ? NAN : INFINITY;
    return bits >> 15 ? -size : size;
}

static float from_i64(const void *bytes) {
    int64_t value;
    memcpy(&value, bytes, sizeof value);
    return (float)value;
}

static float from_i32(const void *bytes) {
    int32_t value;
    memcpy(&value, bytes, sizeof value);
    return (float)value;
}

static float from_u8(const void *bytes) {
    return *(const unsigned char *)bytes;
}

const ct_source_type *ct_source_type_named(const char *name) {
    static const ct_source_type types[] = {
        {"F32", "torch.FloatStorage", 4, from_f32}, {"F64", "torch.DoubleStorage", 8, from_f64},
        {"F16", "torch.HalfStorage", 2, from_f16},  {"BF16", "torch.BFloat16Storage", 2, from_bf16},
        {"I64", "torch.LongStorage", 8, from_i64},  {"I32", "torch.IntStorage", 4, from_i32},
        {"U8", "torch.ByteStorage", 1, from_u8},    {"BOOL", "torch.BoolStorage", 1, from_u8}};
    for (size_t i = 0; name && i < CT_COUNT(types); i++)
        if (strcmp(name, types[i].name) == 0 || strcmp(name, types[i].torch_storage) == 0)
            return &types[i];
    return NULL;
}

/* Data-parallel and compiled models wrap the network, and so put a prefix on every name. */
static const char *unwrapped(const char *name) {
    static const char *const wrappers[] = {"module.", "_orig_mod."};
    for (size_t i = 0; i < CT_COUNT(wrappers); i++)
        if (strncmp(name, wrappers[i], strlen(wrappers[i])) == 0)
            return name + strlen(wrappers[i]);
    return name;
}

bool ct_source_add(ct_source *source, ct_source_tensor tensor, ct_error *error) {
    if (source->tensors.count == CT_SOURCE_MAX_TENSORS)
        return ct_fail(error, CT_ERROR_LIMIT, "%s: is over the limit of %d tensors", source->path,
                       CT_SOURCE_MAX_TENSORS);
    const char *name = unwrapped(unwrapped(tensor.name));
    if (ct_source_find(source, name))
        return ct_fail(error, CT_ERROR_INPUT, "%s: has two tensors named %s", source->path, name);
    if (!CT_RESERVE(&source->tensors, source->tensors.count + 1, error))
        return false;
    int number = ct_map_add(&source->names, name, error);
    if (number < 0)
        return false;
    tensor.name = source->names.keys.items[number];
    return CT_PUSH(&source->tensors, error, tensor);
}

static bool open_safetensors(ct_source *source, ct_error *error) {
    if (!ct_safetensors_open(&source->mapped, source->path, error))
        return false;
    const char *name;
    json_t *entry;
    json_object_foreach(source->mapped.header, name, entry) {
        if (strcmp(name, "__metadata__") == 0)
            continue;
        ct_source_tensor tensor = {.name = name, .storage = name};
        if (json_array_size(json_object_get(entry, "shape")) <= CT_MAX_RANK)
            tensor.type = ct_source_type_named(json_string_value(json_object_get(entry, "dtype")));
        ct_stored_tensor stored = {0};
        if (tensor.type && !ct_safetensors_find(&source->mapped, name, &stored, error))
            return false;
        tensor.shape = stored.shape;
        for (int64_t axis = stored.shape.rank - 1, stride = 1; axis >= 0;
             stride *= stored.shape.sizes[axis--])
            tensor.strides[axis] = stride;
        if (!ct_source_add(source, tensor, error))
            return false;
    }
    return true;
}

/* What people are likely to have in place of weights. */
static const char *other_format(const char *head) {
    if (head[0] == '\x80' && memchr(head, '\x8A', 12) && memmem(head, 32, "\x6C\xFC\x9C\x46\xF9\x20", 6))
        return "is in the format of PyTorch before 1.6; load it in a newer PyTorch, and torch.save it again";
    if (head[0] == '\x80')
        return "is a plain pickle, not a PyTorch zip checkpoint; save its state dict with torch.save";
    if (strncmp(head, "version https://git-lfs", 23) == 0)
        return "is a Git LFS pointer, not the weights; run `git lfs pull` in its repository";
    if (head[0] == '<')
        return "is a web page, not the weights; download the file itself";
    return "is neither a PyTorch zip checkpoint nor a safetensors file";
}

bool ct_source_open(ct_source *source, const char *path, ct_error *error) {
    *source = (ct_source){.path = path};
    char head[33] = {0};
    FILE *file = fopen(path, "rbe");
    if (!file)
        return ct_fail(error, CT_ERROR_INPUT, "%s: cannot read: %s", path, strerror(errno));
    size_t size = fread(head, 1, sizeof head - 1, file);
    fclose(file);
    if (size == 0)
        return ct_fail(error, CT_ERROR_INPUT, "%s: is empty; download it again", path);
    if (memcmp(head, "PK\3\4", 4) == 0)
        return ct_torch_file_open(source, error);
    if (memcmp(head + 4, "\0\0\0\0{", 5) == 0)
        return open_safetensors(source, error);
    return ct_fail(error, CT_ERROR_INPUT, "%s: %s", path, other_format(head));
}

void ct_source_close(ct_source *source) {
    ct_torch_file_close(source);
    ct_safetensors_close(&source->mapped);
    free(source->tensors.items);
    free(source->facts.items);
    ct_map_free(&source->names);
    ct_map_free(&source->fact_paths);
    ct_arena_free(&source->arena);
    *source = (ct_source){0};
}

ct_source_tensor *ct_source_find(const ct_source *source, const char *name) {
    int number = ct_map_find(&source->names, name);
    return number < 0 ? NULL : &source->tensors.items[number];
}

const char *ct_source_fact(const ct_source *source, const char *path) {
    int number = ct_map_find(&source->fact_paths, path);
    return number < 0 ? NULL : source->facts.items[number];
}

static bool lies_within(const ct_source_tensor *tensor, int64_t storage_count) {
    int64_t last = tensor->offset, reach;
    for (int axis = 0; axis < tensor->shape.rank; axis++)
        if (__builtin_mul_overflow(tensor->shape.sizes[axis] - 1, tensor->strides[axis], &reach) ||
            __builtin_add_overflow(last, reach, &last))
            return false;
    return last < storage_count;
}

static const char *storage_of(ct_source *source, const ct_source_tensor *tensor, ct_error *error) {
    ct_stored_tensor stored;
    if (!source->archive)
        return ct_safetensors_find(&source->mapped, tensor->storage, &stored, error) ? stored.bytes : NULL;
    if (ct_torch_file_load(source, tensor->storage, error) &&
        !lies_within(tensor, (int64_t)source->loaded.count / tensor->type->size))
        ct_error_set(error, CT_ERROR_INPUT, "%s: is damaged: the tensor %s reaches past its storage",
                     source->path, tensor->name);
    return ct_failed(error) ? NULL : source->loaded.items;
}

/* Writes the part of the tensor from `axis` on that starts at `bytes`, and returns where it ends. */
static float *convert(const ct_source_tensor *tensor, int axis, const char *bytes, float *values) {
    int rank = tensor->shape.rank;
    int64_t count = rank > 0 ? tensor->shape.sizes[axis] : 1;
    int64_t step = count > 1 ? tensor->strides[axis] * tensor->type->size : 0;
    for (int64_t i = 0; i < count; i++)
        if (axis + 1 < rank)
            values = convert(tensor, axis + 1, bytes + i * step, values);
        else
            *values++ = tensor->type->to_float(bytes + i * step);
    return values;
}

bool ct_source_read(ct_source *source, const ct_source_tensor *tensor, float *values, ct_error *error) {
    if (!tensor->type)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: the tensor %s has over %d axes, or is quantised or of another type that is not "
                       "read; save it as float32",
                       source->path, tensor->name, CT_MAX_RANK);
    const char *storage = ct_shape_count(tensor->shape) > 0 ? storage_of(source, tensor, error) : NULL;
    if (storage)
        convert(tensor, 0, storage + tensor->offset * tensor->type->size, values);
    return !ct_failed(error);
}
