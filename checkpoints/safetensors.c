#include "checkpoints/safetensors.h"

#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
               "tensors are mapped as they are stored: little-endian");

enum { PREFIX_SIZE = 8, HEADER_ALIGNMENT = 64, MAX_HEADER_SIZE = 100000000 };

/* 0 for a dtype that we do not know. */
static size_t dtype_size(const char *dtype) {
    static const struct {
        const char *name;
        size_t size;
    } sizes[] = {{"F32", 4}, {"BF16", 2}, {"F16", 2}, {"F64", 8}, {"I8", 1},
                 {"U8", 1},  {"BOOL", 1}, {"I32", 4}, {"I64", 8}};
    for (size_t i = 0; dtype && i < CT_COUNT(sizes); i++)
        if (strcmp(dtype, sizes[i].name) == 0)
            return sizes[i].size;
    return 0;
}

static bool map_file(ct_safetensors *file, ct_error *error) {
    int descriptor = open(file->path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (descriptor < 0 || fstat(descriptor, &status) != 0) {
        ct_error_set(error, CT_ERROR_INPUT, "%s: cannot read: %s", file->path, strerror(errno));
    } else if (!S_ISREG(status.st_mode) || status.st_size <= PREFIX_SIZE) {
        ct_error_set(error, CT_ERROR_INPUT, "%s: is not a safetensors file", file->path);
    } else {
        void *mapping = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);
        if (mapping == MAP_FAILED)
            ct_error_set(error, CT_ERROR_IO, "%s: cannot map: %s", file->path, strerror(errno));
        else
            *file = (ct_safetensors){.path = file->path, .mapping = mapping, .size = (size_t)status.st_size};
    }
    if (descriptor >= 0)
        close(descriptor);
    return file->mapping != NULL;
}

static bool read_header(ct_safetensors *file, ct_error *error) {
    const char *json = (const char *)file->mapping + PREFIX_SIZE;
    uint64_t size;
    memcpy(&size, file->mapping, PREFIX_SIZE);
    if (json[0] == '{' && size > MAX_HEADER_SIZE && size <= file->size - PREFIX_SIZE)
        return ct_fail(error, CT_ERROR_LIMIT,
                       "%s: its header is over the limit of 100 MB; save fewer tensors", file->path);
    if (json[0] != '{' || size > MAX_HEADER_SIZE)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: is not a safetensors file; `crosstalk export` makes one from a run", file->path);
    if (size > file->size - PREFIX_SIZE)
        return ct_fail(error, CT_ERROR_INPUT, "%s: is cut short; copy or export it again", file->path);
    json_error_t problem;
    file->data_start = PREFIX_SIZE + size;
    file->header = json_loadb(json, size, JSON_REJECT_DUPLICATES, &problem);
    return file->header ||
           ct_fail(error, CT_ERROR_INPUT, "%s: its header is damaged: %s", file->path, problem.text);
}

bool ct_safetensors_open(ct_safetensors *file, const char *path, ct_error *error) {
    *file = (ct_safetensors){.path = path};
    if (map_file(file, error) && read_header(file, error))
        return true;
    ct_safetensors_close(file);
    return false;
}

void ct_safetensors_close(ct_safetensors *file) {
    if (file->mapping)
        munmap(file->mapping, file->size);
    json_decref(file->header);
    *file = (ct_safetensors){0};
}

const char *ct_safetensors_metadata(const ct_safetensors *file, const char *key) {
    return json_string_value(json_object_get(json_object_get(file->header, "__metadata__"), key));
}

bool ct_safetensors_has(const ct_safetensors *file, const char *name) {
    return json_object_get(file->header, name) != NULL;
}

