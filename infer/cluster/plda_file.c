#include "infer/cluster/plda.h"

#include "checkpoints/model_file.h"
#include "checkpoints/safetensors.h"
#include "data/formats/vectors.h"

#include <string.h>

#define FORMAT_NAME "crosstalk-plda"
#define FORMAT_VERSION "1"

static ct_stored_tensor stored(ct_workspace *space, const char *name, ct_dense matrix, ct_shape shape) {
    size_t count = (size_t)matrix.rows * (size_t)matrix.columns;
    float *values = ct_workspace_take(space, count, sizeof *values);
    for (size_t i = 0; values && i < count; i++)
        values[i] = (float)matrix.values[i];
    return (ct_stored_tensor){name, "F32", shape, values};
}

bool ct_plda_save(const ct_plda *plda, const char *path, ct_error *error) {
    ct_workspace space = {.error = error};
    int dimension = plda->transform.rows, width = plda->transform.columns;
    ct_stored_tensor tensors[] = {stored(&space, "mean", plda->mean, CT_SHAPE(width)),
                                  stored(&space, "transform", plda->transform, CT_SHAPE(dimension, width)),
                                  stored(&space, "between", plda->between, CT_SHAPE(dimension))};
    const char *const metadata[] = {"format", FORMAT_NAME, "format_version", FORMAT_VERSION, NULL};
    if (!ct_failed(error))
        ct_safetensors_write(path, tensors, CT_COUNT(tensors), metadata, error);
    return ct_workspace_free(&space);
}

static ct_dense read_matrix(ct_workspace *space, const ct_safetensors *file, const char *name, int rank,
                            double least) {
    ct_stored_tensor tensor;
    if (!ct_safetensors_find(file, name, &tensor, space->error))
        return (ct_dense){0};
    bool sound = strcmp(tensor.dtype, "F32") == 0 && tensor.shape.rank == rank;
    for (int axis = 0; sound && axis < rank; axis++)
        sound = tensor.shape.sizes[axis] >= 1 && tensor.shape.sizes[axis] <= CT_MAX_VECTOR_WIDTH;
    ct_dense matrix = sound ? ct_dense_new(space, rank == 2 ? (int)tensor.shape.sizes[0] : 1,
                                           (int)tensor.shape.sizes[rank - 1])
                            : (ct_dense){0};
    for (size_t i = 0; sound && i < (size_t)matrix.rows * (size_t)matrix.columns; i++) {
        float value;
        memcpy(&value, (const char *)tensor.bytes + i * sizeof value, sizeof value);
        matrix.values[i] = value;
        sound = isfinite(value) && value > least;
    }
    if (!sound)
        ct_error_set(space->error, CT_ERROR_INPUT, "%s: the tensor %s is damaged; train the PLDA again",
                     file->path, name);
    return matrix;
}

static void read_plda(const ct_safetensors *file, ct_plda *plda, ct_error *error) {
    const char *format = ct_safetensors_metadata(file, "format"),
               *version = ct_safetensors_metadata(file, "format_version");
    if (!format || strcmp(format, FORMAT_NAME) != 0)
        ct_error_set(error, CT_ERROR_INPUT, "%s: is not a PLDA; `crosstalk plda` makes one", file->path);
    else if (!version || strcmp(version, FORMAT_VERSION) != 0)
        ct_error_set(error, CT_ERROR_INPUT, "%s: is a PLDA of a later crosstalk; update this one",
                     file->path);
    ct_workspace space = {.error = error};
    plda->mean = read_matrix(&space, file, "mean", 1, -INFINITY);
    plda->transform = read_matrix(&space, file, "transform", 2, -INFINITY);
    plda->between = read_matrix(&space, file, "between", 1, 0);
    plda->arena = space.arena;
    if (plda->transform.rows != plda->between.columns || plda->transform.columns != plda->mean.columns)
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: the shapes of its tensors do not agree; train the PLDA again", file->path);
}

ct_plda *ct_plda_load(const char *name, ct_error *error) {
    char *path = ct_model_find(name, error);
    ct_safetensors file = {0};
    ct_plda *plda =
        path && ct_safetensors_open(&file, path, error) ? ct_allocate(1, sizeof *plda, error) : NULL;
    if (plda)
        read_plda(&file, plda, error);
    ct_safetensors_close(&file);
    free(path);
    if (!ct_failed(error))
        return plda;
    ct_plda_free(plda);
    return NULL;
}
