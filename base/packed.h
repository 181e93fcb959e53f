/* Writing a file that is gzip if its name ends in ".gz", whole or not at all. */
#ifndef CT_BASE_PACKED_H
#define CT_BASE_PACKED_H

#include "base/error.h"

#include <stdio.h>

typedef bool ct_printer(const void *what, FILE *stream, ct_error *error);

/* The path is as for ct_output_open. */
bool ct_print_to_file(const char *path, ct_printer *print, const void *what, ct_error *error);
/* For the caller to free. */
char *ct_print_to_string(ct_printer *print, const void *what, ct_error *error);

#endif
