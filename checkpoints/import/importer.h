/* For writing an importer, which turns one family of published weights into a model. It is a file of this
 * folder, listed in import.c.
 *
 * The source's tensors come as ordinary tensors on the CPU, so autograd/operations.h reorders, cuts, joins
 * and sums them, and checks their shapes:
 *
 *     ct_tensor joined = ct_concatenate(import->context, ct_import_take(import, "query.weight"),
 *                                       ct_import_take(import, "key.weight"), 0);
 *     ct_import_put(import, "attention.weight", joined);
 *
 * A failure sticks to import->error, and later calls do nothing. It is an error to leave a parameter without
 * a value, and the user is warned of tensors that were neither taken nor ignored. */
#ifndef CT_CHECKPOINTS_IMPORT_IMPORTER_H
#define CT_CHECKPOINTS_IMPORT_IMPORTER_H

#include "autograd/operations.h"
#include "models/model.h"

typedef struct {
    ct_error *error;
    ct_context *context;
    const char *path; /* of the file of weights, for messages */
    const struct ct_location *location;
    struct ct_source *source;   /* see source.h */
    ct_config *config;          /* of the model to be made */
    ct_attachments attachments; /* the same: `configure` attaches its vocabulary here */
    ct_model *model;            /* NULL until `fill` */
    float *values;              /* its flat buffer */
    bool *filled;               /* by parameter */
    struct json_t *documents;   /* the side files that were parsed */
    ct_arena arena;             /* ends with the import */
} ct_import;

typedef struct ct_importer {
    const char *name; /* for people: "wav2vec 2.0" */
    bool (*recognises)(ct_import *import);
    /* Sets `model.kind` and all else that describes the model. The user's key=value come after. */
    void (*configure)(ct_import *import);
    /* Gives each parameter of import->model its value. */
    void (*fill)(ct_import *import);
} ct_importer;

/* A string that lasts as long as the import. Never NULL. */
const char *ct_import_name(ct_import *import, const char *format, ...) CT_PRINTF(2);
/* Fails with "PATH: " before the message, for a source that this importer cannot serve. */
void ct_import_refuse(ct_import *import, const char *format, ...) CT_PRINTF(2);

/* ---- Looking at the source ----
 * Names are those of the state dict, without a `state_dict` or `model` around it or a `module.` before. */

bool ct_import_has(const ct_import *import, const char *name);
/* Fails, and gives 0, if there is no such tensor or axis. */
int ct_import_size(ct_import *import, const char *name, int axis);
/* How many of BEFORE0AFTER, BEFORE1AFTER... there are: ct_import_count(import, "layers.", ".bias"). */
int ct_import_count(ct_import *import, const char *before, const char *after);
/* A number, truth value ("true", "false") or string that a PyTorch checkpoint holds beside its tensors, under
 * the keys, attributes and list positions that lead to it: "hyper_parameters.lstm.hidden_size". Or NULL. */
const char *ct_import_fact(const ct_import *import, const char *path);

/* The path of a side file, such as "tokens.txt", or NULL if it is absent, which is no failure. It is sought
 * beside the weights, in the source's folder, and then in folders below that. From the hub come the side
 * files that hub_model.c lists. */
const char *ct_import_side_file(ct_import *import, const char *name);
/* A JSON or YAML side file as jansson's values, which last as long as the import. NULL if it is absent. */
const struct json_t *ct_import_document(ct_import *import, const char *name);

/* ---- Settings ---- */

/* The value is written as on the command line: ct_import_set(import, "model.strides", "[%d, %d]", 5, 2). */
void ct_import_set(ct_import *import, const char *key, const char *format, ...) CT_PRINTF(3);

/* ---- Values ---- */

/* As floats, whatever it was stored as. A scalar has the shape (1). */
ct_tensor ct_import_take(ct_import *import, const char *theirs);
/* x, which may be a view, must have the parameter's shape, but for axes of size 1. */
void ct_import_put(ct_import *import, const char *ours, ct_tensor x);
/* Leaves out, without a warning, the source's tensors that a shell pattern matches. */
void ct_import_ignore(ct_import *import, const char *pattern);
/* The parameters that a shell pattern matches get first values, as for training: the source has none for
 * them. */
void ct_import_leave_fresh(ct_import *import, const char *pattern);
/* A view whose axis i is x's axis order[i]. */
ct_tensor ct_import_reorder(ct_import *import, ct_tensor x, const int *order);
/* A view of PyTorch's (out, in, kernel...) as our (out, kernel..., in). */
ct_tensor ct_import_channels_last(ct_import *import, ct_tensor weight);

void ct_import_copy(ct_import *import, const char *ours, const char *theirs);
/* The sum of tensors of one shape, or those joined along an axis. `theirs` ends with NULL. */
void ct_import_sum(ct_import *import, const char *ours, const char *const *theirs);
void ct_import_join(ct_import *import, const char *ours, const char *const *theirs, int axis);

/* Whole layers of layers/basic.h, by their prefixes. A bias that only we have is set to zero. */
void ct_import_linear(ct_import *import, const char *ours, const char *theirs);
void ct_import_convolution(ct_import *import, const char *ours, const char *theirs); /* 1-D or 2-D */
void ct_import_norm(ct_import *import, const char *ours, const char *theirs);
/* One layer and direction of PyTorch's LSTM, which `suffix` names: "l0", "l1_reverse". */
void ct_import_lstm(ct_import *import, const char *ours, const char *theirs, const char *suffix);

#endif
