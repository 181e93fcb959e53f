#include "base/attachments.h"

#include <string.h>

ct_attachment *ct_attachment_find(const ct_attachments *attachments, const char *name) {
    for (size_t i = 0; i < attachments->count; i++)
        if (strcmp(attachments->items[i].name, name) == 0)
            return &attachments->items[i];
    return NULL;
}

ct_attachment *ct_attach(ct_attachments *attachments, const char *name, const void *bytes, size_t size,
                         ct_error *error) {
    size_t length = strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_.-");
    if (length == 0 || length >= CT_ATTACHMENT_NAME_SIZE || name[length] != '\0') {
        ct_error_set(error, CT_ERROR_INPUT, "\"%.60s\" cannot be the name of an attachment", name);
        return NULL;
    }
    ct_attachment fresh = {.bytes = ct_allocate(size + 1, 1, error), .size = size};
    if (!fresh.bytes || !CT_RESERVE(attachments, attachments->count + 1, error)) {
        free(fresh.bytes);
        return NULL;
    }
    memcpy(fresh.name, name, length + 1);
    if (bytes)
        memcpy(fresh.bytes, bytes, size);
    ct_attachment_remove(attachments, fresh.name);
    attachments->items[attachments->count] = fresh;
    return &attachments->items[attachments->count++];
}

void ct_attachment_remove(ct_attachments *attachments, const char *name) {
    ct_attachment *found = ct_attachment_find(attachments, name);
    if (!found)
        return;
    free(found->bytes);
    attachments->count--;
    memmove(found, found + 1, (attachments->count - (size_t)(found - attachments->items)) * sizeof *found);
}

void ct_attachments_free(ct_attachments *attachments) {
    for (size_t i = 0; i < attachments->count; i++)
        free(attachments->items[i].bytes);
    free(attachments->items);
    *attachments = (ct_attachments){0};
}
