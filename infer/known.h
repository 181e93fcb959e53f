/* What is known of a recording beforehand: its turns, its speech or its words. */
#ifndef CT_INFER_KNOWN_H
#define CT_INFER_KNOWN_H

#include "data/formats/annotation.h"
#include "infer/inputs.h"

/* The segments of a sorted annotation that are about input number `index`, under its id or with _ for its
 * spaces. Most formats have no line for a silent recording, so one of several inputs may be missing, with a
 * warning. For a lone input a wrong id is likelier: it takes the annotation's only recording, with a warning,
 * and fails if there are more. Messages call the annotation `what`. */
bool ct_known_segments(const ct_annotation *annotation, const char *what, const ct_inputs *inputs,
                       size_t index, ct_segments *segments, ct_error *error);

/* Of those that start after the audio has ended. */
void ct_warn_of_late_turns(const char *id, ct_segments turns, ct_time duration);

#endif
