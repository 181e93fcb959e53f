/* Named runs of bytes that travel with a model's weights: its vocabulary, a lexicon, a graph. */
#ifndef CT_BASE_ATTACHMENTS_H
#define CT_BASE_ATTACHMENTS_H

#include "base/memory.h"

enum { CT_ATTACHMENT_NAME_SIZE = 48 };

typedef struct {
    char name[CT_ATTACHMENT_NAME_SIZE]; /* small letters, digits, and _ . - */
    char *bytes;                        /* aligned for any type, and followed by a zero byte */
    size_t size;
} ct_attachment;

/* Zero is its empty state. */
typedef CT_ARRAY(ct_attachment) ct_attachments;

/* NULL if there is none. The attachment moves when the list changes; its bytes do not. */
ct_attachment *ct_attachment_find(const ct_attachments *attachments, const char *name);
/* Copies the bytes, or makes zeros if they are NULL, and replaces any attachment of that name. */
ct_attachment *ct_attach(ct_attachments *attachments, const char *name, const void *bytes, size_t size,
                         ct_error *error);
void ct_attachment_remove(ct_attachments *attachments, const char *name);
void ct_attachments_free(ct_attachments *attachments);

#endif