static bool read_shape(const json_t *sizes, ct_shape *shape) {
    if (!json_is_array(sizes) || json_array_size(sizes) > CT_MAX_RANK)
        return false;
    *shape = (ct_shape){.rank = (int)json_array_size(sizes)};
    for (int axis = 0; axis < shape->rank; axis++) {
        const json_t *size = json_array_get(sizes, (size_t)axis);
        shape->sizes[axis] = json_is_integer(size) ? json_integer_value(size) : -1;
    }
    return ct_shape_count(*shape) >= 0;
}

bool ct_safetensors_find(const ct_safetensors *file, const char *name, ct_stored_tensor *tensor,
                         ct_error *error) {
    json_t *entry = json_object_get(file->header, name), *sizes = NULL;
    if (!entry)
        return ct_fail(error, CT_ERROR_INPUT, "%s: has no tensor %s", file->path, name);
    json_int_t start = 0, end = 0;
    *tensor = (ct_stored_tensor){.name = name};
    bool sound = json_unpack(entry, "{s:s, s:o, s:[II!]}", "dtype", &tensor->dtype, "shape", &sizes,
                             "data_offsets", &start, &end) == 0 &&
                 read_shape(sizes, &tensor->shape) && dtype_size(tensor->dtype) > 0 && start >= 0 &&
                 end >= start &&
                 (size_t)(end - start) == (size_t)ct_shape_count(tensor->shape) * dtype_size(tensor->dtype);
    if (!sound)
        return ct_fail(error, CT_ERROR_INPUT, "%s: the dtype, shape and size of the tensor %s do not agree",
                       file->path, name);
    if ((size_t)end > file->size - file->data_start)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: is cut short, within the tensor %s; copy or export it again", file->path, name);
    tensor->bytes = (const char *)file->mapping + file->data_start + start;
    return true;
}

static size_t byte_count(const ct_stored_tensor *tensor) {
    return (size_t)ct_shape_count(tensor->shape) * dtype_size(tensor->dtype);
}

static char *make_header(const ct_stored_tensor *tensors, size_t count, const char *const *metadata) {
    json_t *header = json_object(), *facts = json_object();
    int failed = 0;
    for (; *metadata; metadata += 2)
        failed |= json_object_set_new(facts, metadata[0], json_string(metadata[1]));
    failed |= json_object_set_new(header, "__metadata__", facts);
    json_int_t offset = 0;
    for (size_t i = 0; i < count; i++) {
        json_t *sizes = json_array();
        for (int axis = 0; axis < tensors[i].shape.rank; axis++)
            failed |= json_array_append_new(sizes, json_integer(tensors[i].shape.sizes[axis]));
        json_int_t end = offset + (json_int_t)byte_count(&tensors[i]);
        failed |= json_object_set_new(header, tensors[i].name,
                                      json_pack("{s:s, s:o, s:[II]}", "dtype", tensors[i].dtype, "shape",
                                                sizes, "data_offsets", offset, end));
        offset = end;
    }
    char *text = failed ? NULL : json_dumps(header, JSON_COMPACT);
    json_decref(header);
    return text;
}

bool ct_safetensors_write(const char *path, const ct_stored_tensor *tensors, size_t count,
                          const char *const *metadata, ct_error *error) {
    char *header = make_header(tensors, count, metadata);
    if (!header)
        return ct_fail(error, CT_ERROR_MEMORY, "%s: out of memory, or a name that is not UTF-8", path);
    ct_output output;
    if (ct_output_open(&output, path, error)) {
        uint64_t size =
            (PREFIX_SIZE + strlen(header) + HEADER_ALIGNMENT - 1) / HEADER_ALIGNMENT * HEADER_ALIGNMENT -
            PREFIX_SIZE;
        fwrite(&size, PREFIX_SIZE, 1, output.stream);
        fprintf(output.stream, "%-*s", (int)size, header);
        for (size_t i = 0; i < count; i++)
            fwrite(tensors[i].bytes, 1, byte_count(&tensors[i]), output.stream);
        ct_output_close(&output, error);
    }
    free(header);
    return !ct_failed(error);
}
