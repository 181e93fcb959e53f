/* An exported model: one safetensors file whose metadata holds `format` ("crosstalk"), `format_version`,
 * `kind` and `config`. Vectors, and tensors of two rows, are written as F32. Larger tensors are F32, BF16, or
 * I8 with NAME.scale, one factor for each index of the first axis.
 *
 * The attachment "vocabulary" is in the metadata too. Each other one is an I8 tensor, attachments/NAME, and
 * the metadata's `attachments` lists their names. */
#ifndef CT_CHECKPOINTS_MODEL_FILE_H
#define CT_CHECKPOINTS_MODEL_FILE_H

#include "models/model.h"

enum { CT_MODEL_FILE_VERSION = 1 };

typedef enum { CT_STORE_F32, CT_STORE_BF16, CT_STORE_INT8 } ct_stored_type;

/* `values` is a flat buffer on the host. */
bool ct_model_save(const ct_model *model, const float *values, ct_stored_type type, const char *path,
                   ct_error *error);

/* The file that `name` stands for, for the caller to free: itself if it exists, or else a bundled model or
 * the imported model of a hub name. */
char *ct_model_find(const char *name, ct_error *error);

/* A model ready to run on the context, in whose innermost scope it takes memory. On the CPU, F32 tensors stay
 * in the mapped file, and a layer runs in the precision that its weight is stored in, unless the context
 * overrides that. */
ct_model *ct_model_load(const char *name, ct_context *context);

/* Those of a model file, whose weights are not read. */
bool ct_model_read_attachments(const char *name, ct_attachments *attachments, ct_error *error);

/* Overwrites the flat `values` of each parameter that the file has under the same name. Warns of the others.
 */
bool ct_model_start_from(const ct_model *model, const char *name, float *values, ct_error *error);

#endif
