/* A context: a device, the memory of the tensors on it, and the first error. One thread uses it at a time.
 *
 * After a failure every operation does nothing and makes no tensor, so a model's forward function has no
 * checks in it. Its caller checks ct_failed(context->error) once. */
#ifndef CT_TENSOR_CONTEXT_H
#define CT_TENSOR_CONTEXT_H

#include "base/random.h"
#include "tensor/allocator.h"

/* A block of the allocator, which goes back when its last holder lets go. */
typedef struct ct_storage {
    ct_block block;
    int holders;
    struct ct_storage *next_spare;
} ct_storage;

typedef struct {
    ct_device *device;
    ct_error *error;
    struct ct_tape *tape;   /* NULL records nothing */
    bool training;          /* turns dropout on */
    ct_random random;       /* gives each dropout its key */
    int64_t step;           /* of training, from 0, for whatever warms up */
    ct_precision precision; /* these two are the options' */
    bool overrides_models;

    ct_allocator allocator;
    CT_ARRAY(ct_storage *) held; /* by the open scopes, oldest first */
    ct_storage *spare_storage;
    ct_arena arena;
    CT_ARRAY(char) staging;
} ct_context;

/* `error` must outlive the context. */
ct_context *ct_context_open(const ct_device_options *options, ct_error *error);
void ct_context_close(ct_context *context);

/* Zeroed host memory in which to lay out an upload, valid until the next call. NULL after a failure. */
void *ct_staging(ct_context *context, size_t count, size_t size);

/* Calls an entry of the kernel table, unless something has failed: CT_LAUNCH(context, gemm, &args). */
#define CT_LAUNCH(context, entry, ...)                                                                       \
    (ct_failed((context)->error) ? (void)0                                                                   \
                                 : (context)->device->kernels->entry((context)->device, __VA_ARGS__))

/* New storage, which the innermost scope holds. Its address, or NULL. */
void *ct_storage_new(ct_context *context, size_t bytes, ct_storage **storage);
/* For a holder other than a scope. Both take NULL. */
void ct_storage_hold(ct_storage *storage);
void ct_storage_let_go(ct_context *context, ct_storage *storage);

#endif
