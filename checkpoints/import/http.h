/* One HTTP request, with its redirects. */
#ifndef CT_CHECKPOINTS_IMPORT_HTTP_H
#define CT_CHECKPOINTS_IMPORT_HTTP_H

#include "base/progress.h"

#include <stdint.h>
#include <stdio.h>

typedef struct {
    const char *url;
    const char *token; /* sent only to the scheme, host and port of `url`; or NULL */
    FILE *body;    /* takes the content of a successful answer, at its end; NULL asks for the head alone */
    int64_t start; /* the bytes that `body` holds already, which need not be sent */
    int64_t limit; /* of the bytes that `body` may come to hold */
    ct_progress *progress; /* is told how many it holds */
} ct_http_request;

typedef struct {
    long status;
    char etag[128];  /* of the file itself, where the hub links to a file that is kept elsewhere */
    int64_t size;    /* the same; -1 if unknown */
    char fault[256]; /* why the exchange broke off; empty if it did not */
} ct_http_answer;

/* What goes wrong on the network or at the server is told in the answer, and is no failure. */
bool ct_http_send(const ct_http_request *request, ct_http_answer *answer, ct_error *error);

static inline bool ct_http_succeeded(const ct_http_answer *answer) {
    return !answer->fault[0] && (answer->status == 200 || answer->status == 206);
}

#endif
