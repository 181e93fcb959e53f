/* A file of someone else's weights, PyTorch's or safetensors, as tensors by name. */
#ifndef CT_CHECKPOINTS_IMPORT_SOURCE_H
#define CT_CHECKPOINTS_IMPORT_SOURCE_H

#include "base/map.h"
#include "checkpoints/safetensors.h"

enum { CT_SOURCE_MAX_TENSORS = 100000 };
#define CT_SOURCE_MAX_TENSOR_BYTES ((int64_t)4 << 30)

typedef struct {
    const char *name, *torch_storage; /* "F32", "torch.FloatStorage" */
    int size;
    float (*to_float)(const void *bytes);
} ct_source_type;

/* By either name. NULL for one that is not read. */
const ct_source_type *ct_source_type_named(const char *name);

typedef struct {
    const char *name;
    const ct_source_type *type; /* NULL for a type or a rank that is not read */
    ct_shape shape;
    int64_t offset, strides[CT_MAX_RANK]; /* in elements of its storage, which others may share */
    const char *storage;                  /* its name in the file */
    bool used;
} ct_source_tensor;

typedef struct ct_source {
    const char *path; /* borrowed */
    CT_ARRAY(ct_source_tensor) tensors;
    ct_map names;
    CT_ARRAY(const char *) facts; /* see ct_import_fact */
    ct_map fact_paths;
    ct_arena arena;

    ct_safetensors mapped;
    struct zip *archive;
    const char *archive_folder;
    const char *loaded_storage; /* the name of the last one that was read from the archive */
    CT_ARRAY(char) loaded;
} ct_source;

/* Tells the format by the content, and reads no tensor yet. Close it after a failure too. */
bool ct_source_open(ct_source *source, const char *path, ct_error *error);
void ct_source_close(ct_source *source);
ct_source_tensor *ct_source_find(const ct_source *source, const char *name);
const char *ct_source_fact(const ct_source *source, const char *path);
/* Into dense floats. */
bool ct_source_read(ct_source *source, const ct_source_tensor *tensor, float *values, ct_error *error);

/* ---- Between source.c and torch_file.c ---- */

bool ct_source_add(ct_source *source, ct_source_tensor tensor, ct_error *error);
bool ct_torch_file_open(ct_source *source, ct_error *error);
/* Fills source->loaded. */
bool ct_torch_file_load(ct_source *source, const char *storage, ct_error *error);
void ct_torch_file_close(ct_source *source);

#endif
