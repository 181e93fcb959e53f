/* The names that people may be enrolled under. */
#ifndef CT_INFER_NAMES_H
#define CT_INFER_NAMES_H

#include "base/error.h"

/* Fails on an empty one, and on one that a speaker without a name could get. */
bool ct_check_enrolled_name(const char *name, ct_error *error);

#endif
