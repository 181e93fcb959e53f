#include "tensor/context.h"

#include "base/log.h"

#include <string.h>

ct_context *ct_context_open(const ct_device_options *options, ct_error *error) {
    ct_context *context = ct_allocate(1, sizeof *context, error);
    ct_device *device = context ? ct_device_open(options, error) : NULL;
    if (!device) {
        free(context);
        return NULL;
    }
    *context = (ct_context){.device = device,
                            .error = error,
                            .precision = options->precision,
                            .overrides_models = options->overrides_models,
                            .allocator.device = device};
    bool is_int8 = options->precision == CT_PRECISION_INT8;
    if (is_int8 ? !device->rounds_to_int8
                : options->precision == CT_PRECISION_BF16 && !device->rounds_to_bf16)
        ct_note("%s has no %s products, and uses fp32", device->description, is_int8 ? "int8" : "bf16");
    return context;
}

void ct_context_close(ct_context *context) {
    if (!context)
        return;
    ct_allocator_free(&context->allocator);
    ct_device_close(context->device);
    ct_arena_free(&context->arena);
    free(context->held.items);
    free(context->staging.items);
    free(context);
}

void *ct_staging(ct_context *context, size_t count, size_t size) {
    if (ct_failed(context->error) || !CT_RESERVE(&context->staging, count * size + 1, context->error))
        return NULL;
    return memset(context->staging.items, 0, count * size);
}

void *ct_storage_new(ct_context *context, size_t bytes, ct_storage **storage) {
    if (ct_failed(context->error) || !CT_RESERVE(&context->held, context->held.count + 1, context->error))
        return NULL;
    if (!context->spare_storage)
        context->spare_storage = ct_arena_allocate(&context->arena, 1, sizeof(ct_storage), context->error);
    void *memory = context->spare_storage
                       ? ct_allocator_take(&context->allocator, bytes, &context->spare_storage->block)
                       : NULL;
    if (!memory)
        return NULL;
    *storage = context->spare_storage;
    context->spare_storage = (*storage)->next_spare;
    (*storage)->holders = 1;
    context->held.items[context->held.count++] = *storage;
    return memory;
}

void ct_storage_hold(ct_storage *storage) {
    if (storage)
        storage->holders++;
}

void ct_storage_let_go(ct_context *context, ct_storage *storage) {
    if (!storage || --storage->holders > 0)
        return;
    ct_allocator_give(&context->allocator, storage->block);
    storage->next_spare = context->spare_storage;
    context->spare_storage = storage;
}
