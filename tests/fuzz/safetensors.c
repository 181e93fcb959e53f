/* Safetensors files, read as published weights and as our own models. The parts: the header, whose size is
 * put before it; and the tensors' bytes. An input of one part is the file as it is. */
#include "tests/fuzz/weights.h"

#include "checkpoints/model_file.h"
#include "checkpoints/safetensors.h"

#include <jansson.h>
#include <string.h>

static const char *write_file(fuzz_input input) {
    size_t whole_size = input.size;
    fuzz_input header = fuzz_next_part(&input);
    if (header.size == whole_size)
        return fuzz_write("model.safetensors", header);
    uint64_t header_size = header.size;
    char *bytes = malloc(sizeof header_size + whole_size);
    fuzz_require(bytes);
    char *end = mempcpy(bytes, &header_size, sizeof header_size);
    end = mempcpy(mempcpy(end, header.bytes, header.size), input.bytes, input.size);
    const char *path = fuzz_write("model.safetensors", (fuzz_input){bytes, (size_t)(end - bytes)});
    free(bytes);
    return path;
}

/* AddressSanitizer does not see a read past the end of a mapped file. */
static void check_bounds(const ct_safetensors *file) {
    const char *name, *start = file->mapping;
    json_t *entry;
    json_object_foreach(file->header, name, entry) {
        ct_stored_tensor tensor;
        if (!ct_safetensors_find(file, name, &tensor, &(ct_error){0}))
            continue;
        /* A dtype's name ends in its bits, but for BOOL. */
        long bits = strtol(tensor.dtype + strcspn(tensor.dtype, "123456789"), NULL, 10);
        int64_t offset = (const char *)tensor.bytes - start;
        fuzz_require(offset >= (int64_t)file->data_start);
        fuzz_require(offset + ct_shape_count(tensor.shape) * CT_MAX(bits / 8, 1) <= (int64_t)file->size);
    }
}

/* The steps of ct_model_load that need no device. */
static void read_model(const char *path, const char *yaml, ct_error *error) {
    ct_attachments attachments = {0};
    ct_config *config = ct_config_new(error);
    ct_model *model = NULL;
    if (ct_model_read_attachments(path, &attachments, error) && ct_config_parse(config, yaml, path))
        model = ct_model_build(config, &attachments, CT_MODEL_STORED);
    if (fuzz_outcome(model && ct_config_finish(config), error) &&
        model->parameters.flat_size <= FUZZ_MAX_FLOATS) {
        float *values = ct_allocate((size_t)model->parameters.flat_size, sizeof *values, error);
        fuzz_outcome(values && ct_model_start_from(model, path, values, error), error);
        free(values);
    }
    ct_model_free(model);
    ct_config_free(config);
    ct_attachments_free(&attachments);
}

void fuzz_safetensors(fuzz_input input, ct_error *error) {
    const char *path = write_file(input);
    ct_safetensors file;
    if (!fuzz_outcome(ct_safetensors_open(&file, path, error), error))
        return;
    check_bounds(&file);
    const char *yaml = ct_safetensors_metadata(&file, "config");
    if (yaml)
        read_model(path, yaml, error);
    else
        fuzz_read_weights(path, error);
    ct_safetensors_close(&file);
}
