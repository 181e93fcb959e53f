/* A model's parameters. Its layers first declare them, by name and shape, which takes no device memory. Then
 * they get values: all in one flat buffer for training, or one by one from a file for inference. */
#ifndef CT_LAYERS_PARAMETERS_H
#define CT_LAYERS_PARAMETERS_H

#include "autograd/tape.h"
#include "base/map.h"

/* First values are uniform in [centre - spread, centre + spread). */
typedef struct {
    float centre, spread;
    void (*adjust)(float *values, int64_t count); /* then changes them; or NULL */
} ct_initializer;

typedef struct {
    const char *name;
    ct_shape shape;
    ct_initializer initializer;
    int64_t offset, count; /* in a flat buffer */
    bool frozen;
    bool only_multiplied; /* by ct_affine, so a loaded model may keep nothing but a packed copy */
    /* Takes the value back towards a constraint, every few updates; or NULL. */
    void (*constrain)(ct_context *context, ct_tensor value);
    ct_tensor value;
    ct_variable variable;
} ct_parameter;

/* Start from {.error = ...}. */
typedef struct {
    ct_error *error;
    CT_ARRAY(ct_parameter *) list; /* in the order of declaration, which is that of the forward pass */
    ct_map names;
    int64_t count;     /* of numbers */
    int64_t flat_size; /* the same, with the gaps that align each parameter */
    ct_tensor flat;    /* absent until ct_parameters_place */
    ct_arena arena;
} ct_parameters;

/* Declares PREFIX.NAME, and returns where its value will be. Never NULL: a failure sticks to the error. */
const ct_tensor *ct_declare(ct_parameters *parameters, const char *prefix, const char *name, ct_shape shape,
                            ct_initializer initializer);
/* A name that lasts as long as the parameters, for the prefix of a layer. Never NULL. */
const char *ct_name(ct_parameters *parameters, const char *format, ...) CT_PRINTF(2);
ct_parameter *ct_parameter_named(const ct_parameters *parameters, const char *name);
void ct_parameters_free(ct_parameters *parameters);

/* First values, as a flat buffer on the host for the caller to free. Each parameter's depend on the seed
 * and its name alone. */
float *ct_parameters_draw(const ct_parameters *parameters, uint64_t seed);
/* Copies a flat buffer to the device, into the context's innermost scope. */
bool ct_parameters_place(ct_parameters *parameters, ct_context *context, const float *values);
/* Freezes those that a shell pattern matches, by their whole name or by a prefix up to a dot. How many. */
int ct_parameters_freeze(ct_parameters *parameters, const char *pattern);
/* From now on, the gradients of all but the frozen ones are added to this flat buffer. */
void ct_parameters_track(ct_parameters *parameters, ct_tensor gradients);
/* Of their layers' products. Before any is packed. */
void ct_parameters_set_precision(ct_parameters *parameters, ct_precision precision);
/* Lays out the weights of linear and convolution layers for their kernels once, for weights that will not
 * change. */
void ct_parameters_pack(ct_parameters *parameters, ct_context *context);
/* The same for one weight, in the context's innermost scope. */
void ct_pack_weight(ct_context *context, ct_tensor *weight);

#endif
