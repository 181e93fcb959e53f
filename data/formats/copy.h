#ifndef CT_DATA_FORMATS_COPY_H
#define CT_DATA_FORMATS_COPY_H

#include "data/formats/annotation.h"

/* Fills an empty annotation with all of `source`, and sorts it. Free it after a failure too. */
bool ct_annotation_sorted_copy(ct_annotation *copy, const ct_annotation *source, ct_error *error);

#endif
